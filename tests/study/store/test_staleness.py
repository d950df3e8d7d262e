"""Whatever changes a method's answer changes its scores, and the earlier ones stay."""

import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from funestim.cli import main
from funestim.core.errors import FunestimError, InputError
from funestim.study.analysis.files import read_ise
from funestim.study.audit.differences import differences
from funestim.study.project import WORKFLOW
from funestim.study.running import reuse
from funestim.study.scoring import dependencies, methods
from funestim.study.scoring.dependencies import Notes
from funestim.study.scoring.watching import loaded_files
from funestim.study.store import folders, manifest
from funestim.study.store.code import Files, module_file, sources
from tests.study import small_runs
from tests.study.small_runs import FILES, SETTINGS, as_a_new_process, plan_of, run, write

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("R_PROFILE_USER", "R_ENVIRON_USER"):
        monkeypatch.delenv(name, raising=False)
    write(tmp_path, FILES)
    return tmp_path


def recipe(folder, *assignments):
    return plan_of(folder, *assignments).files["scores/sparse/mine/0001-0002.parquet"].digest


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


WAYS_TO_LOAD = {
    "sys.path": "sys.path.insert(0, LIB); from far import LEVEL",
    "import_module": "sys.path.append(LIB); LEVEL = importlib.import_module('f' + 'ar').LEVEL",
    "spec": (
        "spec = importlib.util.spec_from_file_location('x', LIB + '/far.py'); "
        "x = importlib.util.module_from_spec(spec); spec.loader.exec_module(x); LEVEL = x.LEVEL"
    ),
    "runpy": "LEVEL = runpy.run_path(LIB + '/far.py')['LEVEL']",
    "exec": "names = {}; exec(Path(LIB, 'far.py').read_text(), names); LEVEL = names['LEVEL']",
}
LOADING = """
import importlib.util, runpy, sys
from pathlib import Path
LIB = str(Path(__file__).parents[1] / "lib")

def mean(curves, grid):
    if {when}:
        return grid
    {way}
    return 0 * grid + LEVEL
"""


@pytest.mark.parametrize("way", WAYS_TO_LOAD)
def test_a_helper_counts_and_is_packed_however_it_is_loaded(project, way):
    method = LOADING.format(way=WAYS_TO_LOAD[way], when=False)
    write(project, {"code/mine.py": method, "lib/far.py": "LEVEL = 1", "lib/other.py": ""})
    first = run(project)
    write(project, {"lib/far.py": "LEVEL = 2"})
    assert set(own_errors(run(project))).isdisjoint(own_errors(first))
    assert main(["pack", str(first), "-o", str(project / "sent.tar")]) == 0
    with tarfile.open(project / "sent.tar") as archive:
        assert archive.extractfile("sent/methods/mine/lib/far.py").read() == b"LEVEL = 1"
        assert not any(name.endswith(("/other.py", "/helper.py")) for name in archive.getnames())


def test_a_helper_among_the_workflows_scripts_counts_as_the_users_own():
    helper = WORKFLOW / "scripts" / "clean.py"
    with loaded_files() as loaded:
        helper.read_text()
    assert helper in loaded
    assert list(sources((), Files((helper,), home="methods/mine"))) == ["methods/mine/clean.py"]


def test_a_helper_that_the_trial_misses_is_seen_by_the_job_and_stores_nothing_stale(project):
    method = LOADING.format(way=WAYS_TO_LOAD["sys.path"], when="len(grid) != 101")
    write(project, {"code/mine.py": method, "lib/far.py": "LEVEL = 1"})
    with pytest.raises(SystemExit, match=r"the plan has changed: .* also loads .*far\.py"):
        run(project)
    assert not list(project.glob("results/store/*/scores/*/mine/*"))
    before = own_errors(run(project))
    write(project, {"lib/far.py": "LEVEL = 2"})
    assert set(own_errors(run(project))).isdisjoint(before)


@needs_r
def test_a_file_that_r_reads_counts_however_it_is_named(project):
    code = """
    source(paste0("tool", "s.txt"))
    base::source(file.path("..", "lib", "far.R"))
    covariance <- function(curves, grid) eval(parse(paste0("late", ".R")))
    """
    read = ["code/tools.txt", "lib/far.R", "code/late.R"]
    write(project, {"code/mine.R": code, "code/other.R": "", **dict.fromkeys(read, "1")})
    part = plan_of(project, f"methods.mine.estimator={project}/code/mine.R")
    names = {name.removeprefix("methods/mine/") for name in part.about["origins"]}
    assert names == {"code/mine.R", "level.txt", *read}
    assert part.study.methods["mine"].targets == ("covariance",)


def test_a_method_that_calls_funestim_rests_on_its_estimators(tmp_path):
    code = """
import funestim as fe
def mean(curves, grid):
    return fe.estimate_mean(curves, grid=grid, method="zw")
"""
    write(tmp_path, {"mine.py": code})
    notes = Notes(tmp_path / "notes")
    dependencies.ask(str(tmp_path / "mine.py"), [("mean", {}), ("covariance", {})], notes)
    assert notes.targets() == ["mean"]
    assert {module_file("api"), module_file("estimators.zw.local_line")} <= notes.files()


def test_a_method_that_moves_to_another_folder_leaves_the_store_where_it_is(project):
    moving = "import os\nos.chdir(os.path.dirname(__file__))\n" + FILES["code/mine.py"]
    write(project, {"code/mine.py": moving})
    assert len(own_errors(run(project))) == 4
    assert sorted(os.listdir(project / "code")) == ["helper.py", "mine.py"]


def test_an_edit_to_a_listed_file_gives_new_scores_and_a_move_does_not(project, tmp_path_factory):
    first = run(project)
    shutil.copytree(project, moved := tmp_path_factory.mktemp("moved") / "it", symlinks=True)
    assert plan_of(moved).run == first.name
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
    method = plan_of(project, "methods.mine.options.files=3").study.methods["mine"]
    assert method.options["mean"] == {"files": 3}


@pytest.mark.parametrize("name", ["code/.Rprofile", "home/.Rprofile", "code/.Renviron"])
def test_the_files_that_r_starts_with_count(project, name):
    write(project, {"code/mine.R": "mean <- function(curves, grid) grid"})
    seen = {recipe(project, in_r := f"methods.mine.estimator={project}/code/mine.R")}
    for text in ("LEVEL=1", "LEVEL=2"):
        write(project, {name: text})
        seen.add(recipe(project, in_r))
    assert len(seen) == 3
    kept = plan_of(project, in_r).about["origins"]
    assert (f"methods/mine/{name}" in kept) == (name == "code/.Rprofile")


def test_forced_jobs_that_agree_change_nothing_and_say_so(project):
    first = run(project)
    results = project / "results"
    stored = {path: path.stat().st_ino for path in results.glob("store/**/*.parquet")}
    assert run(project, force=True) == first
    assert stored == {path: path.stat().st_ino for path in results.glob("store/**/*.parquet")}
    said = reuse.repeated(results, plan_of(project).recipes, 0)
    assert "computed again: 6, and all gave the same" in said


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
    assert plan_of(project).run == last.name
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
        ({"m.py": "from h import mean as covariance", "h.py": "def mean(): ..."}, ("covariance",)),
        ({"m.py": "from os.path import *\ndef mean(c, g): ..."}, ("mean",)),
        ({"m.py": "globals()['cov' + 'ariance'] = lambda c, g: 0"}, ("covariance",)),
        ({"m.py": "if False:\n    covariance = print\ndef mean(c, g): ..."}, ("mean",)),
        ({"m.py": "covariance = 3\ndef mean(c, g): ..."}, ("mean",)),
        ({"m.py": "mean = covariance = print"}, ("mean", "covariance")),
    ],
)
def test_a_method_estimates_what_its_file_defines(project, files, targets):
    write(project, files)
    study = plan_of(project, f"methods.mine.estimator={project / next(iter(files))}").study
    assert study.methods["mine"].targets == targets


def test_a_method_that_cannot_be_asked_before_the_run_answers_in_its_check(project, monkeypatch):
    """As when it can be loaded only in its conda environment."""
    monkeypatch.setattr(small_runs, "_ask_here", lambda *_: None)
    with pytest.raises(SystemExit, match="the plan has changed"):
        run(project)
    assert set(read_ise(run(project)).query("method == 'mine'")["target"]) == {"mean"}
    assert "methods/mine/code/helper.py" in manifest.read(project / "results")["origins"]


def test_the_module_beside_a_method_is_the_one_that_it_imports(project, monkeypatch):
    write(project, {"elsewhere/helper.py": "SCALE = 9"})
    monkeypatch.syspath_prepend(project / "elsewhere")
    with as_a_new_process():
        assert methods.load(str(project / "code/mine.py")).SCALE == 1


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
