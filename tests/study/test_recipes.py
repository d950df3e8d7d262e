"""What a file's digest depends on, and what a job refuses."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from funestim.study.plan import Plan

from funestim.core.errors import InputError
from funestim.study.config import reading
from funestim.study.config.settings import Study
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.store import folders, recipes
from funestim.study.store.code import closure, module_file
from funestim.study.store.hashing import meaning
from funestim.study.store.job import run_job


def plan_of(*assignments):
    settings = reading.load(*map(reading.assignment, ("replications=3", *assignments)))
    return Plan(Study.from_config(settings))


def recipes(plan):
    return {task.names[0]: task.digest for task in recipes.with_inputs(plan.ise_table.inputs)}


def changed(before, after):
    """The kinds of file, the experiments and the methods whose recipes differ."""
    paths = [Path(path).with_suffix("").parts for path in after if before.get(path) != after[path]]
    names = {parts[1] for parts in paths if parts[0] not in ("data", "calibration")}
    return {p[0] for p in paths}, names, {p[2] for p in paths if p[0] == "scores"}


EVERY_EXPERIMENT = {*"12345678", "uneven", "real"}
EVERY_METHOD = {"gkp", "gkp-text", "cy", "zw", "oracle", "gls"}
SIMULATED = {"processes", "datasets", "scores"}


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("experiments.2.title=quiet", (set(), set(), set())),
        ("download.timeout=5", (set(), set(), set())),
        ("only_methods=[zw]", (set(), set(), set())),
        ("methods.new.estimator=zw", ({"scores"}, EVERY_EXPERIMENT, {"new"})),
        ("methods.cy.covariance_options.knots=6", ({"scores"}, EVERY_EXPERIMENT - {"8"}, {"cy"})),
        ("epsilon=[0.1]", ({"scores"}, EVERY_EXPERIMENT, EVERY_METHOD)),
        ("seed=2", ({"datasets", "scores"}, EVERY_EXPERIMENT, EVERY_METHOD)),
        ("experiments.2.noise_sd=0.3", (SIMULATED, {"2"}, EVERY_METHOD)),
        (
            "calibration.points=30",
            ({"calibration", *SIMULATED}, EVERY_EXPERIMENT - {"real"}, EVERY_METHOD),
        ),
    ],
)
def test_a_setting_touches_what_depends_on_it_and_nothing_else(assignment, expected):
    assert changed(recipes(plan_of()), recipes(plan_of(assignment))) == expected


@pytest.mark.parametrize(
    ("module", "methods"),
    [
        ("estimators.cy.anova", {"cy"}),
        ("estimators.gkp.risk", {"gkp", "gkp-text"}),
        ("estimators.gkp_text", {"gkp-text"}),
        ("study.oracle", {"oracle"}),
        ("study.ise", EVERY_METHOD),
        ("simulation.lasso", EVERY_METHOD),
        ("io.reader", set()),
        ("simulation.voltage.files", set()),
        ("plots.style", set()),
        ("cli.reproduce", set()),
        ("study.settings", set()),
    ],
)
def test_a_module_touches_the_methods_that_depend_on_it(module, methods, monkeypatch):
    before, edited, hashes = recipes(plan_of()), module_file(module), recipes._hashes
    assert edited.is_file()
    monkeypatch.setattr(tasks, "_hashes", lambda p: ("", "new") if p == edited else hashes(p))
    recipes._code.cache_clear()
    after = recipes(plan_of())
    recipes._code.cache_clear()
    assert changed(before, after)[2] == methods


def test_a_users_method_depends_on_its_neighbours_and_on_the_public_names(tmp_path):
    (tmp_path / "helper.py").write_text("import funestim as fe")
    (tmp_path / "mine.py").write_text("def mean(curves, grid):\n    from helper import fe")
    files = closure(tmp_path / "mine.py")
    assert {tmp_path / "helper.py", module_file("estimators.gkp.risk")} <= files


def test_a_users_method_depends_on_the_whole_of_a_package_beside_it(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "mine.py").write_text("from tools.outer import x")
    (tmp_path / "tools/outer.py").write_text("from tools.inner import x")
    (tmp_path / "tools/inner.py").write_text("x = 1")
    assert tmp_path / "tools/inner.py" in closure(tmp_path / "mine.py")


def test_a_syntax_error_is_named(tmp_path):
    (tmp_path / "mine.py").write_text("x = 1\ndef mean(:")
    with pytest.raises(InputError, match=r"mine\.py, line 2, is not Python"):
        closure(tmp_path / "mine.py")


def test_the_recipes_hold_all_the_code_that_a_fit_loads():
    """Catches an import that the syntax tree cannot show."""
    program = """
import sys
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.study.data.datasets import Key
from funestim.study.data.draws import Draws
from funestim.study.scoring.scorer import Contestant
process = build_process(Experiment(process="low-rank", mean="smooth"))
for name in sys.argv[1:]:
    draws = dict(seed=1, seeds_of="x", N=[20], m=[20], first=1, last=1)
    recipe = dict(estimator=name, options=dict(mean={}, covariance={}), draws=draws)
    scorer = Contestant(process, dict(recipe, experiment="x", method=name))
    scorer.fits(Key(20, 20, 1), Draws(**draws).curves(process, Key(20, 20, 1)))
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("funestim.")), sep="\\n")
"""
    names = ["gkp", "gkp-text", "cy", "zw", "gls"]
    loaded = subprocess.check_output([sys.executable, "-c", program, *names], text=True)
    scripts = [WORKFLOW / "scripts" / name for name in ("process.py", "simulate.py", "score.py")]
    hashed = closure(*scripts, *(module_file(f"estimators.{name}") for name in names))
    assert PACKAGE / "estimators" / "gls" / "model.py" in hashed
    unhashed = set(map(Path, loaded.splitlines())) - hashed
    assert {path.name for path in unhashed} <= {"__init__.py", "_aliases.py"}


@pytest.mark.parametrize(
    ("suffix", "code", "same", "other"),
    [
        (
            ".py",
            "def f(x):\n    return g(x, 'a#b', 0)",
            '"""Now."""\ndef f( x ):\n  "Why."\n  return g(  # so\n x, "a#b", 0,\n)\n',
            ["def f(x):\n    return g(x, 'a#c', 0)", "def f(x):\n    return g(x, 'a#b', 0.0)"],
        ),
        (
            ".R",
            "f <- function(x) {\n  a <- g(x, 'a#b')\n  -1\n}",
            "# Now.\nf<-function(x){ # so\n\n a <-\n g(\n x,\n 'a#b'\n)\n-1 }\n",
            [
                "f <- function(x) {\n  a <- g(x, 'a#c')\n  -1\n}",
                "f <- function(x) {\n  a <- g(x, 'a#b') -1\n}",
                "f <- function(x) {\n  a < -g(x, 'a#b')\n  -1\n}",
            ],
        ),
    ],
)
def test_comments_docstrings_and_formatting_do_not_count(tmp_path, suffix, code, same, other):
    def hashed(text):
        (path := tmp_path / f"mine{suffix}").write_text(text)
        return meaning(path)

    assert hashed(same) == hashed(code)
    assert hashed(code) not in map(hashed, other)


def test_a_method_in_r_depends_on_the_files_that_it_sources(tmp_path):
    (tmp_path / "mine.R").write_text('source("tools.R")')
    (tmp_path / "tools.R").write_text("x <- 1")
    assert tmp_path / "tools.R" in closure(tmp_path / "mine.R")


def snakemake_for(folder, task, inputs=()):
    return SimpleNamespace(
        rule="rule",
        input=[str(path) for path in inputs],
        output=[str(folder / task.path(name)) for name in task.names],
        log=[str(folder / "job.log")],
        params=SimpleNamespace(task=task.for_job()),
    )


def make(snakemake, text="as made", meanwhile=lambda: None):
    Path(snakemake.output[0]).parent.mkdir(parents=True, exist_ok=True)
    with run_job(snakemake) as job:
        job.outputs[0].write_text(text)
        meanwhile()
    return Path(snakemake.output[0])


@pytest.fixture(autouse=True)
def own_process(monkeypatch):
    """A job changes its process."""
    monkeypatch.setenv("FUNESTIM_THREADS", "1")
    monkeypatch.setattr("gc.freeze", lambda: None)


def test_a_job_stores_nothing_from_other_code_than_its_digest_says(tmp_path):
    (method := tmp_path / "mine.py").write_text("x = 1")
    snakemake = snakemake_for(tmp_path, recipes.Task("collect", ["a"], {}, files=(method,)))
    with pytest.raises(SystemExit, match=r"mine\.py is not what this run was planned with"):
        make(snakemake, meanwhile=lambda: method.write_text("x = 2"))
    with pytest.raises(SystemExit, match=r"mine\.py is not what"):
        make(snakemake, meanwhile=lambda: method.write_text("x = 1"))
    assert not list(Path(snakemake.output[0]).parent.iterdir())

    method.write_text("x = 1  # A comment is no change.")
    snakemake.params.task["recipe"] = snakemake.params.task["recipe"] | {"libraries": {}}
    with pytest.raises(SystemExit, match="same versions"):
        make(snakemake)
    assert make(
        snakemake_for(tmp_path, recipes.Task("collect", ["a"], {}, files=(method,)))
    ).exists()


def test_a_stored_file_is_not_written_again_and_nothing_is_built_on_a_changed_one(tmp_path):
    first = recipes.Task("collect", ["a"], {})
    path = make(snakemake_for(tmp_path, first))
    make(snakemake_for(tmp_path, first), "again")
    assert (tmp_path / replace(first, attempt=1).path("a")).read_text() == "again"
    assert path.read_text() == "as made"
    assert set(folders.record(path.parent)["sha256"]) == {"a"}

    path.write_text("improved")
    with pytest.raises(SystemExit, match="/a was changed after it was made"):
        make(snakemake_for(tmp_path, recipes.Task("collect", ["b"], {}, [first]), [path]))
