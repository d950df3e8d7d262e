"""What a run says about itself: what it reuses, how far it is, and how long it still needs."""

import os
import sys
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from funestim.study import store
from funestim.study.audit import runs
from funestim.study.running import terminal, usage
from funestim.study.tasks import Task

# Rough seconds on our machine, for a data set, figure or replication, and for a job besides. They
# weigh the jobs of a kind until the first of those has ended.
_EACH = {"simulate": 0.006, "figures": 0.5, "gls": 0.02, "variogram": 0.01, "oracle": 0.001}
_EACH |= {"concentration": 1, "rates": 3, "normality": 0.6}
_USUAL, _JOB = 0.005, 0.3
_TRUST = 30  # After so many seconds, the pace so far counts as much as the one expected.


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
    text = f"funestim: reusing {len(done):,} of {len(tasks):,} jobs{detail}."
    if (size := store.size(*others)) > 100_000:  # More than manifests.
        text += f" Earlier runs take {store.in_words(size)} more: see `funestim runs`."
    return text


def say_what_was_repeated(results: Path, digests: Collection[str], started: float) -> None:
    """How the jobs that ran a second time compare with their first."""
    again = [r for r in usage.ended_since(results, digests, started) if r["usage"].get("again")]
    differing = sorted(r["recipe"]["names"][0] for r in again if r["usage"]["again"] != "same")
    if differing:
        named = ", ".join(differing[:3]) + " and more" * (len(differing) > 3)
        print(
            f"funestim: warning: jobs that were computed again: {len(again):,}, of which "
            f"{len(differing):,} gave other results: {named}. Both are kept. Does a method draw "
            "unseeded numbers, or read a file that its `files` do not list?",
            file=sys.stderr,
        )
    elif again:
        text = f"jobs that were computed again: {len(again):,}, and all gave the same bytes."
        print(f"funestim: {text}", file=sys.stderr)


def follow(results: Path, tasks: Sequence[Task], cores: int) -> None:
    """Print a line now and then, until the ``tasks`` are through."""
    progress = Progress(results, tasks, cores, time.time())

    def report() -> None:
        time.sleep(pause := float(os.environ.get(terminal.PAUSE, 20)))
        while text := progress.line(time.time()):
            sys.stderr.write(f"{text}\n")
            sys.stderr.flush()
            time.sleep(pause)

    threading.Thread(target=report, daemon=True).start()


class _Work(NamedTuple):
    """A job's ``seconds`` so far, of which ``steady`` went to ``units`` that compiled nothing."""

    units: int = 0
    steady: float = 0
    seconds: float = 0


@dataclass
class Progress:
    """The tasks of a run, and the work of each that has ended."""

    results: Path
    tasks: Sequence[Task]
    cores: int
    started: float
    _ended: dict[Task, _Work] = field(default_factory=dict)

    def line(self, now: float) -> str:
        """The share of the expected time that has been spent, and the time left. Or nothing."""
        for task in set(self.tasks) - self._ended.keys():
            for record in usage.ended_since(self.results, [task.digest], self.started):
                wall, steady = record["usage"]["wall"], record["usage"].get("steady")
                units = _kind(task)[1] - bool(steady)
                self._ended[task] = _Work(units, steady or wall, wall)
        if not (waiting := {t: self._so_far(t) for t in self.tasks if t not in self._ended}):
            return ""
        every = self._ended | waiting
        rates, spent, left = _rates(every), sum(work.seconds for work in every.values()), 0.0
        for task, work in waiting.items():
            kind, units = _kind(task)
            left += _JOB + rates.get(kind, _USUAL) * (units - work.units)
        pace = (spent + _TRUST * self.cores) / (now - self.started + _TRUST)
        return (
            f"{terminal.PROGRESS}{spent / (spent + left):.0%} ({len(self._ended):,} of "
            f"{len(self.tasks):,} jobs), about {_duration(left / pace)} left"
        )

    def _so_far(self, task: Task) -> _Work:
        """What a running job has told of itself."""
        for path in self.results.glob(task.path(f"{store.PARTIAL}*/{store.PROGRESS}")):
            with suppress(OSError, ValueError):
                if path.stat().st_mtime >= self.started:
                    units, steady, seconds = map(float, path.read_text().split())
                    return _Work(int(units), steady, seconds)
        return _Work()


def _rates(jobs: Mapping[Task, _Work]) -> dict[str, float]:
    """The seconds for a unit of each kind, as measured once they are enough to tell."""
    kinds: dict[str, list[_Work]] = {}
    for task, work in jobs.items():
        kinds.setdefault(_kind(task)[0], []).append(work)
    return _EACH | {
        kind: sum(work.steady for work in own) / units
        for kind, own in kinds.items()
        if (units := sum(work.units for work in own)) >= (100 if kind in _EACH else 3)
    }


def _kind(task: Task) -> tuple[str, int]:
    """What the task repeats, and how often."""
    if task.script.endswith("figures"):
        return "figures", len(task.settings["figures"])
    if task.script == "theory_draws":
        return task.settings["check"], task.settings["replications"]
    name = task.settings.get("method", task.script)
    return (f"{name}: H" if (task.script, name) == ("regularity", "gkp") else name), task.datasets


def _duration(seconds: float) -> str:
    """A time, as roughly as it is known.

    >>> [_duration(seconds) for seconds in (1, 42, 84, 1000)]
    ['5 s', '40 s', '85 s', '17 min']
    """
    return f"{max(5, 5 * round(seconds / 5))} s" if seconds < 120 else f"{seconds / 60:.0f} min"
