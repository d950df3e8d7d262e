"""Snakemake, with each local job a copy of one process that has already loaded the libraries.

Loading them takes a second, more than most jobs of a small run compute. A job is still a process
of its own that runs its rule's script. This module alone reaches into Snakemake, and only
``funestim reproduce`` uses it: in conda, in a container and on a cluster, jobs start as ever.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing import connection, forkserver
from typing import Any

from funestim.study.project import PACKAGE

# Without -P, a user's random.py in the working folder would stand in for the library's.
_MAIN = f"import sys; sys.path.insert(0, sys.argv.pop(1)); from {__name__} import main; main()"
COMMAND = [sys.executable, "-P", "-c", _MAIN, str(PACKAGE.parent)]

_THREADS = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
# Or glibc would return a fit's arrays to the system, and the next fit would fetch every page again.
_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_LOCK = threading.Lock()  # Starting one process polls the others, which two threads must not do.


def main() -> None:
    """Snakemake's command line."""
    gc.set_threshold(100_000)  # Reading the recipes' code makes many objects, and little garbage.
    from snakemake import cli, exceptions, script

    ordinary = script.PythonScript.execute_script

    def execute(job: Any, path: str, edit: bool = False) -> None:
        apart = job.conda_env or job.container_img or job.env_modules or job.shadow_dir
        if apart or job.threads != 1 or not (process := _start(path)):
            ordinary(job, path, edit)
        elif status := _wait(process):
            cause = f"The job for {job.output[0]} {_fate(status)}."
            if status not in (1, -signal.SIGINT):  # With 1, it has given its own cause.
                print(f"funestim: error: {cause}", file=sys.stderr)
            raise exceptions.WorkflowError(cause)

    if sys.platform == "linux":  # Elsewhere, the system's libraries may not survive a fork.
        os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREADS})
        os.environ.update(_MEMORY | os.environ)
        multiprocessing.set_forkserver_preload([f"{__package__}.preloaded"])
        script.PythonScript.execute_script = execute
    with suppress(ImportError, AttributeError):  # Another Snakemake may be arranged otherwise.
        _keep_one_timer()
    atexit.register(gc.freeze)
    cli.main()


def _keep_one_timer() -> None:
    """Each ended job would start a timer that makes the scheduler look again every second."""
    from snakemake.scheduling.job_scheduler import JobScheduler

    ordinary, due = JobScheduler._schedule_reevalutation, 0.0

    def look_again(scheduler: Any, delay: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + delay
            ordinary(scheduler, delay)

    JobScheduler._schedule_reevalutation = look_again


def stop() -> None:
    """End the process that is copied, if there is one, so that its time counts in the run's."""
    forkserver._forkserver._stop()  # type: ignore[attr-defined]


def _start(path: str) -> Any:
    process = multiprocessing.get_context("forkserver").Process(target=_run, args=(path,))
    try:
        with _LOCK:
            process.start()
    except (OSError, EOFError):  # Such as a temporary folder whose path is too long for a socket.
        return None
    return process


def _wait(process: Any) -> int:
    connection.wait([process.sentinel])
    with _LOCK:
        process.join()
        return process.exitcode


def _fate(status: int) -> str:
    if status > 0:
        return f"ended with status {status}"
    hint = ", as when memory runs out" * (-status == signal.SIGKILL)
    return f"got {signal.Signals(-status).name}{hint}"


def _run(path: str) -> None:
    """Run a script as a new Python would, in what a method could tell."""
    import numpy as np

    sys.path.insert(0, os.path.dirname(path))
    np.random.seed()  # Or every job would draw the same unseeded numbers.
    multiprocessing.set_start_method(None, force=True)  # A method's own pool inherits ours.
    atexit._clear()
    try:
        runpy.run_path(path, run_name="__main__")
    finally:
        atexit._run_exitfuncs()
