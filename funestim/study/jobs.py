"""What every job of the workflow does around its work: one thread, a log, and plain errors."""

import gc
import json
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from funestim.core.errors import FunestimError
from funestim.study import edits
from funestim.study.locks import job_lock

USAGE_SUFFIX = ".usage.json"


@dataclass
class Clock:
    """The CPU seconds that each data set took."""

    laps: list[float] = field(default_factory=list)

    @contextmanager
    def lap(self) -> Iterator[None]:
        start = time.process_time()
        yield
        self.laps.append(time.process_time() - start)

    @property
    def work(self) -> float:
        """Their sum. The first also loads or compiles code, so it counts as the second does."""
        return sum(self.laps[1:]) + sum(self.laps[1:2])


@contextmanager
def job(snakemake: Any) -> Iterator[Clock]:
    """Run the body of a rule's script, and record what it used beside its log."""
    log, clock, start = Path(snakemake.log[0]), Clock(), time.monotonic()
    try:
        with job_lock():
            edits.require_none()
            yield clock
            edits.require_none()
        gc.freeze()  # Spares Python a third of a second of tidying up as it exits.
        record = {
            "rule": snakemake.rule,
            "method": snakemake.wildcards.get("method", ""),
            "datasets": len(clock.laps),
            "cpu": time.process_time(),
            "work": clock.work,
            "wall": time.monotonic() - start,
            "memory_mb": peak_megabytes(),
        }
        log.with_suffix(USAGE_SUFFIX).write_text(json.dumps(record) + "\n")
        log.write_text("".join(f"Wrote {path}\n" for path in snakemake.output), encoding="utf-8")
    except Exception as error:
        with suppress(OSError):
            log.write_text(traceback.format_exc(), encoding="utf-8")
        if not isinstance(error, FunestimError | OSError):
            raise
        sys.exit(f"funestim: error: {error}")


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    with suppress(OSError):
        # On Linux, ru_maxrss starts from the peak of the parent process.
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
