"""The study's parts, without Snakemake."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from funestim.core.errors import FunestimError, InputError
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.simulation.sampling import simulate
from funestim.study import (
    config,
    datasets,
    edits,
    hashing,
    ledger,
    manifest,
    methods,
    plan,
    storage,
)
from funestim.study.datasets import Key
from funestim.study.draws import Draws
from funestim.study.hashing import closure, digest, module_file
from funestim.study.ise import integrated_squared_error, trapezoid_weights
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.run import Run
from funestim.study.scoring import Scorer
from funestim.study.settings import Study

GRID = np.linspace(0, 1, 101)
DRAWS = {"seed": 1, "seeds_of": "x", "N": [4, 6], "m": [3], "first": 1, "last": 5}


@pytest.fixture(scope="module")
def process():
    return build_process(Experiment(process="low-rank", mean="smooth"))


@pytest.mark.parametrize(("epsilon", "inside"), [(0, slice(None)), (0.05, slice(5, 96))])
def test_the_ise_is_the_trapezoidal_rule(epsilon, inside):
    error = np.random.default_rng(0).normal(size=(101, 101))
    weights, t, squares = trapezoid_weights(GRID, epsilon), GRID[inside], error[inside, inside] ** 2
    surface = np.trapezoid(np.trapezoid(squares, t), t)
    assert integrated_squared_error(error + 1, 1, weights) == pytest.approx(surface, rel=1e-12)
    curve = np.trapezoid(error[0, inside] ** 2, t)
    assert integrated_squared_error(error[0], 0, weights) == pytest.approx(curve, rel=1e-12)


def test_an_epsilon_between_grid_points_is_exact_for_a_linear_square():
    weights = trapezoid_weights(GRID, 0.123)
    assert integrated_squared_error(np.sqrt(GRID), 0, weights) == pytest.approx(0.754 / 2)


def test_stored_data_sets_come_back_bit_for_bit(process, tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_GROUP_POINTS", 40)
    draws, path = Draws(**DRAWS), tmp_path / "batch.parquet"
    made = {key: draws.curves(process, key) for key in draws}
    datasets.write_datasets(made.items(), path)
    stored = dict(datasets.read_datasets(path))
    assert list(stored) == list(made)
    for key, curves in made.items():
        for name in ("times", "values", "offsets"):
            np.testing.assert_array_equal(getattr(stored[key], name), getattr(curves, name))
        assert [found for found, _ in datasets.read_datasets(path, key)] == [key]


def test_a_damaged_or_later_file_is_refused(tmp_path):
    path = tmp_path / "table.parquet"
    pq.write_table(pa.table({"x": [1]}, metadata={"funestim_format": "2"}), path)
    with pytest.raises(InputError, match="has format 2"):
        storage.read_table(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="is damaged"):
        storage.read_table(path)


def rows_of(process, estimator, targets=("mean", "covariance")):
    options = {target: {} for target in targets}
    recipe = {"estimator": estimator, "options": options, "epsilon": [0], "draws": DRAWS}
    scorer, key = Scorer("x", "mine", process, recipe), Key(6, 3, 2)
    return scorer.rows(key, scorer.fits(key, scorer.draws.curves(process, key)))


def test_the_oracle_sees_the_paths_behind_the_same_data_set(process):
    paths = simulate(process, 6, 3, Draws(**DRAWS).seed_of(Key(6, 3, 2))).paths
    centred = paths - paths.mean(axis=0)
    mean = np.trapezoid((paths.mean(axis=0) - process.mean) ** 2, GRID)
    squares = (centred.T @ centred / 5 - process.covariance) ** 2
    expected = [mean, np.trapezoid(np.trapezoid(squares, GRID), GRID)]
    assert [row[7] for row in rows_of(process, "oracle")] == pytest.approx(expected)


def test_a_failed_fit_is_a_row_with_its_reason(process, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "def mean(curves, grid): return 1 / 0\n"
        "def covariance(curves, grid): return grid[:, None] + grid + float('nan')\n"
    )
    assert [row[7:9] for row in rows_of(process, str(path))] == [
        (None, "ZeroDivisionError: division by zero"),
        (None, "10,201 of the 10,201 values are not finite."),
    ]


def test_an_estimate_of_the_wrong_shape_is_not_broadcast(process, tmp_path):
    (tmp_path / "mine.py").write_text("def covariance(curves, grid): return grid")
    with pytest.raises(InputError, match=r"shape \(101, 101\), not \(101,\)"):
        rows_of(process, str(tmp_path / "mine.py"), ["covariance"])


def plan_of(*assignments):
    settings = config.load(*map(config.assignment, ("replications=3", *assignments)))
    return plan.Plan(Study.from_config(settings), "results")


def recipes(layout):
    return {path: digest(layout.recipe(path)) for path in layout.stages()}


def changed(before, after):
    """The kinds of file, the experiments and the methods whose recipes differ."""
    paths = [Path(path).with_suffix("").parts for path in after if before.get(path) != after[path]]
    names = {parts[2] for parts in paths if parts[1] not in ("data", "calibration")}
    return {p[1] for p in paths}, names, {p[3] for p in paths if p[1] == "scores"}


EVERY_EXPERIMENT = {*"12345678", "uneven"}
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
        ("calibration.points=30", ({"calibration", *SIMULATED}, EVERY_EXPERIMENT, EVERY_METHOD)),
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
    before, edited, file_hash = recipes(plan_of()), module_file(module), hashing.file_hash
    assert edited.is_file()
    monkeypatch.setattr(hashing, "file_hash", lambda p: "new" if p == edited else file_hash(p))
    hashing.code_hash.cache_clear()
    after = recipes(plan_of())
    hashing.code_hash.cache_clear()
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


def test_code_that_is_edited_during_a_run_stops_the_jobs_that_load_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(edits, "HASHED", {})
    monkeypatch.setattr(hashing, "HASHED", edits.HASHED)
    path = tmp_path / "edited.py"
    path.write_text("x = 1")
    hashing.code_hash(path)
    Run().begin([], {})
    path.write_text("x = 2")
    edits.require_none()
    methods.load(str(path))
    with pytest.raises(FunestimError, match=r"edited\.py was edited during the run"):
        edits.require_none()


def test_the_recipes_hold_all_the_code_that_a_fit_loads():
    """Catches an import that the syntax tree cannot show."""
    program = """
import sys
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.study.datasets import Key
from funestim.study.scoring import Scorer
process = build_process(Experiment(process="low-rank", mean="smooth"))
for name in sys.argv[1:]:
    draws = dict(seed=1, seeds_of="x", N=[20], m=[20], first=1, last=1)
    recipe = dict(estimator=name, options=dict(mean={}, covariance={}), draws=draws)
    scorer = Scorer("x", name, process, recipe)
    scorer.fits(Key(20, 20, 1), scorer.draws.curves(process, Key(20, 20, 1)))
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("funestim.")), sep="\\n")
"""
    names = ["gkp", "gkp-text", "cy", "zw", "gls"]
    loaded = subprocess.check_output([sys.executable, "-c", program, *names], text=True)
    scripts = [WORKFLOW / "scripts" / name for name in ("process.py", "score.py")]
    hashed = closure(*scripts, *(module_file(f"estimators.{name}") for name in names))
    assert PACKAGE / "estimators" / "gls" / "model.py" in hashed
    assert set(map(Path, loaded.splitlines())) <= hashed


def pretend_to_run(layout):
    """Plan a run as Snakemake would, and write each missing file. Returns the files there are."""
    recipe = recipes(layout)
    steps = [ledger.Step("stage", [], [p], recipe[p], not Path(p).exists()) for p in recipe]
    figures = [f"results/figures/{name}.png" for name in layout.study.experiments]
    steps += [ledger.Step("figure", [], [*figures, "results/manifest.json"], None, True)]
    Run().begin(steps, {"results": layout})
    for path in map(Path, [*recipe, *figures]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    manifest.write("results", {}, {})
    return {path.removeprefix("results/") for path in map(str, Path("results").rglob("*.*"))}


def test_a_narrower_run_keeps_only_what_is_still_right(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pretend_to_run(plan_of())
    Path("results/figures/my-own.png").touch()
    narrow = ["only_experiments=[1]", "only_methods=[gkp]", "replications=2"]
    files = pretend_to_run(plan_of(*narrow, "methods.zw.options.bandwidth=0.2"))
    kept = {"figures/my-own.png", "datasets/2/0001-0003.parquet", "scores/1/cy/0001-0003.parquet"}
    assert kept <= files
    assert files.isdisjoint({"figures/2.png", "scores/1/zw/0001-0003.parquet"})
    listed = json.loads(Path("results/manifest.json").read_text())["artefacts"]
    assert listed["scores/1/gkp/0001-0002.parquet"]["used"]
    assert not listed["scores/1/gkp/0001-0003.parquet"]["used"]

    # A batch that others have replaced would only take up room.
    files = pretend_to_run(plan_of("only_experiments=[1]", "replications=4"))
    assert [file for file in files if "datasets/1/" in file] == ["datasets/1/0001-0004.parquet"]


def test_remaking_a_file_deletes_what_was_made_from_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results").mkdir()
    table, figure, page, other = (f"results/{name}" for name in "abcd")
    chain = [([], table), ([table], figure), ([figure], page), ([], other)]
    steps = [ledger.Step("rule", inputs, [output], None, True) for inputs, output in chain]
    ledger.begin(steps, lambda *_: False)
    for path in (table, figure, page, other, "results/manifest.json"):
        Path(path).touch()
    ledger.begin(steps[:1], lambda *_: False)
    assert list(Path("results").glob("[!.]*")) == [Path(other)]


def test_nothing_is_built_on_a_changed_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scores, table = "results/scores", "results/table"

    def steps(*runs):
        chain = [([], scores), ([scores], table)]
        return [ledger.Step("rule", inputs, [path], None, path in runs) for inputs, path in chain]

    ledger.begin(steps(scores, table), lambda *_: False)
    for path in (scores, table):
        Path(path).write_text("as made")
    manifest.write("results", {}, {})
    Path(scores).write_text("improved")
    with pytest.raises(InputError, match="changed after they were made: results/scores"):
        ledger.begin(steps(table), lambda *_: False)
    assert Path(table).exists()
    ledger.begin(steps(scores, table), lambda *_: False)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("first_day=2005-01-01", "The bundled data cover"),
        ("calibration.file=sparse.csv", "Calibration needs dense curves"),
        ("baseline.fourier_functions=99", "In experiments.1: fourier_functions is 99"),
    ],
)
def test_a_setting_that_cannot_work_deletes_nothing(assignment, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sparse.csv").write_text("id,t,y\na,0,1\na,1,2\nb,0,3\nb,0.5,5\n")
    files = pretend_to_run(plan_of("only_experiments=[1]"))
    layout = plan_of("only_experiments=[1]", assignment)
    steps = [ledger.Step("stage", [], [path], "new", True) for path in layout.stages()]
    with pytest.raises(InputError, match=message):
        Run().begin(steps, {"results": layout})
    assert all(Path("results", file).exists() for file in files)


def test_results_without_their_records_are_not_taken_for_current(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    storage.write_table(pa.table({"ise": [1.0]}), "results/tables/ise.parquet")
    with pytest.raises(FunestimError, match="not the records"):
        Run()


def test_a_second_run_in_one_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = Run()
    with pytest.raises(FunestimError, match="Another run"):
        Run().begin([], {})
    first.begin([], {})
