"""Render executed notebooks as HTML with Jupyter Book."""

import re
import subprocess
import sys
from pathlib import Path

from synclib.book.kernel import child_environment
from synclib.errors import RunError


def render(book: Path) -> Path:
    """Render the book in a folder from nothing, and return its HTML. A warning is an error."""
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    result = subprocess.run(
        [*command, ".", "--all", "--warningiserror", "--keep-going", "--quiet"],
        cwd=book,
        env=child_environment() | {"PYTHONUTF8": "1", "NO_COLOR": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if result.returncode:
        problems = re.findall(r".*(?:WARNING|ERROR|CRITICAL).*", result.stderr)
        raise RunError("rendering failed:\n" + ("\n".join(problems) or result.stderr.strip()))
    return book / "_build" / "html"
