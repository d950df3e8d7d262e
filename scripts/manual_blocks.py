"""What each marked block of the manual shows, from the files in docs/results/."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pandas as pd

from funestim.study.analysis import display, ranking_display
from funestim.study.analysis.files import read_csv
from funestim.study.report import findings, markdown

PARTS = ("theory", "sensitivity")
UNLIKE = "unlike"

FIGURES = {
    "headline-figure": (
        "covariance-1.png",
        "Error of the paper's covariance estimator over each competitor's, in Experiment 1",
    ),
    "mean-figure": (
        "mean-1.png",
        "Error of the paper's mean estimator over each competitor's, in Experiment 1",
    ),
    "overview-figure": ("overview-gkp.png", "Median error ratios of gkp in all experiments"),
    "gkp-text-figure": ("overview-gkp-text.png", "Median error ratios of gkp-text"),
    "real-figure": ("covariance-real.png", "Error ratios of the paper's covariance on real curves"),
    "gls-figure": ("overview-gls.png", "Median error ratios of gls in all experiments"),
    "gls-unlike-figure": (f"{UNLIKE}/overview-gls.png", "Median error ratios of gls elsewhere"),
    "regularity-figure": ("regularity-1.png", "Two estimates of H beside the truth"),
}


class NotPublished(Exception):
    """What a block shows is not among the published files."""


@dataclass(frozen=True)
class Published:
    """The published files, as seen from a page on which ``link`` leads to their ``folder``."""

    folder: Path
    link: str

    def file(self, name: str) -> Path:
        """A file that must be there."""
        if not (self.folder / name).is_file():
            raise NotPublished
        return self.folder / name

    def table(self, name: str, where: str | None = None) -> pd.DataFrame:
        """The rows of a table that match a query, of which there must be some."""
        table = read_csv(self.file(name))
        rows = table.query(where) if where else table
        if rows.empty:
            raise NotPublished
        return rows

    def image(self, name: str, description: str) -> str:
        """A figure, as Markdown."""
        self.file(name)
        return f"![{description}]({self.link}/{name})"


def _run(files: Published, name: str) -> str:
    run = files.table(name)
    changes = run["changes"].iloc[0]
    return display.run_sentence(run) + (
        changes and f" It differs from the paper's setup: {changes}."
    )


def _verdicts(files: Published) -> str:
    headline = files.table("claims.csv")
    printed = files.table("claims-gkp-text.csv")
    table = {
        "Claim": headline["statement"],
        "Section": headline["section"],
        "`gkp`": headline["verdict"],
        "`gkp-text`": printed["verdict"],
    }
    return markdown.table(pd.DataFrame(table))


def _findings(files: Published) -> str:
    tables = {name: files.table(f"{name}.csv") for name in ("claims", "claims-gkp-text", "ratios")}
    return "\n".join(f"- **{lead}** {text}" for lead, text in findings.opening(tables, "`"))


def _real(files: Published) -> str:
    return findings.real(files.table("ratios.csv"), files.table("processes.csv"), {}, "`")


def _evidence(files: Published, name: str) -> str:
    claims = files.table(name)
    table = {
        "Claim": "`" + claims["claim"] + "`",
        "Verdict": claims["verdict"],
        "Worst ratio [simultaneous 95% interval]": display.estimates(claims),
        "Bound": claims["bound"],
        "Worst case": claims["worst_case"],
        "Held": claims["held"].astype(str) + " of " + claims["comparisons"].astype(str),
        "Contradicted": claims["contradicted"],
    }
    return markdown.table(pd.DataFrame(table))


def _rules(files: Published) -> str:
    claims = files.table("claims.csv").itertuples()
    return "\n".join(
        f"- `{row.claim}`: **{row.statement}** ({row.section}) {row.rule}" for row in claims
    )


def _ranking(files: Published, name: str) -> str:
    ranking = files.table(name)
    titles = {label: f"`{label}`" for label in ranking["method"]}
    experiments = {name: name for name in ranking["experiment"]}
    table = markdown.table(ranking_display.in_short(ranking, titles, experiments))
    link = f"[The whole ranking]({files.link}/{name})"
    return f"{table}\n\n{link} has the Monte Carlo errors and the paired comparisons."


_TEXTS: dict[str, Callable[[Published], str]] = {
    "run": lambda files: _run(files, "run.csv"),
    "unlike-run": lambda files: _run(files, f"{UNLIKE}/run.csv"),
    "verdicts": _verdicts,
    "rules": _rules,
    "gkp-evidence": lambda files: _evidence(files, "claims.csv"),
    "ranking": lambda files: _ranking(files, "ranking.csv"),
    "unlike-ranking": lambda files: _ranking(files, f"{UNLIKE}/ranking.csv"),
    "real": _real,
    "findings": _findings,
}

_BY_SUFFIX: dict[str, Callable[[Published, str], str]] = {
    ".csv": lambda files, name: markdown.table(files.table(name)),
    ".md": lambda files, name: files.file(name).read_text(encoding="utf-8"),
    ".png": lambda files, name: files.image(name, name.removesuffix(".png").replace("/", ": ")),
}
SUFFIXES = tuple(_BY_SUFFIX)


def exists(name: str) -> bool:
    """Whether a block may have this name."""
    path = PurePosixPath(name)
    return name in _TEXTS | FIGURES or (str(path.parent) in PARTS and path.suffix in SUFFIXES)


def content(files: Published, name: str) -> str:
    """A block's Markdown."""
    if name in _TEXTS:
        return _TEXTS[name](files)
    if name in FIGURES:
        return files.image(*FIGURES[name])
    return _BY_SUFFIX[PurePosixPath(name).suffix](files, name)
