"""The line of progress: how far a run is, how long it still needs, and which job lags."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import mean, median

# A job is named once it has taken this many times what its like took, and at least a minute.
FAR_LONGER = 10
_MINUTE = 60


@dataclass
class Timing:
    """One job of a ``rule``. The times are in seconds."""

    rule: str
    wildcards: Mapping[str, str]
    started: float
    ended: float | None = None

    def seconds(self, now: float) -> float:
        return (now if self.ended is None else self.ended) - self.started

    @property
    def replicates(self) -> int:
        """Those of its batch, such as "0001-0250", or 1 if it has none."""
        first, _, last = self.wildcards.get("batch", "").partition("-")
        return int(last) - int(first) + 1 if first.isdecimal() and last.isdecimal() else 1

    def __str__(self) -> str:
        values = [value for name, value in self.wildcards.items() if name != "digest" and value]
        return " ".join([self.rule, *values])


@dataclass
class Progress:
    """The number of jobs that are ``due`` for each rule, and those that have started, by id."""

    due: Mapping[str, int]
    started: float
    jobs: dict[int, Timing] = field(default_factory=dict)

    def line(self, now: float) -> str:
        ended = [job for job in self.jobs.values() if job.ended is not None]
        text = f"funestim: {len(ended):,} of {sum(self.due.values()):,} jobs done"
        lagging = self._lagging(ended, now)
        if lagging:
            job, usual = lagging
            taken = _duration(job.seconds(now))
            return f"{text}; {job} has taken {taken}, and its like {_duration(usual)}"
        if not ended:
            return text
        return f"{text}, roughly {_duration(self._seconds_left(ended, now))} left"

    def _seconds_left(self, ended: list[Timing], now: float) -> float:
        """Each job that has not ended is taken to need what the others of its rule did."""
        done = Counter(job.rule for job in ended)
        work = 0.0
        for rule, count in self.due.items():
            like = [job for job in ended if job.rule == rule] or ended
            work += (count - done[rule]) * mean(job.seconds(now) for job in like)
        spent = sum(job.seconds(now) for job in self.jobs.values())
        return work * (now - self.started) / spent if spent else 0

    def _lagging(self, ended: list[Timing], now: float) -> tuple[Timing, float] | None:
        """A running job that takes far longer than its like, and the seconds that those take."""
        for job in self.jobs.values():
            if job.ended is not None or job.seconds(now) < _MINUTE:
                continue
            same_rule = [other for other in ended if other.rule == job.rule]
            method = job.wildcards.get("method")
            same_method = [other for other in same_rule if other.wildcards.get("method") == method]
            like = same_method or same_rule or ended
            if like:
                usual = job.replicates * median(x.seconds(now) / x.replicates for x in like)
                if job.seconds(now) > FAR_LONGER * usual:
                    return job, usual
        return None


def _duration(seconds: float) -> str:
    """A time, as roughly as it is known.

    >>> [_duration(seconds) for seconds in (1, 42, 84, 1000)]
    ['5 s', '40 s', '85 s', '17 min']
    """
    return f"{max(5, 5 * round(seconds / 5))} s" if seconds < 120 else f"{seconds / 60:.0f} min"
