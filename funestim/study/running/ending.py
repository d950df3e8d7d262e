"""What a finished study says last: its failed fits, its verdicts, and its ranking."""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

from funestim.study.analysis import paper, ranking_display
from funestim.study.analysis.bench_figures import experiment_title, is_bench
from funestim.study.analysis.claims import OURS
from funestim.study.analysis.files import read_csv
from funestim.study.analysis.ranking import HINDSIGHT
from funestim.study.config.settings import Study
from funestim.study.store import manifest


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


def ranking(results: Path) -> Iterator[str]:
    """In a run that adds something of the user's, the first ranking by ISE that has it."""
    study = Study.from_config(manifest.read(results)["config"])
    if not is_bench(study):
        return
    path = results / "tables" / "ranking.csv"
    errors = read_csv(path).query("metric == 'ise'")
    added = errors[~errors["method"].isin(paper.SHIPPED)]
    name, target = (added if len(added) else errors)[["experiment", "target"]].iloc[0]
    rows = errors[(errors["experiment"] == name) & (errors["target"] == target)]
    yield f"\n{experiment_title(study.experiments[name])}. The median ISE of the {target}:"
    yield ranking_display.one_ranking(rows, study.titles).to_string(index=False)
    if (rows["note"] == HINDSIGHT).any():
        yield f"{ranking_display.DAGGER} The {HINDSIGHT}."
    yield f"\nfunestim: every ranking is in {path}"
