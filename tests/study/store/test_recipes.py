"""What a file's digest depends on, and what a job refuses."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from funestim.core.errors import InputError
from funestim.io import read_curves
from funestim.simulation.build import build_process
from funestim.simulation.calibration import calibrate
from funestim.simulation.experiment import Experiment
from funestim.simulation.process import Process
from funestim.study.config import reading
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.scoring import method_files
from funestim.study.store import code, folders, provenance
from funestim.study.store.code import module_file, with_imports
from funestim.study.store.hashing import meaning
from funestim.study.store.job import run_job
from tests.study import small_runs


def part_of(folder, *assignments):
    settings = reading.load(*map(reading.assignment, ("replications=3", *assignments)))
    return small_runs.launch_of(folder, settings).parts[""]


def recipes(part):
    return {name: recipe.digest for name, recipe in part.files.items() if "ise" not in name}


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return part_of(tmp_path_factory.mktemp("usual"))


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
        (
            "last_day=2007-12-31",
            ({"data", "calibration", *SIMULATED}, EVERY_EXPERIMENT, EVERY_METHOD),
        ),
        ("experiments.2.noise_sd=0.3", (SIMULATED, {"2"}, EVERY_METHOD)),
        (
            "calibration.points=30",
            ({"calibration", *SIMULATED}, EVERY_EXPERIMENT - {"real"}, EVERY_METHOD),
        ),
    ],
)
def test_a_setting_touches_what_depends_on_it_alone(usual, tmp_path, assignment, expected):
    assert changed(recipes(usual), recipes(part_of(tmp_path, assignment))) == expected


def test_the_rules_take_the_papers_steps_in_turn(usual):
    def sources(name):
        return [recipe.rule.name for recipe in usual.files[name].inputs]

    assert sources("data/voltage.parquet") == ["download"]
    assert sources("calibration/measured.json") == ["clean"]
    assert sources("calibration/deformation_7.csv") == ["smooth_h_and_l"]
    steps = ["estimate_h_and_l", "smooth_h_and_l", "time_deformation", "lasso_mean"]
    assert sources("processes/1.npz") == steps
    assert sources("processes/8.npz") == steps[:3]
    assert sources("processes/real.npz") == ["clean"]
    assert sources("scores/1/gkp/0001-0003.parquet") == ["process", "simulate"]


@pytest.mark.parametrize(
    ("module", "methods"),
    [
        ("estimators.cy.anova", {"cy"}),
        ("estimators.gkp.risk", {"gkp", "gkp-text"}),
        ("estimators.gkp_text", {"gkp-text"}),
        ("study.scoring.oracle", {"oracle"}),
        ("study.scoring.ise", EVERY_METHOD),
        ("simulation.lasso", EVERY_METHOD),
        ("io", set()),
        ("study.store.job", set()),
        ("plots.style", set()),
        ("cli.reproduce", set()),
        ("study.config.settings", set()),
    ],
)
def test_a_module_is_in_the_recipes_of_the_methods_that_depend_on_it(usual, module, methods):
    edited = module_file(module)
    assert edited.is_file()

    def rests_on_it(recipe):
        paths = [source.path for source in recipe.code.sources.values()]
        return edited in paths or any(map(rests_on_it, recipe.inputs))

    scores = usual.files["tables/ise.parquet"].inputs
    assert {recipe.wildcards["method"] for recipe in scores if rests_on_it(recipe)} == methods


def test_a_new_subpackage_is_followed_without_being_listed(tmp_path, monkeypatch):
    files = {
        "estimators/new.py": "def mean(curves, grid):\n    from funestim.engine.fit import solve",
        "engine/__init__.py": "",
        "engine/fit.py": "from . import tools\nfrom .deep.sums import total",
        "engine/tools.py": "",
        "engine/deep/sums.py": "",
    }
    small_runs.write(tmp_path / "funestim", files)
    monkeypatch.setattr(code, "PACKAGE", tmp_path / "funestim")
    found = method_files.of_estimator("new").paths
    assert set(found) == {tmp_path / "funestim" / name for name in files}


def test_a_syntax_error_is_named(tmp_path):
    (tmp_path / "mine.py").write_text("x = 1\ndef mean(:")
    with pytest.raises(InputError, match=r"mine\.py, line 2, is not Python"):
        meaning(tmp_path / "mine.py")


def test_the_recipes_hold_all_the_code_that_a_fit_loads():
    """Catches an import that the syntax tree cannot show, for which a run would start again."""
    program = """
import sys
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.study.data.datasets import Key
from funestim.study.data.draws import Draws
from funestim.study.scoring.scorer import MethodScorer
process = build_process(Experiment(process="low-rank", mean="smooth"))
for name in sys.argv[1:]:
    draws = dict(seed=1, seeds_of="x", N=[20], m=[20], first=1, last=1)
    scorer = MethodScorer(process, "x", name, name, dict(mean={}, covariance={}), draws, [0])
    scorer.fits(Key(20, 20, 1), Draws(**draws).curves(process, Key(20, 20, 1)))
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("funestim.")), sep="\\n")
"""
    names = ["gkp", "gkp-text", "cy", "zw", "gls"]
    loaded = subprocess.check_output([sys.executable, "-c", program, *names], text=True)
    scripts = [WORKFLOW / "scripts" / name for name in ("process.py", "simulate.py", "score.py")]
    hashed = with_imports(scripts).union(*(method_files.of_estimator(n).paths for n in names))
    assert PACKAGE / "estimators" / "zw" / "local_line.py" in hashed
    unhashed = set(map(Path, loaded.splitlines())) - hashed
    assert {path.name for path in unhashed} <= {"__init__.py"}


@pytest.mark.parametrize(
    ("suffix", "text", "same", "other"),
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
def test_comments_docstrings_and_formatting_do_not_count(tmp_path, suffix, text, same, other):
    def hashed(content):
        path = tmp_path / f"mine{suffix}"
        path.write_text(content)
        return meaning(path)

    assert hashed(same) == hashed(text)
    assert hashed(text) not in map(hashed, other)


@pytest.fixture
def part(tmp_path, monkeypatch):
    small_runs.write(tmp_path, small_runs.FILES)
    monkeypatch.chdir(tmp_path)
    with small_runs.as_a_new_process():
        yield small_runs.plan_of(tmp_path)


def make(snakemake, text="as made", meanwhile=lambda: None):
    """Run a job, and give the last line of its log."""
    try:
        with run_job(snakemake) as job:
            for path in vars(job.output).values():
                path.write_text(text)
            meanwhile()
    except SystemExit:
        pass
    return Path(snakemake.log[0]).read_text().splitlines()[-1]


def test_a_job_stores_nothing_from_other_code_than_its_digest_says(part):
    helper = Path("code/helper.py")
    snakemake = small_runs.snakemake_for(part.files["checks/mine.txt"])
    refusal = "helper.py is not what this run was planned with"
    assert refusal in make(snakemake, meanwhile=lambda: helper.write_text("SCALE = 2"))
    assert refusal in make(snakemake, meanwhile=lambda: helper.write_text("SCALE = 1"))
    assert not folders.files(Path(snakemake.output[0]).parents[1])

    helper.write_text("SCALE = 1  # A comment is no change.")
    assert make(snakemake).startswith("Wrote")
    snakemake.params.recipe["content"] = {"libraries": {}}
    assert "same versions" in make(snakemake)


def test_a_stored_file_is_not_written_again_and_nothing_is_built_on_a_changed_one(part):
    first = small_runs.snakemake_for(part.files["processes/sparse.npz"])
    make(first)
    make(first, "again")
    path = Path(first.output[0])
    assert path.read_text() == "as made"
    assert Path(str(path).replace("0000/", "0001/")).read_text() == "again"

    path.write_text("improved")
    second = small_runs.snakemake_for(part.files["datasets/sparse/0001-0002.parquet"])
    assert "sparse.npz was changed after it was made" in make(second)


def test_a_job_whose_settings_were_edited_while_it_waited_refuses(tmp_path):
    small_runs.write(tmp_path, small_runs.FILES)
    queued = small_runs.plan_of(tmp_path).files["tables/ise.parquet"]
    small_runs.plan_of(tmp_path, "seed=2")
    with pytest.raises(SystemExit, match="do not give the recipe"):
        small_runs.snakemake_for(queued)
    small_runs.plan_of(tmp_path)
    assert small_runs.snakemake_for(queued).params.recipe["content"] == queued.content


def test_the_rules_build_from_a_users_curves_the_process_that_the_library_does(tmp_path):
    rng = np.random.default_rng(0)
    hours = np.linspace(2, 26, 200)
    values = pd.DataFrame(rng.normal(size=(40, 200)).cumsum(axis=1), columns=hours)
    long = values.rename_axis(index="id", columns="t").stack().rename("y")
    long.to_csv(tmp_path / "dense.csv")
    settings = "{calibration: {file: dense.csv}, only_experiments: [1], only_methods: [oracle]}"
    small_runs.write(tmp_path, {"settings.yaml": settings})
    changes = ["baseline.fourier_functions=3", "baseline.exponent_points=25"]
    built = Process.load(
        small_runs.run(tmp_path, *changes, target="processes/1.npz") / "processes/1.npz"
    )

    experiment = Experiment(fourier_functions=3, exponent_points=25)
    direct = build_process(experiment, calibrate(read_curves(tmp_path / "dense.csv")))
    np.testing.assert_array_equal(built.mean, direct.mean)
    np.testing.assert_array_equal(built.covariance, direct.covariance)


def test_a_clusters_job_takes_the_commit_that_the_main_call_found(tmp_path, monkeypatch):
    settings = reading.load(reading.assignment("only_experiments=[sparse]"))
    monkeypatch.setattr(provenance, "commit", lambda: {"commit": "first"})
    small_runs.launch_of(tmp_path, settings)
    monkeypatch.setattr(provenance, "commit", lambda: {"commit": "made while the job waited"})
    monkeypatch.setattr(type(small_runs.snakefile()), "is_main_process", False)
    assert small_runs.launch_of(tmp_path, settings).commit == {"commit": "first"}
