"""Whatever changes a method's answer changes its scores, and the earlier ones stay."""

import os
import shutil
import subprocess
import sys

import pytest

from funestim.cli import main
from funestim.core.errors import FunestimError, InputError
from funestim.study.analysis.files import read_ise
from funestim.study.audit.differences import differences
from funestim.study.running import progress
from funestim.study.scoring import methods
from funestim.study.store import folders, manifest
from funestim.study.store.code import closure, module_file
from tests.study.small_runs import FILES, SETTINGS, forget, run, target_of, write


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("R_PROFILE_USER", "R_ENVIRON_USER"):
        monkeypatch.delenv(name, raising=False)
    write(tmp_path, FILES)
    return tmp_path


def recipe(folder, *assignments):
    return target_of(folder, *assignments).files["scores/sparse/mine/0001-0002.parquet"].digest


def own_errors(folder):
    return read_ise(folder).query("method == 'mine'")["ise"].tolist()


def test_two_files_that_import_each_other_are_two_methods(project):
    write(project, {f"{a}.py": f"import {b}\ndef mean(curves, grid): ..." for a, b in ("ab", "ba")})
    first, second = (recipe(project, f"methods.mine.estimator={project}/{n}.py") for n in "ab")
    assert first != second


def test_two_files_of_one_name_cannot_swap_unseen(project):
    files = {"code/mine.py": "import p.x, q.x\ndef mean(curves, grid): ..."}
    write(project, files | {"code/p/x.py": "a = 1", "code/q/x.py": "a = 2"})
    before = recipe(project)
    write(project, {"code/p/x.py": "a = 2", "code/q/x.py": "a = 1"})
    assert recipe(project) != before


@pytest.mark.parametrize(
    "line",
    [
        "from funestim.api import estimate_mean",
        "import funestim.api",
        "from funestim.estimators import load",
        "from funestim.model.fitted import Model",
        "from funestim.components import principal_components",
    ],
)
def test_any_way_into_funestim_leads_to_its_estimators(tmp_path, line):
    write(tmp_path, {"mine.py": line})
    reached = ("estimators.gkp.risk", "estimators.zw.local_line", "io.reader")
    assert set(map(module_file, reached)) <= closure(tmp_path / "mine.py")


def test_an_edit_to_a_listed_file_gives_new_scores_and_a_move_does_not(project, tmp_path_factory):
    first = run(project)
    shutil.copytree(project, moved := tmp_path_factory.mktemp("moved") / "it", symlinks=True)
    assert target_of(moved).run == first.name
    write(project, {"level.txt": "2"})
    assert set(own_errors(run(project))).isdisjoint(own_errors(first))
    with pytest.raises(InputError, match=r"methods\.mine\.files must be a list of files"):
        recipe(project, "methods.mine.files=[absent.csv]")


def test_an_edit_that_keeps_a_files_size_and_date_gives_new_scores(project):
    before, dated = own_errors(run(project)), (project / "code/helper.py").stat().st_mtime_ns
    write(project, {"code/helper.py": "SCALE = 2"})
    os.utime(project / "code/helper.py", ns=(dated, dated))
    assert set(own_errors(run(project))).isdisjoint(before)


def test_an_option_may_be_named_files(project):
    method = target_of(project, "methods.mine.options.files=3").study.methods["mine"]
    assert method.options["mean"] == {"files": 3}


@pytest.mark.parametrize("name", ["code/.Rprofile", "home/.Rprofile", "code/.Renviron"])
def test_the_files_that_r_starts_with_count(project, name):
    write(project, {"code/mine.R": "mean <- function(curves, grid) grid"})
    seen = {recipe(project, in_r := f"methods.mine.estimator={project}/code/mine.R")}
    for text in ("LEVEL=1", "LEVEL=2"):
        write(project, {name: text})
        seen.add(recipe(project, in_r))
    assert len(seen) == 3
    kept = target_of(project, in_r).code["origins"]
    assert (f"methods/mine/{name}" in kept) == (name == "code/.Rprofile")


def test_forced_jobs_that_agree_change_nothing_and_say_so(project, capsys):
    first, results = run(project), project / "results"
    stored = {path: path.stat().st_ino for path in results.glob("store/**/*.parquet")}
    assert run(project, force=True) == first
    assert stored == {path: path.stat().st_ino for path in results.glob("store/**/*.parquet")}
    progress.say_what_was_repeated(results, target_of(project).tasks, 0)
    assert "computed again: 6, and all gave the same" in capsys.readouterr().err


def test_a_lost_score_that_comes_out_otherwise_does_not_take_the_old_ones_place(project):
    write(project, {"settings.yaml": SETTINGS.replace(", files: [level.txt]", "")})
    before = own_errors(first := run(project))
    (first / "scores/sparse/mine/0001-0002.parquet").resolve().unlink()
    write(project, {"level.txt": "2"})
    with pytest.raises(SystemExit, match="both are kept"):
        run(project)
    assert set(own_errors(run(project))).isdisjoint(before)
    assert own_errors(first) == before


def test_superseded_scores_are_never_shown_again_even_after_a_clean(project):
    write(project, {"settings.yaml": SETTINGS.replace(", files: [level.txt]", "")})
    run(project)
    for level in "23":
        write(project, {"level.txt": level})
        with pytest.raises(FunestimError, match="both are kept"):
            run(project, force=True)
        last = run(project)
    assert main(["clean", str(project), "--yes"]) == 0
    assert target_of(project).run == last.name
    assert list(folders.attempts(project / "results").values()) == [2]


def test_forceall_shows_the_new_scores_keeps_the_old_and_says_that_they_differ(project):
    write(project, {"settings.yaml": SETTINGS.replace(", files: [level.txt]", "")})
    before = own_errors(first := run(project))
    write(project, {"level.txt": "2"})
    command = [sys.executable, "-m", "funestim", "reproduce", "results/tables/ise.parquet"]
    command += ["--out", project, "--config-file", project / "settings.yaml", "--forceall"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 gave other results: scores/sparse/mine/0001-0002.parquet" in done.stderr
    assert set(own_errors(project)).isdisjoint(before)
    assert own_errors(first) == before
    assert main(["verify", str(project)]) == 0
    assert differences(manifest.read(first), manifest.read(project / "results")) == [
        "computed again, with other results: scores/sparse/mine/0001-0002.parquet"
    ]


@pytest.mark.parametrize(
    ("files", "targets"),
    [
        ({"m.py": "def mean(c, g):\n    covariance = 1"}, ("mean",)),
        ({"m.py": "from h import f as covariance", "h.py": "def mean(): ..."}, ("covariance",)),
        ({"m.py": "from h import *", "h.py": "def mean(c, g): ..."}, ("mean",)),
        ({"m.py": "from elsewhere import *\ndef mean(c, g): ..."}, ("mean", "covariance")),
        ({"m.py": "mean, covariance = as_functions(E)"}, ("mean", "covariance")),
        ({"m.R": "mean = function(c, g) {\n covariance <- f(covariance = 1)\n}"}, ("mean",)),
        ({"m.R": "covariance <- function(c, g) mean(c$y)"}, ("covariance",)),
        ({"m.R": "source('h.R')\nmean <- f", "h.R": "`covariance` <- f"}, ("mean", "covariance")),
        ({"m.R": "mean <- f\nif (TRUE) {\n covariance <- \\(c, g) 0 }"}, ("mean", "covariance")),
        ({"m.R": "mean <- f\nassign('covariance', f)"}, ("mean", "covariance")),
    ],
)
def test_a_method_estimates_what_its_file_defines(project, files, targets):
    write(project, files)
    study = target_of(project, f"methods.mine.estimator={project / next(iter(files))}").study
    assert study.methods["mine"].targets == targets


def test_the_module_beside_a_method_is_the_one_that_it_imports(project, monkeypatch):
    write(project, {"elsewhere/helper.py": "SCALE = 9"})
    monkeypatch.syspath_prepend(project / "elsewhere")
    forget()
    assert methods.load(str(project / "code/mine.py")).SCALE == 1
    forget()


def test_a_method_may_bear_the_name_of_the_package_that_it_wraps(project, monkeypatch):
    write(project, {"code/colorsys.py": "from colorsys import ONE_THIRD"})
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    assert methods.load(str(project / "code/colorsys.py")).ONE_THIRD == 1 / 3


def test_a_method_that_exits_has_failed(project, monkeypatch):
    assert methods.attempt(lambda: sys.exit("no luck")) == (None, "SystemExit: no luck")
    write(project, {"script.py": "raise SystemExit(0)"})
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(InputError, match="cannot be imported: SystemExit"):
        methods.load(str(project / "script.py"))
