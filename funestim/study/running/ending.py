"""What a finished study says last: its failed fits, its verdicts, and where its report is."""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

from funestim.study.analysis import paper
from funestim.study.analysis.claims import OURS
from funestim.study.analysis.files import read_csv


def failed_fits(results: Path) -> Iterator[str]:
    """A failed fit stops no run, so a broken method would otherwise pass for a finished one."""
    path = results / "tables" / "fits.csv"
    if not path.exists():
        return
    for method, own in read_csv(path).groupby("method", sort=False):
        failed = own["failures"].sum()
        if failed:
            reason = own["reason"][own["failures"].idxmax()]
            text = f"{failed:,} of {own['fits'].sum():,} fits of {method} failed"
            yield f"funestim: warning: {text}, as with {reason!r}. See {path}."


def verdicts(results: Path) -> Iterator[str]:
    """The verdict on each of the paper's claims that the run tests."""
    claims = read_csv(results / "tables" / "claims.csv")
    claims = claims[claims["section"] != OURS]
    tested = claims[claims["comparisons"] > 0]
    if tested.empty:
        return
    yield f"\nThe paper's claims, for its estimator {paper.METHOD}:"
    indent = 2 + max(map(len, tested["verdict"])) + 2
    width = shutil.get_terminal_size().columns
    for verdict, statement in zip(tested["verdict"], tested["statement"], strict=True):
        text = f"  {verdict}".ljust(indent) + statement
        yield textwrap.fill(text, max(width, 60) - 1, subsequent_indent=" " * indent)
    if len(tested) < len(claims):
        yield f"This run does not test the other {len(claims) - len(tested)}."
    changes = read_csv(results / "tables" / "run.csv")["changes"].iloc[0]
    if changes:
        yield f"It differs from the paper's setup: {changes}."
    yield ""
