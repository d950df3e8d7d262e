"""`make test-cluster`: a small study on a real SLURM, with one job cancelled on the way."""

import json
import socket
import subprocess
import sys

import pytest

from tests.study import local_slurm as slurm

pytestmark = pytest.mark.cluster

SETTINGS = {
    "replications": 4,
    "N": [50],
    "m": [20, 30],
    "only_experiments": ["1"],
    "only_methods": ["gkp", "zw", "oracle"],
    "regularity": {"methods": []},
}
# This SLURM keeps no accounts, so it is polled with squeue, and often.
POLLING = [
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "3"),
    *("--seconds-between-status-checks", "3", "--latency-wait", "5"),
]
TABLE = "results/tables/ise.parquet"


def command(folder, *arguments):
    settings = folder.parent / "settings.json"
    settings.write_text(json.dumps(SETTINGS))
    options = ["--out", folder, "--config-file", settings, "--cores", "2"]
    return [sys.executable, "-m", "funestim", "reproduce", *options, *arguments]


def running_score_job():
    jobs = slurm.ask("squeue", "--noheader", "--states=RUNNING", "--format=%i %k").splitlines()
    return next((job.split()[0] for job in jobs if "rule_score" in job), None)


def test_the_cluster_survives_a_cancelled_job_and_gives_the_local_table(tmp_path):
    if obstacle := slurm.obstacle():
        pytest.fail(obstacle, pytrace=False)
    cluster, local = tmp_path / "cluster", tmp_path / "local"
    with slurm.running():
        with subprocess.Popen(command(cluster, "--profile", "slurm", *POLLING)) as run:
            try:
                job = slurm.until(lambda: running_score_job() or run.poll() is not None, "a job")
                assert run.poll() is None, "The run ended before a job could be cancelled."
                slurm.ask("scancel", job)
                assert run.wait(900) == 0
            finally:
                run.terminate()
        states = slurm.ask("squeue", "--noheader", "--states=all", "--format=%i %T %m %l %k")
        print(states)
        # Inside, since the plugin calls SLURM whenever Snakemake starts.
        subprocess.run(command(local, TABLE, "--config", "batch_size=3"), check=True)

    log = "".join(path.read_text() for path in (cluster / ".snakemake" / "log").iterdir())
    assert f"SLURM-job '{job}' failed, SLURM status is: 'CANCELLED" in log
    assert "Trying to restart job" in log
    assert (cluster / TABLE).read_bytes() == (local / TABLE).read_bytes()
    assert any((cluster / ".snakemake" / "numba" / socket.gethostname()).rglob("*.nbi"))
    subprocess.run([sys.executable, "-m", "funestim", "verify", cluster], check=True)
