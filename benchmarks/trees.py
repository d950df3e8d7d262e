"""This code and earlier commits side by side, each run in processes of its own."""

import compileall
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import Row

ROOT = Path(__file__).resolve().parents[1]
FIRST = "805d94a"  # The first release.
SECOND = "e397fd3"  # The first release that has `fit`.
CORES = 2  # The targets are for two.


@dataclass(frozen=True)
class Tree:
    """The source of a ``commit``, or of "" for this code, and a scratch ``folder``."""

    commit: str
    source: Path
    folder: Path

    def seconds(self, *arguments: object, cache: str) -> float:
        """The wall time of a ``funestim`` command. A new ``cache`` holds nothing compiled."""
        start = time.perf_counter()
        with self._python("-m", "funestim", *arguments, cache=cache, errors=subprocess.PIPE) as run:
            errors = run.communicate()[1]
        if run.returncode:
            sys.exit(f"The code in {self.source} failed:\n{errors[-3000:]}")
        return time.perf_counter() - start

    @contextmanager
    def clock(self) -> Iterator[Callable[[str], float]]:
        """What times a case of steps.py. One process serves them all, so turns can be short."""
        with self._python(ROOT / "benchmarks" / "steps.py", cache="numba") as worker:

            def seconds(case: str) -> float:
                assert worker.stdin and worker.stdout
                print(case, file=worker.stdin, flush=True)
                answer = worker.stdout.readline()
                if not answer:
                    sys.exit(f"{self.source} failed.")
                return float(answer)

            yield seconds

    def _python(
        self, *arguments: object, cache: str, errors: int | None = None
    ) -> "subprocess.Popen[str]":
        variables = {"PYTHONPATH": self.source, "NUMBA_CACHE_DIR": self.folder / cache}
        counts = ("FUNESTIM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        environment = {**os.environ, **variables, **dict.fromkeys(counts, CORES)}
        return subprocess.Popen(
            [sys.executable, "-P", *map(str, arguments)],
            cwd=self.folder,
            env={name: str(value) for name, value in environment.items()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )


@contextmanager
def side_by_side(with_earlier: bool) -> Iterator[list[Tree]]:
    """This code, and then the earlier commits if they are wanted and git has them."""
    with tempfile.TemporaryDirectory(prefix="funestim-bench-") as name:
        scratch = Path(name)
        sources = {"": ROOT}
        earlier = [FIRST, SECOND] if with_earlier else []
        for commit in earlier:
            if _extract(scratch / commit):
                sources[commit] = scratch / commit
            else:
                print(f"No ratios to {commit}: this copy lacks git's history.\n")
        for source in sources.values():
            compileall.compile_dir(source / "funestim", quiet=2)  # As an installation does.
        yield [Tree(*each, Path(tempfile.mkdtemp(dir=scratch))) for each in sources.items()]


def _extract(folder: Path) -> bool:
    archive = folder.with_suffix(".tar")
    command = ["git", "-C", str(ROOT), "archive", "--output", str(archive), folder.name]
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
    """A ``speed`` over that of a ``commit``. Machines drift, so no target is a time."""

    what: str
    unit: str
    commit: str
    speed: float | None = None

    def among(self, trees: Sequence[Tree]) -> list[Tree]:
        """This code, and then the commit if it is there."""
        return [tree for tree in trees if tree.commit in ("", self.commit)]

    def row(self, seconds: Sequence[float], note: str = "") -> Row:
        """The row for this code's time and, if there is one, the commit's."""
        seconds_per_unit = {"ms": 1e-3, "s": 1, "min": 60}[self.unit]
        ours = seconds[0] / seconds_per_unit
        met = None
        ratio = ""
        if len(seconds) > 1:
            theirs = seconds[1] / seconds_per_unit
            ratio = f"{theirs / ours:.2f} times {self.commit}'s {theirs:.3g} {self.unit}"
            if self.speed:
                met = theirs / ours >= self.speed
        return Row(
            what=f"{self.what} ({note})" if note else self.what,
            target=f"{self.speed:.2g} times" if self.speed else "",
            measured=f"{ours:.3g} {self.unit}",
            met=met,
            ratio=ratio,
        )
