"""`make test-conda`: small studies under `--sdm conda`, in environments that are really built."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from funestim.study.project import ROOT

pytestmark = pytest.mark.conda

KEPT = ROOT / ".venv-conda"  # Building takes minutes, so the next run reuses it.
PREFIX = KEPT / "environments"
TABLE = "results/tables/ise.parquet"
SETTINGS = {
    "replications": 2,
    "N": [50],
    "m": [20],
    "only_experiments": ["1"],
    "only_methods": ["gkp", "oracle", "witness"],
    "regularity": {"methods": []},
}
# A method that notes which Python and which funestim run it.
WITNESS = """
import json, os, sys
import funestim

def mean(curves, grid):
    if len(grid) == 101:  # A job, and not the trial before the run.
        with open(os.environ["WITNESS"], "a") as file:
            print(json.dumps([sys.prefix, funestim.__file__]), file=file)
    return 0 * grid
"""


@pytest.fixture(scope="module")
def search_path():
    """A PATH with conda on it, which Snakemake needs even where mamba is installed."""
    if shutil.which("conda"):
        return os.environ["PATH"]
    if not (KEPT / "conda" / "condabin" / "conda").exists():
        if not (installer := shutil.which("micromamba") or shutil.which("mamba")):
            pytest.fail(
                "None of conda, mamba and micromamba is on PATH. Install one, such as Miniforge "
                "(https://conda-forge.org/download/).",
                pytrace=False,
            )
        create = [installer, "create", "--yes", "--quiet", "--prefix", KEPT / "conda"]
        subprocess.run([*create, "--override-channels", "-c", "conda-forge", "conda"], check=True)
    return os.pathsep.join([str(KEPT / "conda" / "condabin"), os.environ["PATH"]])


@dataclass(frozen=True)
class Runner:
    base: Path
    search_path: str

    def run(self, name, *arguments, conda, clone=ROOT):
        """Run a clone's study in the folder ``name``, and give what the witness saw."""
        (seen := self.base / "seen").write_text("")
        command = [sys.executable, "-m", "funestim", "reproduce", TABLE, "--out", self.base / name]
        command += ["--config-file", self.base / "settings.json", "--cores", "2", *arguments]
        command += ["--sdm", "conda", "--conda-prefix", PREFIX] if conda else []
        # Only the current folder says which clone runs: the jobs must learn it from the workflow.
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        environment |= {"PATH": self.search_path, "WITNESS": str(seen)}
        subprocess.run(command, cwd=clone, env=environment, check=True)
        return {tuple(map(Path, json.loads(line))) for line in seen.read_text().splitlines()}

    def table(self, name):
        return pd.read_parquet(self.base / name / TABLE)

    def dates(self, name):
        files = (self.base / name / "results").rglob("*")
        return {f: f.stat().st_mtime_ns for f in files if f.suffix in (".parquet", ".npz", ".log")}


@pytest.fixture(scope="module")
def runner(tmp_path_factory, search_path):
    base = tmp_path_factory.mktemp("conda")
    (base / "witness.py").write_text(WITNESS)
    methods = {"witness": {"estimator": str(base / "witness.py"), "targets": ["mean"]}}
    (base / "settings.json").write_text(json.dumps(SETTINGS | {"methods": methods}))
    return Runner(base, search_path)


@pytest.fixture(scope="module")
def first_runs(runner):
    return {name: runner.run(name, conda=name == "conda") for name in ("plain", "conda")}


def test_jobs_run_in_their_environment_and_give_the_plain_table(runner, first_runs):
    ((python, package),) = first_runs["conda"]
    assert python.parent == PREFIX and package.resolve().parents[1] == ROOT
    assert {python for python, _ in first_runs["plain"]} == {Path(sys.prefix)}
    assert runner.table("conda")["ise"].notna().all()
    pd.testing.assert_frame_equal(runner.table("conda"), runner.table("plain"), check_exact=True)


@pytest.mark.parametrize("name", ["plain", "conda"])
def test_turning_conda_on_or_off_reruns_nothing(runner, first_runs, name):
    before = runner.dates(name)
    assert not runner.run(name, conda=name == "plain")
    assert before and runner.dates(name) == before


def test_a_second_clone_shares_the_environment_and_runs_its_own_code(runner, first_runs, tmp_path):
    clone = tmp_path / "clone"
    for folder in ("funestim", "snakemake_logger_plugin_funestim", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / file, clone)
    with (clone / "funestim" / "study" / "scoring" / "ise.py").open("a") as file:
        file.write("\n_ise = integrated_squared_error\n")
        file.write("integrated_squared_error = lambda *arguments: 2 * _ise(*arguments)\n")

    ((python, package),) = runner.run("second", conda=True, clone=clone)
    assert {python} == {python for python, _ in first_runs["conda"]}
    assert package.resolve().parents[1] == clone.resolve()
    np.testing.assert_array_equal(runner.table("second")["ise"], 2 * runner.table("conda")["ise"])


def test_the_method_in_r_runs_in_its_own_environment(runner, first_runs, tmp_path):
    for name in ("R", "Rscript"):  # An R outside the environment fails.
        (tmp_path / name).write_text("#!/bin/sh\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    without_r = Runner(runner.base, os.pathsep.join([str(tmp_path), runner.search_path]))
    without_r.run("r", "--methods", "gkp", "mgcv", conda=True)
    errors = runner.table("r").groupby(["method", "target"])["ise"].agg(["count", "mean"])
    assert errors.loc["mgcv", "count"].equals(errors.loc["gkp", "count"])
    assert (errors.loc["mgcv", "mean"] < 3 * errors.loc["gkp", "mean"]).all()


def test_containerize_prints_a_dockerfile_with_the_environment(search_path, tmp_path):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]
    command += ["--config", "replications=1", "--containerize"]
    variables = os.environ | {"PATH": search_path}
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)
    assert printed.startswith("FROM ")
    assert "RUN conda env create" in printed
    assert "numba==" in printed
