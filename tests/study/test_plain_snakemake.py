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
from tests.study import small_runs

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
BY_BATCH = """
rule by_batch:
    input: "results/tables/notes.txt"
    output: "results/tables/notes-{batch}.txt"
    shell: "cp {input} {output}"
"""


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments), "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def replicates(path):
    return set(pd.read_parquet(path)["replicate"])


def test_plain_snakemake_runs_the_manuals_own_rule_without_hooks_or_records(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rule = re.search(r"```text\n(rule .*?)```", page, re.DOTALL)[1]
    own = {"methods": {"flat": {"estimator": "flat.py"}}, "only_methods": ["flat"]}
    files = {
        "Snakefile": f"include: {str(ROOT / 'Snakefile')!r}\n\n{rule}{BY_BATCH}",
        "results/tables/notes.txt": "mine",
        "mine/flat.py": "def mean(curves, grid): return 0 * grid",
        "mine/settings.json": json.dumps(SETTINGS | own),
    }
    small_runs.write(tmp_path, files)
    target = "results/tables/largest-errors.csv"
    call = [target, "--configfile", "mine/settings.json", "--no-hooks"]
    assert "Exception" not in snakemake(tmp_path, "results/tables/notes-a.txt", *call)
    assert (tmp_path / "results/tables/notes-a.txt").read_text() == "mine"
    assert set(pd.read_csv(tmp_path / target)["replicate"]) == {1, 2}
    assert main(["verify", str(tmp_path)]) == 0

    shutil.rmtree(tmp_path / ".snakemake")
    plan = snakemake(tmp_path, *call, "--dry-run", "--config", "replications=1")
    assert {"score", "show", "largest_errors"} <= set(re.findall(r"^(\w+) +\d+$", plan, re.M))


def test_as_a_module_it_takes_its_settings_and_leaves_the_others(tmp_path):
    (tmp_path / "Snakefile").write_text(OUTER)
    (tmp_path / "outer.json").write_text(json.dumps(SETTINGS | {"samples": ["a"]}))
    snakemake(tmp_path, "mine")
    assert replicates(tmp_path / "copy.parquet") == {1, 2}
    assert "Nothing to be done" in snakemake(tmp_path, "mine")
    assert main(["verify", str(tmp_path / "inner")]) == 0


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


def test_an_unfinished_released_folder_loses_nothing_either(released):
    (released / "manifest.json").unlink()
    before = {path.relative_to(released): path.read_bytes() for path in released.rglob("*.parquet")}
    new = small_runs.run(released.parent, "only_methods=[oracle]", "only_experiments=[smooth]")
    (kept,) = set((released / "runs").iterdir()) - {new}
    assert {name: (kept / name).read_bytes() for name in before} == before
