import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from synclib.cli import main

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def shared():
    """The maintainers' reference material. A file that is missing from it fails, never skips."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference material in ../shared is not here")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and return its status, output and messages."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


class Checkout:
    """A copy of the project that a test may change, and commands that use that copy."""

    def __init__(self, path):
        self.path = path
        self.environment = os.environ | {"PYTHONPATH": str(path), "PYTHONDONTWRITEBYTECODE": "1"}
        for name in ("synclib", "chapters", "docs", "_static"):
            shutil.copytree(
                ROOT / name, path / name, ignore=shutil.ignore_patterns("__pycache__", ".*")
            )
        for name in ("_config.yml", "_toc.yml", "pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, path)

    def replace(self, name, old, new):
        text = (self.path / name).read_text(encoding="utf-8")
        assert old in text
        (self.path / name).write_text(text.replace(old, new), encoding="utf-8")

    def start(self, *arguments):
        command = [sys.executable, "-m", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen(command, cwd=self.path, env=self.environment, **pipes)

    def run(self, *arguments):
        process = self.start(*arguments)
        stdout, stderr = process.communicate(timeout=600)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "checkout")


@pytest.fixture
def snapshot():
    def files(folder):
        paths = sorted(folder.rglob("*"))
        return {p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in paths}

    return files
