"""However `funestim reproduce` is ended, nothing of its run goes on."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

from funestim.study.running.launch import plain_errors

# Stands for Snakemake, which waits for its job. The job is deaf to signals, as a busy method is.
SNAKEMAKE = "trap '' INT TERM; sleep 600 & echo $$ $!; wait"
CALLER = f"""
import os
from funestim.study.running import process_group
process_group._SECONDS_FOR_JOBS = 0.1
process_group.call(["sh", "-c", {SNAKEMAKE!r}], os.environ)
"""


def have_ended(processes):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            if not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes):
                return True
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.02)
    return False


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("caller", signal.SIGTERM, 143),
        ("caller", signal.SIGINT, -signal.SIGINT),
        ("caller", signal.SIGKILL, -signal.SIGKILL),
        ("snakemake", signal.SIGKILL, 0),
    ],
)
def test_a_signal_ends_the_run_and_leaves_no_orphan(victim, number, status):
    with subprocess.Popen([sys.executable, "-c", CALLER], stdout=subprocess.PIPE) as caller:
        snakemake, job = (psutil.Process(int(pid)) for pid in caller.stdout.readline().split())
        (caller if victim == "caller" else snakemake).send_signal(number)
        assert caller.wait(30) == status
    assert have_ended([snakemake, job])


def test_a_stop_while_a_method_is_tried_gives_no_traceback():
    with pytest.raises(SystemExit, match="130"), plain_errors():
        raise KeyboardInterrupt
