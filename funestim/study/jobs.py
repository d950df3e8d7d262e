"""What every job does around its work, so that a stored file is what its path says."""

import gc
import os
import re
import resource
import shutil
import sys
import time
import traceback
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from funestim.core.errors import FunestimError
from funestim.study import store
from funestim.study.hashing import file_hash, library_versions, meaning
from funestim.study.project import PACKAGE

# Bytes. A larger file of a method's is not copied for each version of its code.
LARGEST_COPY = 10_000_000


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
    _warm: float = 0
    _began: float = field(default_factory=time.monotonic)

    def input(self, suffix: str) -> Path:
        """The one input of this kind."""
        (path,) = (path for path in self.inputs.values() if path.suffix == suffix)
        return path

    @contextmanager
    def lap(self) -> Iterator[None]:
        start = time.process_time()
        yield
        self.laps.append(time.process_time() - start)
        self._warm = self._warm or time.monotonic()
        if time.monotonic() > self._told + 2:
            so_far = f"{len(self.laps) - 1} {self.steady} {time.monotonic() - self._began}"
            (self.folder / store.PROGRESS).write_text(so_far)
            self._told = time.monotonic()

    @property
    def steady(self) -> float:
        """The seconds since the first lap, which also loads or compiles code."""
        return time.monotonic() - self._warm if self.laps else 0


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Keep a failure's traceback in the rule's log, and show its cause in one line."""
    log = Path(snakemake.log[0])
    try:
        log.write_bytes(b"")
        yield
        _append(log, "".join(f"Wrote {path}\n" for path in snakemake.output))
        gc.freeze()  # Spares Python a third of a second of tidying up as it exits.
    except Exception as error:
        with suppress(OSError):
            _append(log, traceback.format_exc())
        cause = str(error)
        if not isinstance(error, FunestimError | OSError):
            cause = f"Unexpected {type(error).__name__}: {error}. See {log.absolute()}."
        # The hidden folder is gone by now, and means nothing to the user.
        sys.exit(
            re.sub(rf"/{store.PARTIAL}\w+/", "/", f"funestim: error: {' '.join(cause.split())}")
        )


def _append(log: Path, text: str) -> None:
    with log.open("a", encoding="utf-8") as file:
        file.write(text)


@contextmanager
def output_to(log: Path) -> Iterator[None]:
    """Send what this process prints, and any that it starts, to the end of a file."""
    with log.open("ab") as file, ExitStack() as undo:
        for stream, number in ((sys.stdout, 1), (sys.stderr, 2)):
            stream.flush()
            undo.callback(os.close, former := os.dup(number))
            undo.callback(os.dup2, former, number)
            undo.callback(stream.flush)
            os.dup2(file.fileno(), number)
        yield


@contextmanager
def run_job(snakemake: Any) -> Iterator[Job]:
    """Run the body of a rule's script, and move its files into the store once they are whole."""
    os.environ["FUNESTIM_THREADS"] = "1"
    task, start = snakemake.params.task, time.monotonic()
    home = store.split(snakemake.output[0])[0]
    names = [store.split(path)[1] for path in snakemake.output]
    scratch = home / f"{store.PARTIAL}{uuid.uuid4().hex[:12]}"
    with logged(snakemake), ExitStack() as end:
        _require_planned(task)
        inputs = {store.require_unchanged(path): Path(path) for path in snakemake.input}
        end.callback(shutil.rmtree, scratch, ignore_errors=True)
        scratch.mkdir()
        settings = task["recipe"]["settings"] | task["whereabouts"]
        work = Job(settings, inputs, scratch, [scratch / name for name in names])
        with output_to(Path(snakemake.log[0])) if "method" in settings else ExitStack():
            yield work
        copies = _copy(task["kept"], scratch)
        _require_planned(task)

        record = {"format": 1, "rule": snakemake.rule, "recipe": task["recipe"]}
        record["sha256"] = {name: file_hash(scratch / name) for name in (*names, *copies)}
        record["usage"] = _usage(work, start)
        store.add(scratch, home, names, record)
        if not all(map(os.path.exists, snakemake.output)):
            raise FunestimError(store.SUPERSEDED)


def _copy(files: Mapping[str, str], folder: Path) -> list[str]:
    """Keep a user's files as they are now, so that the run can be packed after an edit."""
    small = [name for name, path in files.items() if os.path.getsize(path) <= LARGEST_COPY]
    for name in small:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(files[name], folder / name)
    return small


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
        "steady": work.steady,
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
