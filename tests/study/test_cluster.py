"""`make test-cluster`: a small study on a real SLURM, which loses a node and jobs on the way."""

import json
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from funestim.study.project import ROOT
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


@pytest.fixture(autouse=True)
def possible():
    if obstacle := slurm.obstacle():
        pytest.fail(obstacle, pytrace=False)


def command(folder, *arguments):
    settings = folder.parent / "settings.json"
    settings.write_text(json.dumps(SETTINGS))
    options = ["--out", folder, "--config-file", settings]
    return [sys.executable, "-m", "funestim", "reproduce", *options, *arguments]


def at_work(cluster, run, but_for=None):
    """A scoring job and its node, once its script is running."""

    def find():
        assert run.poll() is None, "The run ended before it could be disturbed."
        for job, _, node, comment in cluster.jobs():
            if "rule_score" in comment and node != but_for:
                with suppress(psutil.NoSuchProcess):
                    words = (word for p in cluster.processes(node) for word in p.cmdline())
                    if any(word.endswith("score.py") for word in words):
                        return job, node
        return None

    return slurm.until(find, "a scoring job", 600)


def test_the_cluster_survives_a_lost_node_and_gives_the_local_table(tmp_path):
    spread, local = tmp_path / "cluster", tmp_path / "local"
    with slurm.running() as cluster:
        with subprocess.Popen(command(spread, "--profile", "slurm", *POLLING)) as run:
            try:
                lost_job, lost_node = at_work(cluster, run)
                assert cluster.addresses() == {"127.0.0.1"}
                cluster.cut_power(lost_node)
                cancelled_job, _ = at_work(cluster, run, but_for=lost_node)
                slurm.ask("scancel", cancelled_job)
                assert run.wait(1200) == 0
            finally:
                run.terminate()
        jobs = cluster.jobs("all")
        assert cluster.restarts(lost_job) == 1
        print(*map(" ".join, jobs), sep="\n")
        assert "down" in slurm.ask("sinfo", "--noheader", f"--nodes={lost_node}", "--format=%T")
        # Inside, since the plugin calls SLURM whenever Snakemake starts.
        subprocess.run(command(local, TABLE, "--config", "batch_size=3"), check=True)

    failures = {job: state for job, state, _, _ in jobs if state != "COMPLETED"}
    assert failures == {cancelled_job: "CANCELLED"}
    assert sum("calibration" in comment for *_, comment in jobs) == 1  # Its six steps are one job.
    assert {node for _, state, node, _ in jobs if state == "COMPLETED"} >= {*slurm.NODES} - {
        lost_node
    }
    assert (spread / TABLE).read_bytes() == (local / TABLE).read_bytes()
    subprocess.run([sys.executable, "-m", "funestim", "verify", spread], check=True)


# It waits for a file that the test writes, so that it is sure to be caught at work.
WAITING = """
import pathlib, time

def mean(curves, grid):
    while len(grid) == 101 and not pathlib.Path(__file__).with_name("go").exists():
        time.sleep(0.2)
    return 0 * grid
"""


@pytest.mark.parametrize("mode", ["REQUEUE", "CANCEL"])
def test_a_preempted_job_runs_again_and_the_run_ends(tmp_path, mode):
    (tmp_path / "mine.py").write_text(WAITING)
    own = [f"methods.mine.estimator={tmp_path / 'mine.py'}", "only_methods=[mine]"]
    arguments = [TABLE, "--experiments", "sparse", "--config", *own, "--profile", "slurm", *POLLING]
    with slurm.running() as cluster:
        slurm.ask("scontrol", "update", "PartitionName=main", f"PreemptMode={mode}")
        with subprocess.Popen(command(tmp_path / "run", *arguments)) as run:
            try:
                job, node = at_work(cluster, run)
                cluster.preempt(node)
                (tmp_path / "go").touch()
                assert run.wait(400) == 0
            finally:
                run.terminate()
        assert cluster.restarts(job) == 1
    assert (tmp_path / "run" / TABLE).exists()


@pytest.mark.parametrize("edited", ["settings.json", "mine.py"])
def test_a_job_refuses_an_edit_made_while_it_waited(tmp_path, edited):
    (tmp_path / "mine.py").write_text("def mean(curves, grid):\n    return 0 * grid + 240\n")
    own = {
        "methods": {"mine": {"estimator": "mine.py", "targets": ["mean"]}},
        "only_methods": ["mine"],
    }
    (settings := tmp_path / "settings.json").write_text(json.dumps(SETTINGS | own))
    snakemake = [sys.executable, "-m", "snakemake", TABLE, "--snakefile", ROOT / "Snakefile"]
    snakemake += ["--configfile", settings, "--directory", tmp_path, "--cores", "1"]
    on_cluster = ["--profile", ROOT / "profiles" / "slurm", "--retries", "0", *POLLING]

    def tables():
        return {path: path.read_bytes() for path in (tmp_path / "results").rglob("*.parquet")}

    with slurm.running() as cluster:
        subprocess.run(snakemake, check=True)
        before = tables()
        settings.write_text(json.dumps(SETTINGS | own | {"epsilon": [0.24]}))  # To score again.
        slurm.ask("scontrol", "update", "PartitionName=main", "State=DOWN")
        with subprocess.Popen([*snakemake, *on_cluster]) as run:
            try:
                slurm.until(lambda: cluster.jobs("PENDING"), "a job in the queue")
                text = (tmp_path / edited).read_text()
                (tmp_path / edited).write_text(text.replace("24", "23"))
                slurm.ask("scontrol", "update", "PartitionName=main", "State=UP")
                assert run.wait(300) != 0
            finally:
                run.terminate()
    logs = (tmp_path / ".snakemake" / "slurm_logs").rglob("*.log")
    assert "run the same command again" in "".join(path.read_text() for path in logs).lower()
    assert tables() == before
