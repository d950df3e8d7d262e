"""What a run says about itself: what it reuses, how far it is, and how long it still needs."""

import sys
import threading
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from funestim.core.errors import InputError
from funestim.study import runs, store
from funestim.study.tasks import Task

SECONDS_BETWEEN_LINES = 15


def opening(results: Path, tasks: Collection[Task], own: Collection[str]) -> str:
    """One line on the ``tasks`` that are asked for, out of a run with the digests ``own``."""
    done = [task for task in tasks if task.is_done(results)]
    sets, scores = (
        "{:,} of {:,}".format(
            *(sum(t.datasets for t in s if t.script == kind) for s in (done, tasks))
        )
        for kind in ("simulate", "score")
    )
    detail = f" ({sets} data sets, {scores} scorings)" * any(task.datasets for task in tasks)
    # Format 1 keeps its files under the documented paths, until this run is shown there.
    others = [*runs.stored(results, but=own), results / store.RUNS, results / "datasets"]
    return (
        f"funestim: reusing {len(done):,} of {len(tasks):,} jobs{detail}. Earlier runs take "
        f"{store.in_words(store.size(*others))} more: see `funestim runs`."
    )


def follow(results: Path, tasks: Collection[Task]) -> None:
    """Print a line now and then, until the data sets of the ``tasks`` are through."""
    started = time.time()
    waiting = [task for task in tasks if task.datasets and not task.is_done(results)]

    def report() -> None:
        while not all(task.is_done(results) for task in waiting):
            time.sleep(SECONDS_BETWEEN_LINES)
            print(line(results, waiting, started), file=sys.stderr, flush=True)

    threading.Thread(target=report, daemon=True).start()


def line(results: Path, tasks: Sequence[Task], started: float) -> str:
    """How far the tasks are. Each method's finished jobs tell what its others will cost."""
    counts = [_count(results, task, started) for task in tasks]
    kinds = [(task.script, task.settings.get("method")) for task in tasks]
    costs: dict[tuple[str, object], float] = {}
    for kind, task in zip(kinds, tasks, strict=True):
        with suppress(InputError):
            usage = store.record(results / store.STORE / task.digest)["usage"]
            costs[kind] = min(usage["wall"] / task.datasets, costs.get(kind, float("inf")))
    usual = sum(costs.values()) / len(costs) if costs else 1
    weights = [costs.get(kind, usual) for kind in kinds]
    spent = sum(w * count for w, count in zip(weights, counts, strict=True))
    whole = sum(w * task.datasets for w, task in zip(weights, tasks, strict=True))
    text = f"funestim: {sum(counts):,} of {sum(t.datasets for t in tasks):,} passes over a data set"
    if not 0 < spent < whole:
        return f"{text}."
    minutes = (time.time() - started) * (whole / spent - 1) / 60
    return f"{text}, about {max(1, round(minutes))} min to go."


def _count(results: Path, task: Task, started: float) -> int:
    if task.is_done(results):
        return task.datasets
    for path in results.glob(task.path(f"{store.PARTIAL}*/{store.PROGRESS}")):
        with suppress(OSError, ValueError):
            if path.stat().st_mtime >= started:
                return int(path.read_text())
    return 0
