"""What a run shows while it goes, and when it ends."""

import json
import os
import shutil
import subprocess
import sys
from multiprocessing import get_context
from unittest import mock

import numpy as np
import pytest
from funestim.study.running.terminal import PROGRESS, STOPPED, Terminal

from funestim.study.analysis.files import read_csv
from funestim.study.project import PACKAGE, ROOT
from funestim.study.running import ending, forking
from funestim.study.running.progress import Progress
from funestim.study.store import folders
from funestim.study.store.job import Job
from funestim.study.store.recipes import Task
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


# It fails at its first try, which comes before any data set is drawn.
DYING = """
import os, sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from helper import SCALE

def note():
    Path("seen.txt").write_text(f"{SCALE} {'' in sys.path or os.getcwd() in sys.path}")

def mean(curves, grid):
    print("chatter")
    with ProcessPoolExecutor(1) as pool:
        pool.submit(note).result()
    os.kill(os.getpid(), 9)
"""


def test_a_job_starts_as_a_script_would_and_its_death_is_last_on_the_screen(tmp_path):
    strays = {"helper.py": "SCALE = 9", "statistics.py": "raise SystemExit", "random.py": "0 / 0"}
    write(tmp_path, FILES | strays | {"code/mine.py": DYING})
    command = [sys.executable, "-P", "-m", "funestim", "reproduce", "--cores", "1"]
    command += ["--config-file", "settings.yaml"]
    ours = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=ours)
    assert (done.returncode, done.stdout) == (1, "")
    *_, advice, cause = done.stderr.splitlines()
    assert advice == STOPPED and len(done.stderr.splitlines()) == 3
    assert cause.endswith("checks/mine.txt got SIGKILL, as when memory runs out.")
    assert (tmp_path / "seen.txt").read_text() == "1 False"
    (log,) = (tmp_path / ".snakemake" / "log").iterdir()
    assert "got SIGKILL" in log.read_text()


def test_copies_of_one_process_draw_their_own_numbers_and_tidy_up(tmp_path):
    note = f"open({str(tmp_path / 'drawn')!r}, 'a').write(f'{{np.random.rand()}} ')"
    write(tmp_path, {"job.py": f"import atexit, numpy as np\natexit.register(lambda: {note})"})
    np.random.rand()
    for _ in range(2):
        job = get_context("fork").Process(target=forking._run, args=(str(tmp_path / "job.py"),))
        job.start()
        job.join()
    assert len(set((tmp_path / "drawn").read_text().split())) == 2


def test_the_time_to_compile_is_not_taken_for_the_pace(tmp_path):
    """After 20 s of compiling, 100 data sets have taken 1 s, and 2,900 are left."""
    task = Task("collect", ["a"], {"method": "mine"}, datasets=3000)
    (folder := tmp_path / task.path(f"{folders.PARTIAL}0")).mkdir(parents=True)
    clock = [0.0]
    with mock.patch("time.monotonic", lambda: clock[0]):
        job = Job({}, {}, folder, [], _began=0)
        for seconds in (20, *[0.01] * 100):
            job._told = 0
            with job.lap():
                clock[0] += seconds
    assert Progress(tmp_path, [task], cores=1, started=1).line(now=22).endswith("about 30 s left")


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
