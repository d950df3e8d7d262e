"""The study's report: the verdicts, then every figure with its numbers, then our departures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from funestim import __version__
from funestim.report import page
from funestim.study.analysis import claims, display, paper, targets
from funestim.study.analysis.catalogue import TABLES, Entry
from funestim.study.analysis.files import read_csv
from funestim.study.report import findings


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure, what its numbers come to in a sentence or two, and the table behind it."""

    entry: Entry
    png: bytes
    finding: str = ""
    table: pd.DataFrame | None = None


def write(path: Path, entries: Sequence[Entry]) -> None:
    """Write the report from the folders ``tables`` and ``figures`` beside it."""
    files = (path.parent / "tables" / name for name in (*TABLES, "processes.csv"))
    tables = {file.stem: read_csv(file) for file in files if file.suffix == ".csv"}
    sections: dict[str, list[Exhibit]] = {}
    for entry in entries:
        png = (path.parent / "figures" / f"{entry.name}.png").read_bytes()
        sections.setdefault(entry.section, []).append(Exhibit(entry, png, *_numbers(entry, tables)))
    fits = tables["fits"]
    ran = set(fits["method"])
    failures = fits[fits["failures"] > 0].drop(columns="widened")
    page.write(
        path,
        "study/report.html",
        title="Adaptive estimation of irregular mean and covariance functions: a reproduction",
        version=__version__,
        run=display.run_sentence(tables["run"]),
        changes=tables["run"]["changes"].iloc[0],
        claims=_claims(tables["claims"]),
        printed=_claims(tables["claims-gkp-text"]) if paper.AS_PRINTED in ran else None,
        similar=claims.SIMILAR,
        large=claims.LARGE,
        goals=display.goals(tables["gls-targets"]) if targets.METHOD in ran else None,
        failures=failures.rename(columns={"reason": "commonest reason"}),
        sections=sections,
        findings=list(findings.conventions(tables)),
    )


def _claims(table: pd.DataFrame) -> list[dict[str, object]]:
    return table.assign(shown=display.estimates(table)).to_dict("records")


def _numbers(entry: Entry, tables: Mapping[str, pd.DataFrame]) -> tuple[str, pd.DataFrame | None]:
    def rows_of(name: str) -> pd.DataFrame:
        return tables[name][tables[name]["experiment"].isin(entry.experiments)]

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
    return findings.ratios(rows), (display.spans if entry.kind == "overview" else display.cells)(
        rows
    )
