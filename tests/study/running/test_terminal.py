"""What a run shows while it goes, and when it ends."""

import json
import shutil
import subprocess
import sys

import pytest

from funestim.study.analysis.files import read_csv
from funestim.study.project import ROOT
from funestim.study.running import ending
from funestim.study.running.progress import Progress
from funestim.study.running.terminal import PROGRESS, STOPPED, Terminal
from funestim.study.tasks import Task
from tests.study.small_runs import FILES, write


def test_progress_keeps_to_one_line_of_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    terminal = Terminal()
    for line in (
        "Job stats:",
        "score   60",
        f"{PROGRESS}1%",
        "9 of 9 steps (100%) done",
        f"{PROGRESS}2%",
    ):
        terminal.take(f"{line}\n")
    terminal.clear()
    assert capsys.readouterr().err.split("\r\x1b[K") == ["", f"{PROGRESS}1%", f"{PROGRESS}2%", ""]
    assert terminal.finished


def test_snakemakes_own_cause_is_last_too(capsys):
    terminal = Terminal()
    for line in (
        "MissingRuleException:",
        "No rule to produce x",
        STOPPED,
        "Complete log(s): a.log",
    ):
        terminal.take(line)
    terminal.say_why()
    assert capsys.readouterr().err == "MissingRuleException:\nNo rule to produce x\n"


def test_an_error_of_ours_that_snakemake_quotes_is_one_line(capsys):
    terminal = Terminal()
    quoted = ["InputFunctionException in rule show", "Error:", "  InputError: It has no x."]
    for line in (*quoted, "Wildcards:", "  name=x", "Traceback:"):
        terminal.take(line)
    terminal.say_why()
    assert capsys.readouterr().err == "funestim: error: It has no x.\n"


def test_a_job_that_is_killed_is_the_last_thing_on_the_screen(tmp_path):
    method = "import os\ndef mean(curves, grid):\n    print('chatter')\n    os.kill(os.getpid(), 9)"
    write(tmp_path, FILES | {"code/mine.py": method})
    command = [sys.executable, "-m", "funestim", "reproduce", "--cores", "1", "--out", tmp_path]
    command += ["--config-file", tmp_path / "settings.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    *_, advice, cause = done.stderr.splitlines()
    assert advice == STOPPED and len(done.stderr.splitlines()) == 3
    assert cause.endswith("checks/mine.txt got SIGKILL, as when memory runs out.")


@pytest.mark.parametrize("method", ["mine", "gls"])
def test_the_time_left_follows_the_jobs_that_have_ended(tmp_path, method):
    """One of four equal jobs has taken 500 s on one core."""
    tasks = [Task("collect", ["a"], {"method": method, "n": n}, datasets=1000) for n in range(4)]
    record = {"rule": "", "recipe": {}, "sha256": {}, "usage": {"wall": 500, "ended": 501}}
    write(tmp_path, {tasks[0].path("record.json"): json.dumps(record)})
    line = Progress(tmp_path, tasks, cores=1, started=1).line(now=501)
    assert line == f"{PROGRESS}25% (1 of 4 jobs), about 25 min left"
    assert Progress(tmp_path, tasks[:1], cores=1, started=1).line(now=501) == ""


def test_a_run_ends_with_each_verdict_beside_its_claim(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "tables").mkdir()
    for name in ("claims.csv", "run.csv"):
        shutil.copy(ROOT / "docs" / "results" / name, tmp_path / "tables")
    claims = read_csv(tmp_path / "tables" / "claims.csv").head(7)
    said = [line.strip().split("  ", 1) for line in ending.verdicts(tmp_path) if line[:2] == "  "]
    assert [[a, b.strip()] for a, b in said] == claims[["verdict", "statement"]].values.tolist()
