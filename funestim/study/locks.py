"""Locks on a working folder. The system frees them when their holder dies, even by kill -9."""

import fcntl
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

RUN = Path(".snakemake", "funestim-run.lock")
JOBS = Path(".snakemake", "funestim-jobs.lock")


def acquire(path: Path) -> IO[str] | None:
    """The lock, held until it is closed, or None on a file system that has no locks.

    Raises BlockingIOError if another process holds it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if isinstance(error, BlockingIOError):
            raise
        return None
    return file


def wait_for(path: Path, holder: str) -> None:
    """Return once nobody holds the lock."""
    try:
        if file := acquire(path):
            file.close()
    except BlockingIOError:
        print(f"funestim: waiting for {holder} to end.", file=sys.stderr, flush=True)
        with path.open("a+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)


@contextmanager
def job_lock() -> Iterator[None]:
    """Keep a new run from starting while this job, which may outlive its own run, can write."""
    JOBS.parent.mkdir(exist_ok=True)
    with JOBS.open("a+") as file:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_SH)
        yield
