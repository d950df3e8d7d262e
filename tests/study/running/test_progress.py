"""What a run shows while it goes, and when it ends."""

import json
import logging
import shutil
import sys
from types import SimpleNamespace

import pytest
from snakemake_interface_logger_plugins.common import LogEvent

from funestim.cli import main
from funestim.core.errors import InputError
from funestim.study.analysis.files import read_csv
from funestim.study.project import ROOT
from funestim.study.running import ending, requirements
from funestim.study.running.launch import Launch
from funestim.study.store.causes import ERROR, PLAN_AGAIN
from snakemake_logger_plugin_funestim import STOPPED, LogHandler, LogHandlerSettings
from snakemake_logger_plugin_funestim.progress import Progress, Timing


def score(method, started, ended=None, batch="0001-0250"):
    wildcards = {"digest": "0" * 16, "experiment": "1", "method": method, "batch": batch}
    return Timing("score", wildcards, started, ended)


def test_the_time_left_follows_the_jobs_that_have_ended():
    """Two of eight equal jobs have taken 500 s side by side."""
    progress = Progress({"score": 8}, 0, {1: score("gkp", 0, 500), 2: score("gkp", 0, 500)})
    assert progress.line(now=500) == "funestim: 2 of 8 jobs done, roughly 25 min left"
    assert Progress({"score": 8}, 0).line(now=5) == "funestim: 0 of 8 jobs done"


def test_a_job_that_takes_far_longer_than_its_like_is_named():
    jobs = {1: score("mine", 0, 20), 2: score("zw", 0, 1), 3: score("mine", 0, batch="0251-0500")}
    progress = Progress({"score": 3}, 0, jobs)
    assert "has taken" not in progress.line(now=190)
    assert progress.line(now=600) == (
        "funestim: 2 of 3 jobs done; score 1 mine 0251-0500 has taken 10 min, and its like 20 s"
    )


def test_a_larger_batch_is_not_taken_for_a_slow_job():
    jobs = {1: score("gkp", 0, 5, batch="0001-0008"), 2: score("gkp", 0)}
    assert "has taken" not in Progress({"score": 2}, 0, jobs).line(now=600)


class Run:
    """Sends the plugin the events that Snakemake would."""

    def __init__(self, folder):
        self.folder = folder
        self.handler = LogHandler(None, LogHandlerSettings(outcome=folder / "outcome.json"))
        self.send(event=LogEvent.RUN_INFO, stats={"score": 2, "total": 2})

    def send(self, level=logging.INFO, msg="", **fields):
        self.handler.handle(logging.makeLogRecord({"levelno": level, "msg": msg, **fields}))

    def fail(self, job, last_line):
        log = self.folder / f"{job}.log"
        log.write_text(f"Traceback\n{last_line}\n")
        self.send(event=LogEvent.JOB_INFO, jobid=job, rule_name="score", wildcards={})
        self.send(logging.ERROR, "Error in rule", event=LogEvent.JOB_ERROR, jobid=job, log=[log])

    def outcome(self):
        self.handler.close()
        return json.loads((self.folder / "outcome.json").read_text())


def test_the_first_cause_comes_last_and_a_retried_job_has_none(tmp_path):
    run = Run(tmp_path)
    for job, cause in enumerate(["first", "mended", "second", "second"]):
        run.fail(job, ERROR + cause)
    run.send(event=LogEvent.JOB_FINISHED, job_id=1)
    assert run.outcome()["failure"] == [STOPPED, f"{ERROR}second", f"{ERROR}first"]


def test_without_a_cause_of_ours_snakemakes_account_is_given(tmp_path):
    run = Run(tmp_path)
    run.fail(1, "")
    account, _, cause = run.outcome()["failure"]
    assert account == "Error in rule"
    assert "killed, as when memory runs out" in cause


@pytest.mark.parametrize(("other", "again"), [(PLAN_AGAIN, True), (ERROR, False)])
def test_a_run_is_planned_again_only_if_nothing_else_failed(tmp_path, other, again):
    run = Run(tmp_path)
    run.fail(1, f"{PLAN_AGAIN}a")
    run.fail(2, f"{other}b")
    assert run.outcome()["plan_again"] == again


def test_windows_is_refused_in_one_sentence(monkeypatch, capsys):
    monkeypatch.setattr(requirements, "sys", SimpleNamespace(platform="win32"))
    assert main(["reproduce"]) == 1
    said = capsys.readouterr().err
    assert said == f"{ERROR}The study needs Linux or macOS, so on Windows run it inside WSL.\n"


def test_the_profile_slurm_names_its_missing_plugin(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "snakemake_executor_plugin_slurm", None)
    assert main(["reproduce", "--out", str(tmp_path), "--profile", "slurm"]) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert "pip install snakemake-executor-plugin-slurm" in said


def test_a_storage_provider_is_refused_before_anything_else():
    workflow = SimpleNamespace(storage_settings=SimpleNamespace(default_storage_provider="s3"))
    with pytest.raises(InputError, match="without --default-storage-provider"):
        Launch(workflow, {}, imported=False, last_files={})


def test_a_run_ends_with_each_verdict_beside_its_claim(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "tables").mkdir()
    for name in ("claims.csv", "run.csv"):
        shutil.copy(ROOT / "docs" / "results" / name, tmp_path / "tables")
    claims = read_csv(tmp_path / "tables" / "claims.csv").head(7)
    said = [line.strip().split("  ", 1) for line in ending.verdicts(tmp_path) if line[:2] == "  "]
    assert [[a, b.strip()] for a, b in said] == claims[["verdict", "statement"]].values.tolist()
