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
from multiprocessing import connection, forkserver
from typing import Any

COMMAND = [sys.executable, "-c", f"from {__name__} import main; main()"]

_THREADS = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
_LOCK = threading.Lock()  # Starting one process polls the others, which two threads must not do.


def main() -> None:
    """Snakemake's command line."""
    gc.set_threshold(100_000)  # Reading the recipes' code makes many objects, and little garbage.
    from snakemake import cli, script

    ordinary = script.PythonScript.execute_script

    def execute(job: Any, path: str, edit: bool = False) -> None:
        apart = job.conda_env or job.container_img or job.env_modules or job.shadow_dir
        if apart or job.threads != 1 or not (process := _start(path)):
            ordinary(job, path, edit)
        elif status := _wait(process):
            if status < 0 and -status != signal.SIGINT:
                hint = ", as when memory runs out" * (-status == signal.SIGKILL)
                cause = f"The job for {job.output[0]} got {signal.Signals(-status).name}{hint}."
                print(f"funestim: error: {cause}", file=sys.stderr)
            raise cli.WorkflowError(f"The script ended with status {status}.")

    if sys.platform == "linux":  # Elsewhere, the system's libraries may not survive a fork.
        os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREADS})
        multiprocessing.set_forkserver_preload([f"{__package__}.preloaded"])
        script.PythonScript.execute_script = execute
    atexit.register(gc.freeze)
    cli.main()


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


def _run(path: str) -> None:
    sys.path[0] = os.path.dirname(path)  # As for any script, and not the folder of the command.
    runpy.run_path(path, run_name="__main__")
