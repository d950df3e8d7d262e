"""This code and the first release side by side, each run in processes of its own."""

import compileall
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import Row

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "805d94a"
CORES = 2  # The targets are for two.


@dataclass(frozen=True)
class Tree:
    """A copy of the source, and a scratch ``folder`` for what it writes and compiles."""

    source: Path
    folder: Path

    def run(self, *arguments: object, threads: int = CORES, cache: str = "numba") -> str:
        """Run Python on this source, and give what it prints. A new ``cache`` holds nothing."""
        variables = {"PYTHONPATH": self.source, "NUMBA_CACHE_DIR": self.folder / cache}
        counts = ("FUNESTIM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        environment = {**os.environ, **variables, **dict.fromkeys(counts, threads)}
        done = subprocess.run(
            [sys.executable, "-P", *map(str, arguments)],
            cwd=self.folder,
            env={name: str(value) for name, value in environment.items()},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(f"The code in {self.source} failed:\n{done.stderr[-3000:]}")
        return done.stdout

    def seconds(self, *arguments: object, cache: str = "numba") -> float:
        """The wall time of a ``funestim`` command."""
        start = time.perf_counter()
        self.run("-m", "funestim", *arguments, cache=cache)
        return time.perf_counter() - start


@contextmanager
def side_by_side(with_release: bool) -> Iterator[list[Tree]]:
    """This code, and then the release if it is wanted and git has it."""
    with tempfile.TemporaryDirectory(prefix="funestim-bench-") as name:
        scratch, sources = Path(name), [ROOT]
        if with_release and _extract(scratch / RELEASE):
            sources.append(scratch / RELEASE)
        elif with_release:
            print(f"No ratios: this copy lacks git's history, which holds commit {RELEASE}.\n")
        for source in sources:
            compileall.compile_dir(source / "funestim", quiet=2)  # As an installation does.
        yield [Tree(source, Path(tempfile.mkdtemp(dir=scratch))) for source in sources]


def _extract(folder: Path) -> bool:
    archive = folder.with_suffix(".tar")
    command = ["git", "-C", str(ROOT), "archive", "--output", str(archive), RELEASE]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return True


@dataclass(frozen=True)
class Target:
    """A ``limit``, and what the release took on the machine for which the limit was set."""

    what: str
    unit: str
    limit: float
    before: float

    def row(self, measured: Sequence[float], note: str = "") -> Row:
        """The row for this code's figure and, if there is one, the release's."""
        ours, *release = measured
        beside = [f"{ours / x:.2f} of {x:.1f} {self.unit}" for x in release]
        return Row(
            f"{self.what} ({note})" if note else self.what,
            f"{self.limit:g} {self.unit}",
            f"{ours:.1f} {self.unit}",
            ours <= self.limit,
            f"{beside[0]}; the aim is {self.limit / self.before:.2f}" if beside else "",
        )

    def skipped(self, flag: str) -> Row:
        """The row where nothing was measured."""
        return Row(self.what, f"{self.limit:g} {self.unit}", f"not measured: add `{flag}`", None)
