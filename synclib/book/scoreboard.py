"""Tables of verdicts: a chapter's own, and the whole book's on the opening page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from synclib.book import records, sources
from synclib.book.claims import VERDICTS, is_ours
from synclib.book.tables import escape, markdown_table

Entry = Mapping[str, Any]


def anchor(claim_id: str) -> str:
    """Name the place where a claim stands beside its evidence."""
    return "claim-" + claim_id.replace(".", "-").replace("_", "-")


def badge(verdict: str) -> str:
    """Mark up a verdict."""
    return f'<span class="verdict {verdict}">{verdict}</span>'


def verdict_table(claims: Sequence[Entry]) -> str:
    """List claims, each linked to its evidence."""
    rows = [
        [f"[{escape(c['statement'])}](#{anchor(c['id'])})", escape(c["where"]), badge(c["verdict"])]
        for c in claims
    ]
    return markdown_table(["Claim", "Where", "Verdict"], rows)


def scoreboard(folder: Path) -> str:
    """Count and list the claims of the executed chapters in ``folder``."""
    counts, lists = [], []
    for chapter in sources.chapters(folder.resolve().parent):
        notebook = records.read_notebook(folder / f"{chapter}.ipynb")
        claims = records.claims_in(notebook)
        if not claims:
            raise ValueError(f"chapter {chapter} holds no claims; was it executed?")
        title = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
        theirs = [claim for claim in claims if not is_ours(claim["id"])]
        ours = [claim for claim in claims if is_ours(claim["id"])]
        tally = Counter(claim["verdict"] for claim in theirs)
        if theirs:
            counts.append([f"[{title}]({chapter}.ipynb)", *(str(tally[v]) for v in VERDICTS)])
        lists.append(f"### {title}")
        for lead, group in (("The source's claims:", theirs), ("Our own results:", ours)):
            lists += [lead, verdict_table(group)] if group else []
    return "\n\n".join([markdown_table(["Chapter", *map(badge, VERDICTS)], counts), *lists])
