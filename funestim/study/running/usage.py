"""The time and memory that each run used, summed from its jobs' records."""

import csv
import resource
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study import store
from funestim.study.jobs import peak_megabytes

TABLE = Path("logs", "usage.csv")

Row = dict[str, Any]


def read(results: Path) -> list[Row]:
    """The rows of every finished run in a results folder, oldest first, as text."""
    if not (results / TABLE).exists():
        return []
    with (results / TABLE).open(newline="") as file:
        return list(csv.DictReader(file))


def ended_since(results: Path, digests: Collection[str], started: float) -> list[Row]:
    """The records of those jobs that have ended since a time."""
    records = []
    for digest in digests:
        with suppress(InputError):
            records.append(store.record(results / store.STORE / digest))
    return [record for record in records if record["usage"]["ended"] > started]


def record(results: Path, digests: Collection[str], started: float) -> None:
    """Add this run: a row for each rule and method, one for Snakemake itself, and the total."""
    records = ended_since(results, digests, started)
    jobs = [{"rule": record["rule"], **record["usage"]} for record in records]
    # The children include what no job can measure of itself, such as its shell and its exit.
    children = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    cpu = time.process_time() + max(children - sum(job["cpu"] for job in jobs), 0)
    own: Row = {"rule": "snakemake", "method": "", "datasets": 0, "cpu": cpu, "work": 0}
    own |= {"wall": time.time() - started, "memory_mb": peak_megabytes()}

    groups: dict[tuple[str, str], list[Row]] = {}
    for job in [*sorted(jobs, key=lambda job: (job["rule"], job["method"])), own]:
        groups.setdefault((job["rule"], job["method"]), []).append(job)
    groups["total", ""] = [*jobs, own]
    run = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(started))
    rows = [{"run": run, "rule": r, "method": m, **_sums(part)} for (r, m), part in groups.items()]
    with atomic_path(results / TABLE) as temporary, temporary.open("w", newline="") as file:
        table = csv.DictWriter(file, list(rows[0]), extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        table.writerows([*read(results), *rows])


def _sums(jobs: list[Row]) -> Row:
    cpu, work = (sum(job[key] for job in jobs) for key in ("cpu", "work"))
    return {
        "jobs": sum(job["rule"] != "snakemake" for job in jobs),
        "datasets": sum(job["datasets"] for job in jobs),
        "cpu_s": round(cpu, 2),
        "work_s": round(work, 2),
        "overhead": round(1 - work / cpu, 3),
        "wall_s": round(max(job["wall"] for job in jobs), 1),
        "memory_mb": round(max(job["memory_mb"] for job in jobs)),
    }
