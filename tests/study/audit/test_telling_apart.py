"""`runs`, `compare`, `inspect` and `pack`, on runs of today and of every release."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from funestim.cli import main
from funestim.core.errors import InputError
from funestim.study.analysis.files import read_ise
from funestim.study.audit import shifts
from funestim.study.audit.differences import differences
from funestim.study.audit.inspection import inspect
from funestim.study.data.datasets import Key
from funestim.study.store import manifest
from tests.study import small_runs
from tests.study.small_runs import FILES, contents, released, write
from tests.study.synthetic_errors import ise_table, scaled


def cause(results):
    with small_runs.as_a_new_process():
        return inspect(results, "sparse", Key(6, 5, 1)).cause


def unpacked(run, folder):
    assert main(["pack", str(run), "-o", str(folder / "sent.tar.gz")]) == 0
    with tarfile.open(folder / "sent.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "sent"


def test_runs_says_what_sets_each_apart(runs, capsys):
    assert main(["runs"]) == 0
    assert capsys.readouterr().out.splitlines()[2:5] == [
        f"    From {runs[0].name}:",
        '      experiments.sparse.title: "smooth low-rank curves with 3 to 8 points" → "few"',
        "      your files: methods/mine/code/helper.py",
    ]


def test_compare_takes_names_and_gives_the_change_in_a_small_run_on_equal_seeds(runs, capsys):
    old, new = (read_ise(run).query("method == 'mine'").groupby("epsilon")["ise"] for run in runs)
    change = 100 * (np.median(new.median() / old.median()) - 1)
    first, second = (run.name for run in runs)
    for names in (
        [first, second],
        [second[:6], "--against", first],
        ["results", "--against", first],
    ):
        assert main(["compare", *names]) == 0
        said = capsys.readouterr().out
        assert "your files: methods/mine/code/helper.py" in said
        assert f"mine, mean: 4 of 4 differ; the cells' medians change by {change:+.3g}%" in said
        assert "the other 8, of oracle, are identical" in said
    assert main(["compare", "results", "--against", "nobody"]) == 1
    assert "There is no folder or run nobody" in capsys.readouterr().err


def test_a_change_in_the_last_digit_and_a_failed_fit_both_count():
    old = ise_table(["1"], ["gkp", "zw"], replications=3, sizes=[(50, 20)])
    new = scaled(scaled(old, "method == 'gkp'", 1 + 1e-15), "method == 'zw'", np.nan)
    table = shifts.error_shifts(old, new).query("target == 'mean'")
    assert table["changed"].tolist() == table["errors"].tolist() == [6, 6]
    assert table["factor"].tolist() == pytest.approx([1, np.inf])


def test_settings_methods_code_and_libraries_are_each_listed(runs):
    old = manifest.read(runs[1])
    changes = ["seed=2", "replications.methods.mine=1", "only_methods=[mine, oracle, zw]"]
    changes += ["methods.mine.options.k=3", "experiments.sparse.title=few", "experiments.2.m=[9]"]
    new = old | {
        "config": small_runs.plan_of(Path.cwd(), *changes).about["config"],
        "commit": "c" * 40,
    }
    new |= {"code": old["code"] | {"funestim/study/scoring/ise.py": ""}, "modified": False}
    new["packages"] = old["packages"] | {"numpy": "9", "ruff": "9"}
    *settings, code, library = differences(old, new)
    assert settings == [
        "methods added: zw",
        "replications: 2 → 1 (experiments sparse; methods mine)",
        "seed: 1 → 2",
        "methods.mine.options.k: not set → 3",
    ]
    assert code.endswith("→ commit ccccccc): funestim/study/scoring/ise.py")
    assert library == f"numpy: {np.__version__} → 9"


@pytest.mark.parametrize(("name", "text"), [("code/helper.py", "SCALE = 3"), ("level.txt", "5")])
def test_inspect_names_the_users_file_that_changed(tmp_path, name, text):
    write(tmp_path, FILES)
    run = small_runs.run(tmp_path)
    assert cause(run) == ""
    write(tmp_path, {name: text})
    assert cause(run) == f"Changed since the run: {tmp_path / name}."


def test_an_earlier_run_is_packed_with_the_code_that_it_had_and_opens_elsewhere(tmp_path, capsys):
    write(work := tmp_path / "work", FILES)
    first = small_runs.run(work)
    write(work, {"code/helper.py": "SCALE = 2", "level.txt": "7"})
    small_runs.run(work)
    sent, table = unpacked(first, tmp_path), read_ise(first)
    assert "is gone" not in capsys.readouterr().err
    shutil.rmtree(work)

    assert main(["verify", str(sent)]) == 0
    assert [path.name for path in (sent / "results/runs").iterdir()] == [first.name]
    assert read_ise(sent).equals(table)
    assert cause(sent / "results") == ""
    again = small_runs.plan_of(sent)
    assert again.run == first.name
    assert again.files["tables/ise.parquet"].is_done(sent / "results")

    # With the packed code alone, only the paths need to be shown again.
    command = [sys.executable, "-m", "funestim", "reproduce", "results/tables/ise.parquet", "-n"]
    command += ["--config-file", "settings.yaml"]
    variables = os.environ | {"PYTHONPATH": str(sent / "code")}
    done = subprocess.run(command, cwd=sent, env=variables, capture_output=True, text=True)
    assert str(sent / "code/funestim/project") in done.stderr
    assert set(re.findall(r"^(\w+) +\d+$", done.stdout, re.MULTILINE)) == {"show", "total"}


def test_a_method_in_inspect_leaves_nothing_for_the_next_and_its_pool_does_not_hang(runs):
    method = Path("code/mine.py")
    lines = [
        "import concurrent.futures, numpy",
        "numpy.left_behind = 1",
        "POOL = concurrent.futures.ProcessPoolExecutor(1)",
        "POOL.submit(abs, 1).result()",
    ]
    method.write_text("\n".join([method.read_text(), *lines]))
    about = manifest.read(runs[1])
    about["config"]["methods"]["mine"]["estimator"] = str(method.absolute())
    (runs[1] / manifest.MANIFEST).write_text(json.dumps(about))
    assert cause(runs[1]) == ""
    assert not hasattr(np, "left_behind")


def test_pack_refuses_a_changed_run_and_overwrites_nothing(runs, capsys):
    write(Path(), {"there.tar": "mine"})
    assert main(["pack", "-o", "there.tar"]) == main(["pack", "-o", "run.zip"]) == 1
    (runs[1] / "tables/ise.parquet").write_text("improved")
    assert main(["pack"]) == 1
    assert "is changed, so the run cannot be packed" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().glob("*.tar*")} == {"there.tar": "mine"}


@pytest.mark.parametrize("release", ["format-1", "store-1", "store-2"])
def test_a_released_run_is_packed_whole(release, tmp_path):
    results = released(release, tmp_path / "work")
    sent = unpacked(results, tmp_path) / "results"
    assert main(["verify", str(sent)]) == 0
    assert not (sent.parent / "code").exists()  # Today's did not make it.
    for name in manifest.read(results)["artefacts"]:
        assert (sent / name).read_bytes() == (results / name).read_bytes()


def test_the_second_releases_folder_opens_and_a_new_run_leaves_it_whole(tmp_path, capsys):
    results = released("store-1", tmp_path)
    before = {name: contents(results / name) for name in ("store", "runs")}
    earlier = sorted((results / "runs").iterdir(), key=lambda run: manifest.read(run)["date"])
    assert main(["verify", str(results)]) == main(["runs", str(results)]) == 0
    assert "seed: 1 → 2\nThe earlier runs" in capsys.readouterr().out  # And no word of code.
    assert inspect(earlier[0], "sparse", Key(6, 5, 1), ["oracle", "zw"]).cause == ""

    new = small_runs.run(tmp_path)
    assert all(held.items() <= contents(results / name).items() for name, held in before.items())
    assert main(["verify", str(results)]) == main(["compare", str(earlier[0]), str(new)]) == 0
    assert "code: commit e397fd3 → " in capsys.readouterr().out


@pytest.mark.parametrize("archive", ["store-2", "pack-2"])
def test_the_third_releases_folder_and_pack_open_and_run_again(archive, tmp_path, capsys):
    """Their experiment has a setting without effect, which a new folder would refuse."""
    results = released(archive, tmp_path)
    before = {name: contents(results / name) for name in ("store", "runs")}
    earlier = results / "runs" / manifest.read(results)["run"]
    assert main(["verify", str(results)]) == main(["runs", str(results)]) == 0
    assert inspect(earlier, "1", Key(6, 20, 1), ["oracle", "zw"]).cause == ""
    assert (unpacked(earlier, tmp_path) / "methods/mine/helper.py").is_file()

    new = small_runs.run(tmp_path)
    assert all(held.items() <= contents(results / name).items() for name, held in before.items())
    assert not (results / "kept").exists()
    capsys.readouterr()
    assert main(["verify", str(results)]) == main(["compare", str(earlier), str(new)]) == 0
    assert "commit fac7c6e → " in capsys.readouterr().out
    old_errors, new_errors = (read_ise(run)["ise"] for run in (earlier, new))
    np.testing.assert_allclose(new_errors, old_errors, rtol=1e-6)

    shutil.rmtree(results)
    with pytest.raises(InputError, match="hurst has no effect"):
        small_runs.plan_of(tmp_path)
