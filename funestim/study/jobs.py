"""What every job does around its work, so that a stored file is what its path says."""

import gc
import json
import os
import re
import resource
import shutil
import sys
import time
import traceback
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError
from funestim.study import store
from funestim.study.hashing import file_hash, library_versions, meaning
from funestim.study.project import PACKAGE


@dataclass
class Job:
    """A job's ``settings``, its ``inputs`` by name, and the hidden ``folder`` that it writes to.

    ``laps`` holds the CPU seconds that each data set took.
    """

    settings: Mapping[str, Any]
    inputs: Mapping[str, Path]
    folder: Path
    outputs: list[Path]
    laps: list[float] = field(default_factory=list)
    _told: float = 0

    def input(self, suffix: str) -> Path:
        """The one input of this kind."""
        (path,) = (path for path in self.inputs.values() if path.suffix == suffix)
        return path

    @contextmanager
    def lap(self) -> Iterator[None]:
        start = time.process_time()
        yield
        self.laps.append(time.process_time() - start)
        if time.monotonic() > self._told + 2:
            (self.folder / store.PROGRESS).write_text(str(len(self.laps)))
            self._told = time.monotonic()


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Keep a failure's traceback in the rule's log, and show its cause in one line."""
    log = Path(snakemake.log[0])
    try:
        yield
        log.write_text("".join(f"Wrote {path}\n" for path in snakemake.output), encoding="utf-8")
        gc.freeze()  # Spares Python a third of a second of tidying up as it exits.
    except Exception as error:
        with suppress(OSError):
            log.write_text(traceback.format_exc(), encoding="utf-8")
        if not isinstance(error, FunestimError | OSError):
            raise
        # The hidden folder is gone by now, and means nothing to the user.
        sys.exit(re.sub(rf"/{store.PARTIAL}\w+/", "/", f"funestim: error: {error}"))


@contextmanager
def run_job(snakemake: Any) -> Iterator[Job]:
    """Run the body of a rule's script, and move its files into the store once they are whole."""
    if all(map(os.path.exists, snakemake.output)):
        sys.exit(0)  # Whatever made Snakemake ask again, the same recipe gives the same files.
    os.environ["FUNESTIM_THREADS"] = "1"
    task, start = snakemake.params.task, time.monotonic()
    home = store.split(snakemake.output[0])[0]
    names = [store.split(path)[1] for path in snakemake.output]
    scratch = home / f"{store.PARTIAL}{uuid.uuid4().hex[:12]}"
    with logged(snakemake):
        try:
            _require_planned(task)
            inputs = {store.require_unchanged(path): Path(path) for path in snakemake.input}
            scratch.mkdir()
            settings = task["recipe"]["settings"] | task["whereabouts"]
            yield (work := Job(settings, inputs, scratch, [scratch / name for name in names]))
            _require_planned(task)

            new = [name for name in names if not (home / name).exists()]
            hashes = store.record(home)["sha256"] if new != names else {}
            hashes |= {name: file_hash(scratch / name) for name in new}
            record = {"format": 1, "rule": snakemake.rule, "recipe": task["recipe"]}
            record |= {"sha256": hashes, "usage": _usage(work, start)}
            with atomic_path(scratch / store.RECORD) as temporary:
                temporary.write_text(json.dumps(record, indent=1) + "\n")
            for name in (store.RECORD, *new):  # In this order, no file is ever without its record.
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                os.replace(scratch / name, home / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _require_planned(task: Mapping[str, Any]) -> None:
    """Refuse to work with other code, data or libraries than those in the path's digest."""
    for name, (exact, planned) in task["sources"].items():
        path = PACKAGE / name  # The funestim that this job imported, unless the name is absolute.
        if file_hash(path) != exact and meaning(path) != planned:
            raise FunestimError(
                f"{path} is not what this run was planned with. Run the same command again, "
                "or if that is another copy of funestim, install the one that you run."
            )
    if (found := library_versions()) != (planned := task["recipe"]["libraries"]):
        raise FunestimError(
            f"This job has {found}, but the run was planned with {planned}. "
            "Start Snakemake from an environment with the same versions as its jobs'."
        )


def _usage(work: Job, start: float) -> dict[str, Any]:
    return {
        "method": work.settings.get("method", ""),
        "datasets": len(work.laps),
        "cpu": time.process_time(),
        # The first lap also loads or compiles code, so it counts as the second does.
        "work": sum(work.laps[1:]) + sum(work.laps[1:2]),
        "wall": time.monotonic() - start,
        "memory_mb": peak_megabytes(),
        "ended": time.time(),
    }


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    with suppress(OSError):
        # On Linux, ru_maxrss starts from the peak of the parent process.
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
