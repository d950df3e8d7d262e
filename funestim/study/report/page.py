"""The study's report: findings, verdicts, every figure with its numbers, and our departures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from funestim import __version__
from funestim.report import page
from funestim.study.analysis import claims, display, paper, ranking_display
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.files import read_csv
from funestim.study.data.parquet import read_table
from funestim.study.report import faring, findings
from funestim.study.report.worst import Worst

HEADLINE = "covariance-1"

_TITLE = "Adaptive estimation of irregular mean and covariance functions: a reproduction"
_TITLE_OF_BENCH = "A comparison of estimators of mean and covariance functions"


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure, what its numbers come to in a sentence or two, and the table behind it.

    The ``command`` inspects its worst data set, or for a process its first.
    """

    entry: FigureEntry
    png: bytes
    finding: str
    table: pd.DataFrame | None
    command: str

    @property
    def files(self) -> list[str]:
        """The files of the run that hold what it shows."""
        entry = self.entry
        if entry.rule == "bench_figures":
            table = "coverage" if entry.kind == "coverage" else "ranking"
            return ["tables/metrics.parquet", f"tables/{table}.csv"]
        if entry.kind == "regularity":
            return ["tables/regularity.parquet", "tables/regularity-errors.csv"]
        if entry.method:
            return ["tables/ise.parquet", f"tables/{'ratios' if entry.against else 'errors'}.csv"]
        truth = [f"processes/{entry.experiments[0]}.csv", "tables/processes.csv"]
        return ["calibration/regularity.csv", *truth] if entry.kind == "calibration" else truth


def write(
    path: Path,
    entries: Sequence[FigureEntry],
    files: Mapping[str, Path],
    titles: Mapping[str, str],
    experiments: Mapping[str, str],
    own_file: str,
    commit: Mapping[str, Any],
) -> None:
    """Write the report from the tables and the figures, whose ``files`` are by documented name.

    ``titles`` has what the methods and their families are called, and ``experiments`` likewise.
    ``own_file`` names the dense curves, if they are not the voltage data. ``commit`` is
    that of the code, as the manifest has it.
    """
    tables = {file.stem: read_csv(file) for file in files.values() if file.suffix == ".csv"}
    tables |= {name: read_table(files[f"tables/{name}.parquet"]) for name in ("ise", "regularity")}
    worst = Worst(tables["ise"], tables["regularity"])
    exhibits = [
        Exhibit(
            entry, files[entry.path("png")].read_bytes(), *_numbers(entry, tables), worst(entry)
        )
        for entry in entries
    ]
    sections: dict[str, list[Exhibit]] = {}
    for exhibit in exhibits:
        sections.setdefault(exhibit.entry.section, []).append(exhibit)
    compared = [exhibit for exhibit in exhibits if exhibit.entry.method]
    fits = tables["fits"]
    ran = set(fits["method"])
    failures = fits[fits["failures"] > 0].drop(columns="widened")
    failures = failures.assign(
        experiment=failures["experiment"].map(experiments), method=failures["method"].map(titles)
    )
    rankings = [exhibit for exhibit in exhibits if exhibit.entry.kind == "ranking"]
    # A run of the user's own experiments or methods alone has nothing to say on the paper.
    of_paper = not rankings or bool(tables["claims"]["comparisons"].any())
    page.write(
        path,
        "study/report.html",
        title=_TITLE if of_paper else _TITLE_OF_BENCH,
        of_paper=of_paper,
        version=__version__,
        own_file=own_file,
        commit=commit,
        run=display.run_sentence(tables["run"]),
        changes=tables["run"]["changes"].iloc[0],
        farings=list(faring.of_added_methods(tables, titles, experiments)),
        first_ranking=rankings[0] if rankings else None,
        headline=min(compared, key=lambda exhibit: exhibit.entry.name != HEADLINE),
        opening=findings.opening(tables),
        real=findings.real(tables["ratios"], tables["processes"], titles),
        claims=_claims(tables["claims"]),
        printed=_claims(tables["claims-gkp-text"]) if paper.AS_PRINTED in ran else None,
        similar=claims.SIMILAR,
        large=claims.LARGE,
        ran=ran,
        ranking=ranking_display.in_short(tables["ranking"], titles, experiments),
        failures=failures.rename(columns={"reason": "commonest reason"}),
        sections=sections,
        findings=list(findings.conventions(tables)),
    )


def _claims(table: pd.DataFrame) -> list[dict[str, object]]:
    return table.assign(shown=display.estimates(table)).to_dict("records")


def _numbers(
    entry: FigureEntry, tables: Mapping[str, pd.DataFrame]
) -> tuple[str, pd.DataFrame | None]:
    def rows_of(name: str) -> pd.DataFrame:
        return tables[name][tables[name]["experiment"].isin(entry.experiments)]

    if entry.kind == "ranking":
        return "", ranking_display.of_experiment(rows_of("ranking"), entry.titles)
    if entry.rule == "bench_figures":
        return "", None
    if entry.kind == "calibration":
        return findings.calibration(rows_of("processes").iloc[0]), None
    if entry.kind == "process":
        return findings.process(rows_of("processes").iloc[0]), None
    if entry.kind == "regularity":
        rows = rows_of("regularity-errors")
        return findings.regularity(rows), display.regularity(rows)

    rows = rows_of("ratios" if entry.against else "errors")
    rows = rows[
        (rows["method"] == entry.method)
        & (rows["epsilon"] == float(f"{entry.epsilon:g}"))  # as the table rounds it
        & rows["target"].isin(entry.targets or paper.TARGETS)
    ]
    if not entry.against:
        return "", display.errors(rows)
    rows = rows[rows["against"].isin(entry.against)]
    finding = findings.ratios(rows, entry.titles)
    if entry.kind == "overview":
        return finding, display.spans(rows, entry.titles, entry.short_titles)
    return finding, display.cells(rows, entry.titles)
