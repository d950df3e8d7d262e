"""Running Snakemake so that it, and all that it starts, end when this process does."""

import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil

# Its input closes when we end, even by `kill -9`. It then kills its process group.
_GUARD = ["sh", "-c", "trap '' INT TERM HUP; read nothing; kill -s KILL 0"]

_SECONDS_FOR_JOBS = 2
_SECONDS_FOR_SNAKEMAKE = 60  # On a cluster, it has jobs to cancel.


def call(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """Run a command in a process group of its own. Ctrl-C and SIGTERM stop it, and are raised."""
    with ExitStack() as stack:
        guard = stack.enter_context(
            subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        )
        group = guard.pid
        stack.enter_context(_handling(signal.SIGINT, signal.default_int_handler))
        stack.enter_context(_handling(signal.SIGTERM, _exit))
        stack.enter_context(_handling(signal.SIGTSTP, lambda *_: _suspend(group)))
        process = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, process_group=group
        )
        try:
            return process.wait()
        except (KeyboardInterrupt, SystemExit):
            _stop(process, group)
            raise


@contextmanager
def _handling(number: signal.Signals, handler: Callable[..., Any]) -> Iterator[None]:
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


def _exit(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)


def _suspend(group: int) -> None:
    """Pass on Ctrl-Z, which the terminal sends to us alone."""
    os.killpg(group, signal.SIGSTOP)
    os.kill(os.getpid(), signal.SIGSTOP)
    os.killpg(group, signal.SIGCONT)


def _stop(snakemake: subprocess.Popen[bytes], group: int) -> None:
    """Snakemake waits for its jobs, and a busy method may ignore the signal."""
    jobs = []
    with suppress(psutil.NoSuchProcess):
        jobs = psutil.Process(snakemake.pid).children(recursive=True)
    os.killpg(group, signal.SIGINT)
    with suppress(subprocess.TimeoutExpired):
        snakemake.wait(_SECONDS_FOR_JOBS)
    for job in jobs:
        with suppress(psutil.NoSuchProcess):
            job.kill()
    with suppress(subprocess.TimeoutExpired):
        snakemake.wait(_SECONDS_FOR_SNAKEMAKE)
