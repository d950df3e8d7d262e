"""What the jobs behind a results folder used, from the records beside their logs."""

import csv
import json
from collections.abc import Collection
from pathlib import Path

from funestim.atomic import atomic_path
from funestim.study.jobs import USAGE_SUFFIX

_COLUMNS = (
    *("rule", "method", "jobs", "datasets", "cpu_s", "work_s"),
    *("overhead", "longest_s", "memory_mb"),
)


def summarise(logs: Collection[str], own_cpu: float, path: Path) -> None:
    """Write a row for each rule and method, one for Snakemake's ``own_cpu``, and the total.

    Work is simulating, estimating and integrating the error. Overhead is the share of CPU time
    spent on anything else: start-up, imports, compilation, files, tables and figures.
    """
    groups: dict[tuple[str, str], list[dict[str, float]]] = {}
    for log in logs:
        try:
            record = json.loads(Path(log).with_suffix(USAGE_SUFFIX).read_bytes())
        except (OSError, ValueError):  # Logs may be deleted at will.
            continue
        groups.setdefault((record["rule"], record["method"]), []).append(record)
    own = {"datasets": 0, "cpu": own_cpu, "work": 0, "wall": 0, "memory_mb": 0}
    groups = dict(sorted(groups.items())) | {("snakemake", ""): [own]}
    groups["total", ""] = [record for records in groups.values() for record in records]
    with atomic_path(path) as temporary, temporary.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for name, records in groups.items():
            count, cpu, work = (sum(r[key] for r in records) for key in ("datasets", "cpu", "work"))
            peaks = (round(max(r[key] for r in records)) for key in ("wall", "memory_mb"))
            sums = round(cpu, 1), round(work, 1), round(1 - work / cpu, 3)
            table.writerow([*name, sum(r is not own for r in records), count, *sums, *peaks])
