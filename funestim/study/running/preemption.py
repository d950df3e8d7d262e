"""Putting a preempted SLURM job back into the queue.

Snakemake's plugin waits for such a job to run again. A cluster whose PreemptMode is CANCEL never
runs it again by itself, so the run would wait for ever.
"""

import os
import subprocess
import threading
import time
from datetime import datetime

_SECONDS = 20  # Between two looks. By default, SLURM forgets an ended job after five minutes.


def requeue_in_background(folders: set[str], started: float) -> None:
    """Look after the jobs that were submitted from one of the ``folders`` since ``started``."""

    def look() -> None:
        while True:
            time.sleep(_SECONDS)
            for job in _preempted(folders, started):
                subprocess.run(["scontrol", "requeue", job], capture_output=True)

    threading.Thread(target=look, daemon=True).start()


def _preempted(folders: set[str], started: float) -> list[str]:
    command = ["squeue", "--me", "--noheader", "--states=PREEMPTED", "--format=%i|%V|%Z"]
    variables = os.environ | {"SLURM_TIME_FORMAT": "standard"}
    listed = subprocess.run(command, env=variables, capture_output=True, text=True).stdout
    jobs = []
    for line in listed.splitlines():
        job, submitted, folder = line.split("|", 2)
        if folder in folders and datetime.fromisoformat(submitted).timestamp() >= int(started):
            jobs.append(job)
    return jobs
