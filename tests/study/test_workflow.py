"""The real Snakefile on a tiny study, in folders with a space in their names."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from funestim.cli import main
from funestim.study.data import parquet
from funestim.study.running import usage
from tests.study import small_runs
from tests.study.running.test_stopping import have_ended

TABLE = "results/tables/ise.parquet"
SETTINGS = """
replications: 3
N: [30]
m: [20]
only_experiments: [1, real]
only_methods: [gkp, mine]
methods:
  mine: {estimator: mine.py}
regularity: {methods: [gkp]}
"""
# It leaves a pool open and changes the folder. Its covariance always fails, and its mean hangs
# when the test asks.
METHOD = """
import concurrent.futures, os, pathlib, time
import numpy as np

POOL = concurrent.futures.ProcessPoolExecutor(1)
POOL.submit(abs, 1).result()
os.chdir("/")

def mean(curves, grid):
    if "HANG" in os.environ and len(grid) == 101:
        pathlib.Path(os.environ["HANG"]).touch()
        time.sleep(600)
    return np.full(len(grid), curves.values.mean())

def covariance(curves, grid):
    raise ValueError("not written yet")
"""


class Project:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results"
        (folder / "settings.yaml").write_text(SETTINGS)
        (folder / "mine.py").write_text(METHOD)

    def command(self, *arguments):
        options = ["--out", self.folder, "--config-file", self.folder / "settings.yaml"]
        return [sys.executable, "-m", "funestim", "reproduce", *options, *arguments]

    def run(self, *arguments, status=0, **options):
        done = subprocess.run(self.command(*arguments), capture_output=True, text=True, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("a study"))
    said = project.run("--cores", "2").splitlines()
    assert said[-1] == f"funestim: the report is {project.results / 'report.html'}"
    ranking = said.index("Experiment 1: the baseline. The median ISE of the mean:")
    assert [line.split()[:2] for line in said[ranking + 2 : ranking + 4]] == [
        ["1", "gkp"],
        ["2", "mine"],
    ]
    others = [*said[1 : ranking - 1], *said[ranking + 5 :]]
    assert all(line.startswith("funestim: ") for line in others), said
    return project


@pytest.fixture
def copy(finished, tmp_path):
    """The finished results elsewhere, without the .snakemake folder."""
    shutil.copytree(finished.results, tmp_path / "results", symlinks=True)
    return tmp_path / "results"


def inspect(results, figure, *arguments):
    return main(["inspect", str(results), "-N", "30", "-m", "20", "-o", str(figure), *arguments])


def test_a_run_goes_from_the_data_to_the_report(finished):
    table = pd.read_parquet(finished.folder / TABLE)
    assert len(table) == 2 * 3 * 2 * 2 * 2
    assert set(table["experiment"]) == {"1", "real"}
    failed = (table["method"] == "mine") & (table["target"] == "covariance")
    assert (table["ise"].isna() == failed).all()
    assert set(table.loc[failed, "reason"]) == {"ValueError: not written yet"}

    manifest = json.loads((finished.results / "manifest.json").read_text())
    rules = {name: entry["rule"] for name, entry in manifest["artefacts"].items()}
    assert {"report.html", "figures/covariance-1.pdf", "data/voltage.parquet"} <= set(rules)
    assert rules["datasets/1/0001-0003.parquet"] == "simulate"
    assert manifest["config"]["replications"] == 3
    page = (finished.results / "report.html").read_text()
    assert "funestim inspect results --experiment real -N 30 -m 20 --replicate" in page
    assert manifest["packages"]["numpy"] == np.__version__
    assert manifest["data"]["source"] == "bundled"
    total = usage.read(finished.results)[-1]
    assert int(total["jobs"]) == len({entry["recipe"] for entry in manifest["artefacts"].values()})
    assert float(total["memory_mb"]) > 50


def test_verify_names_every_changed_or_lost_file(copy, capsys):
    assert main(["verify", str(copy)]) == 0
    (copy / "figures/mean-1.png").unlink()
    (copy / "tables/claims.csv").write_text("all reproduced")
    (copy / "notes.txt").touch()
    with (data := copy / "datasets/1/0001-0003.parquet").open("ab") as file:
        file.write(b"0")
    capsys.readouterr()
    assert main(["verify", str(copy)]) == 1
    assert capsys.readouterr().out.replace(f"{copy}/", "").splitlines() == [
        f"changed: {data.resolve().relative_to(copy)} (shown as datasets/1/0001-0003.parquet)",
        "lost: figures/mean-1.png",
        "changed: tables/claims.csv",
        "unlisted: notes.txt",
    ]


def test_inspect_confirms_the_stored_errors_and_sees_a_changed_one(copy, tmp_path, capsys):
    figure = tmp_path / "sheet.svg"
    assert inspect(copy, figure, "--replicate", "2", "--experiment", "real") == 0
    assert capsys.readouterr().out.count("identical") == 1 + 2 * 2 * 2
    assert figure.stat().st_size > 10_000

    table = parquet.read_table(copy / "tables/ise.parquet")
    parquet.write_table(table.assign(ise=table["ise"] * 1.0001), copy / "tables/ise.parquet")
    assert inspect(copy, figure, "--methods", "gkp") == 1
    said = capsys.readouterr()
    assert said.out.count("DIFFERENT") == 2 * 2
    assert "ise.parquet was changed after it was made" in said.err
    assert inspect(copy, figure, "--replicate", "4") == 1
    assert "from 1 to 3" in capsys.readouterr().err


def test_changed_code_reruns_one_method_loses_nothing_and_going_back_is_free(
    finished, copy, capsys
):
    project, before = Project(copy.parent), pd.read_parquet(copy / "tables/ise.parquet")
    (first,) = (copy / "runs").iterdir()
    # Dates do not matter: these are before the scripts', and have the inputs newest.
    stages = ["scores", "tables", "datasets", "processes", "calibration", "data"]
    for seconds, name in enumerate(stages):
        for path in copy.glob(f"store/*/{name}/**/*.*"):
            os.utime(path, (1e9 + seconds,) * 2)
    (project.folder / "mine.py").write_text(f"# A comment.{METHOD}")
    assert "Nothing to be done" in project.run("--dry-run")

    (project.folder / "mine.py").write_text(METHOD.replace("values.mean()", "values.min()"))
    assert "reusing 12 of 16 jobs" in project.run(TABLE)
    rows = usage.read(copy)[len(usage.read(finished.results)) : -1]
    assert {row["rule"] + row["method"] for row in rows} == {"checkmine", "scoremine", "collect"}
    after = pd.read_parquet(project.folder / TABLE).dropna()
    assert ((before.dropna()["ise"] != after["ise"]) == (after["method"] == "mine")).all()
    assert not any((copy / name).exists() for name in ("report.html", "figures/mean-1.png"))
    assert (first / "report.html").read_bytes() == (finished.results / "report.html").read_bytes()
    assert main(["verify", str(copy)]) == main(["compare", str(copy), "--against", str(first)]) == 0

    (project.folder / "mine.py").write_text(METHOD)
    made = json.loads((first / "manifest.json").read_text())["date"]
    assert "2 of 2 steps" in project.run("--verbose")
    assert json.loads((copy / "manifest.json").read_text())["date"] == made
    assert (project.folder / TABLE).read_bytes() == (finished.folder / TABLE).read_bytes()

    (second,) = set((copy / "runs").iterdir()) - {first}
    capsys.readouterr()
    assert main(["runs", str(copy)]) == main(["clean", str(copy)]) == 0
    assert capsys.readouterr().out.count(second.name) == 2
    assert main(["clean", str(copy), "--keep", second.name, "--yes"]) == 0
    assert main(["verify", str(second)]) == 0
    assert main(["clean", str(copy), "--yes"]) == main(["verify", str(copy)]) == 0
    assert sorted(os.listdir(copy / "store")) == sorted(os.listdir(finished.results / "store"))


def test_a_changed_stored_file_is_not_shown_and_the_only_run_is_not_cleaned(copy):
    good = (copy / "tables/ratios.csv").read_bytes()
    next(copy.glob("runs/*/tables/ratios.csv")).write_text("saved through the link")
    assert "ratios.csv was changed after it was made" in Project(copy.parent).run(status=1)
    assert (copy / "tables/ratios.csv").read_bytes() == good

    (copy / "manifest.json").unlink()
    assert main(["clean", str(copy), "--yes"]) == 0
    assert next(copy.glob("runs/*/report.html")).is_file()


def test_snakemakes_own_report_has_the_introduction_and_the_credit(finished):
    finished.run("--report", "snakemake.html")
    page = (finished.folder / "snakemake.html").read_text()
    assert all(words in page for words in ("A reproduction of the", "Hebrail", "covariance-real"))


def small_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))


def test_a_full_disk_a_kill_and_other_batches_change_no_bit(finished, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("hard times"))
    arguments = [TABLE, "--cores", "1", "--experiments", "real", "--methods", "mine"]
    arguments += ["--config", "batch_size=2"]

    output = project.run(*arguments, "--methods", "gkp", status=1, preexec_fn=small_disk)
    assert re.search(r"File too large: '.*/results/store/\w+/data/readings.parquet'\n\Z", output)
    assert "the same command" in output
    assert not list(project.results.rglob("*.parquet"))

    small_runs.run(project.folder, "only_experiments=[real]", target="processes/real.npz")
    hanging = project.folder / "hanging"
    options = {"env": os.environ | {"HANG": str(hanging)}}
    with subprocess.Popen(project.command(*arguments), **options) as run:
        while not hanging.exists():
            assert run.poll() is None
            time.sleep(0.05)
        started = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert have_ended(started)

    project.run(*arguments)
    expected = pd.read_parquet(finished.folder / TABLE)
    expected = expected.query("experiment == 'real' and method == 'mine'").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        pd.read_parquet(project.folder / TABLE), expected, check_exact=True
    )
    assert main(["verify", str(project.results)]) == 0
