"""The workflow under plain Snakemake, as a module, without hooks, and in a folder of format 1."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from funestim.cli import main
from funestim.study.project import ROOT
from funestim.study.store import manifest

TABLE = "results/tables/ise.parquet"
SETTINGS = {
    "replications": 2,
    "N": [5],
    "m": [4],
    "only_experiments": ["sparse"],
    "only_methods": ["oracle"],
}
OUTER = f"""
configfile: "outer.json"

module study:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: config
    prefix: "inner"

use rule * from study as study_*

rule mine:
    input: "inner/{TABLE}"
    output: "copy.parquet"
    shell: "cp {{input}} {{output}}"
"""


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments), "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def replicates(path):
    return set(pd.read_parquet(path)["replicate"])


def test_plain_snakemake_without_hooks_or_records(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/flat.py").write_text("def mean(curves, grid): return 0 * grid")
    own = {"methods": {"flat": {"estimator": "flat.py"}}}
    settings = SETTINGS | own | {"only_methods": ["flat"]}
    (tmp_path / "mine/settings.json").write_text(json.dumps(settings))
    call = [TABLE, "-s", ROOT / "Snakefile", "--configfile", "mine/settings.json", "--no-hooks"]
    snakemake(tmp_path, *call)
    assert replicates(tmp_path / TABLE) == {1, 2}

    shutil.rmtree(tmp_path / ".snakemake")
    snakemake(tmp_path, *call, "--config", "replications=1")
    assert replicates(tmp_path / TABLE) == {1}

    stored = {path: path.stat().st_ino for path in tmp_path.glob("results/store/**/*.parquet")}
    assert "all gave the same bytes" in snakemake(tmp_path, *call[:-1], "--forceall")
    assert replicates(tmp_path / TABLE) == {1, 2}
    assert stored == {path: path.stat().st_ino for path in stored}
    assert main(["verify", str(tmp_path)]) == 0


def test_as_a_module_it_takes_its_settings_and_leaves_the_others(tmp_path):
    (tmp_path / "Snakefile").write_text(OUTER)
    (tmp_path / "outer.json").write_text(json.dumps(SETTINGS | {"samples": ["a"]}))
    snakemake(tmp_path, "mine")
    assert replicates(tmp_path / "copy.parquet") == {1, 2}
    assert "Nothing to be done" in snakemake(tmp_path, "mine")
    assert main(["verify", str(tmp_path / "inner")]) == 0


def test_the_manuals_own_rule_runs_and_follows_the_study(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rule = re.search(r"```text\n(rule .*?)```", page, re.DOTALL)[1]
    (tmp_path / "Snakefile").write_text(f"include: {str(ROOT / 'Snakefile')!r}\n\n{rule}")
    (tmp_path / "settings.json").write_text(json.dumps(SETTINGS))
    target = "results/tables/largest-errors.csv"
    snakemake(tmp_path, target, "--configfile", "settings.json")
    assert replicates(tmp_path / TABLE) == set(pd.read_csv(tmp_path / target)["replicate"])
    again = [target, "--dry-run", "--configfile", "settings.json"]
    assert "rule largest_errors" in snakemake(tmp_path, *again, "--config", "seed=2")


def test_containerize_prints_a_dockerfile(tmp_path):
    said = snakemake(
        tmp_path, "-s", ROOT / "Snakefile", "--config", "replications=1", "--containerize"
    )
    assert "FROM condaforge/" in said
    assert "environment.yaml" in said


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "reference" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="tar")
    return tmp_path / "results"


def reproduce(results, monkeypatch):
    """With Snakemake's names for the flags, from a folder that holds one named `default`."""
    (results.parent / "here" / "default").mkdir(parents=True)
    monkeypatch.chdir(results.parent / "here")
    flags = ["--configfile", "../settings.yaml", "-d", "..", "-j", "2", "--replications", "1"]
    assert main(["reproduce", TABLE, *flags, "--methods", "oracle", "--experiments", "smooth"]) == 0
    assert replicates(results.parent / TABLE) == {1}
    return next(run for run in (results / "runs").iterdir() if "run" not in manifest.read(run))


def test_a_released_folder_stays_whole_and_readable(released, monkeypatch, capsys):
    listed = manifest.read(released)["artefacts"]
    before = {name: (released / name).read_bytes() for name in listed}
    assert main(["verify", str(released)]) == main(["runs", str(released)]) == 0

    kept = reproduce(released, monkeypatch)
    assert {name: (kept / name).read_bytes() for name in listed} == before
    assert main(["verify", str(released)]) == main(["verify", str(kept)]) == 0
    assert main(["compare", str(kept), "--against", str(kept)]) == 0
    inspect = ["inspect", str(kept), "-N", "20", "-m", "20", "-o", "sheet.svg", "--experiment"]
    assert main([*inspect, "rough"]) == 0
    capsys.readouterr()
    assert main([*inspect, "smooth"]) == 1  # Differentiable curves have another estimator now.
    assert "the code differs: they come from commit 805d94a" in capsys.readouterr().err


def test_an_unfinished_released_folder_loses_nothing_either(released, monkeypatch):
    (released / "manifest.json").unlink()
    before = {path.relative_to(released): path.read_bytes() for path in released.rglob("*.parquet")}
    kept = reproduce(released, monkeypatch)
    assert {name: (kept / name).read_bytes() for name in before} == before
