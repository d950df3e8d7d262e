"""The time and memory that each run used, summed from the files of Snakemake's `benchmark:`."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.study.store import manifest
from funestim.study.store.recipes import Recipe
from funestim.study.store.showing import set_aside

TABLE = Path("logs", "usage.csv")
_HEAD = b"run,rule,method,jobs,"  # Every release's table begins so.

Row = dict[str, Any]


def read(results: Path) -> list[Row]:
    """The rows of every finished run in a results folder, oldest first, as text."""
    if not (results / TABLE).exists():
        return []
    with (results / TABLE).open(newline="", encoding="utf-8", errors="surrogateescape") as file:
        return list(csv.DictReader(file, restkey="more"))


def record(results: Path, recipes: Iterable[Recipe], started: float) -> None:
    """Add a run that computed ``recipes``: a row for each rule and method, and the total."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for recipe in recipes:
        wildcards = {**recipe.wildcards, "digest": recipe.digest}
        with open(recipe.rule.benchmark.apply_wildcards(wildcards), newline="") as file:
            jobs = groups.setdefault((recipe.rule.name, recipe.wildcards.get("method", "")), [])
            jobs += csv.DictReader(file, delimiter="\t")
    if not groups:
        return
    groups = {key: groups[key] for key in sorted(groups)}
    groups["total", ""] = [job for jobs in groups.values() for job in jobs]
    run = manifest.date(started)
    _append(
        results,
        [
            {"run": run, "rule": rule, "method": method, **_sums(jobs)}
            for (rule, method), jobs in groups.items()
        ],
    )


def _sums(jobs: list[Row]) -> Row:
    def measured(column: str) -> list[float]:
        """A job that ended before Snakemake looked has no number."""
        return [float(job[column]) for job in jobs if job[column] not in ("NA", "-")] or [0]

    return {
        "jobs": len(jobs),
        "total_s": round(sum(measured("s")), 1),
        "cpu_s": round(sum(measured("cpu_time")), 1),
        "wall_s": round(max(measured("s")), 1),
        "memory_mb": round(max(measured("max_rss")) * 2**20 / 1e6),
    }


def _append(results: Path, new: list[Row]) -> None:
    path = results / TABLE
    if path.exists() and not path.read_bytes().startswith(_HEAD):
        set_aside(results, [path])
    rows = read(results) + new
    columns = list(dict.fromkeys(column for row in rows for column in row))
    with (
        atomic_path(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file,
    ):
        table = csv.DictWriter(file, columns, lineterminator="\n")
        table.writeheader()
        table.writerows(rows)
