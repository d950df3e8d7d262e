"""A study with a user's process, real curves, sweep and metric: its tables, reruns and audits."""

import shutil
import tarfile

import numpy as np
import pytest

from funestim.cli import main
from funestim.study.analysis import catalogue
from funestim.study.analysis.files import read_csv
from funestim.study.analysis.ranking import rankings
from funestim.study.audit.inspection import inspect
from funestim.study.data.datasets import Key, read_datasets
from funestim.study.data.parquet import read_table
from funestim.study.figures import bench, looks
from funestim.study.store import folders
from tests.study import small_runs
from tests.study.small_runs import RANKING

FILES = {
    "settings.yaml": """
replications: 3
N: [6]
m: [5]
grid_size: 11
only_experiments: [mine, stations]
only_methods: [oracle, flat]
experiments:
  mine: {process: process/line.py, sweep: {noise_sd: [0.5]}}
  stations: {file: stations.csv, noise_sd: 0.1, methods: [flat]}
methods:
  flat: {estimator: code/flat.py, title: $\\oops$, sweep: {height: [0.25, 2]}}
metrics: [coverage, seconds, metric/first.py]
""",
    "stations.csv": "id,t,y\n" + "".join(f"{i},{t},{i}\n" for i in range(3) for t in range(9)),
    "process/helper.py": "SLOPE = 1",
    "process/line.py": """
from helper import SLOPE
def mean(t): return SLOPE * t
def covariance(s, t): return 1
""",
    "metric/helper.py": "PLACE = 0",
    "metric/first.py": """
from helper import PLACE
def mean(estimate, truth, grid): return estimate[PLACE] - truth[PLACE]
""",
    "code/helper.py": "MARGIN = 0.3",
    "code/flat.py": """
from helper import MARGIN
def mean(curves, grid, height):
    values = 0 * grid + height
    return {"values": values, "lower": values - MARGIN, "upper": values + MARGIN}
""",
}
MINE = "mine-noise_sd-0.5"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    small_runs.write(folder, FILES)
    small_runs.run(folder, target=RANKING)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy", symlinks=True)


def due(folder, *assignments):
    """The batches that a run would compute."""
    part = small_runs.plan_of(folder, *assignments, last=RANKING)
    recipes = [each for each in part.recipes.values() if not each.is_done(folder / "results")]
    batches = [each.wildcards for each in recipes if "batch" in each.wildcards]
    return {(each["experiment"], each.get("method", "data")) for each in batches}


def test_each_file_has_its_own_helper_and_the_tables_their_values(finished):
    metrics = read_table(finished / "results/tables/metrics.parquet")
    assert len(metrics) == 3 * 4 * (2 + 2 + 2)
    own = metrics.query("method == 'flat-height-0.25'").groupby(["experiment", "metric"])["value"]
    assert own.mean()[MINE][["coverage", "first"]].tolist() == pytest.approx([0.55, 0.25])
    assert own.mean()["stations"][["ise", "first"]].tolist() == pytest.approx([0.75**2, -0.75])
    assert (own.min()[MINE]["seconds"] > 0) and (metrics["reason"] == "").all()
    coverage = read_csv(finished / "results/tables/coverage.csv")
    coverage = coverage[(coverage["experiment"] == MINE) & (coverage["method"] != "flat-height-2")]
    assert coverage["coverage"].tolist() == [1] * 6 + [0] * 5


def test_real_curves_get_the_noise_that_is_asked_for(finished):
    datasets = read_datasets(finished / "results/datasets/stations/0001-0003.parquet")
    values = np.concatenate([curves.values for _, curves in datasets])
    assert np.std(values - values.round()) == pytest.approx(0.1, rel=0.25)


def test_an_edit_reruns_what_rests_on_it_and_no_more(folder):
    added = due(folder, "methods.flat.sweep.height=[1, 0.25, 2]", "against=[oracle]")
    assert added == {(MINE, "flat-height-1"), ("stations", "flat-height-1")}
    small_runs.write(folder, {"process/helper.py": "SLOPE = 2"})
    assert {experiment for experiment, _ in due(folder)} == {MINE}
    small_runs.write(folder, {"process/helper.py": "SLOPE = 1", "metric/helper.py": "PLACE = 1"})
    assert {method for _, method in due(folder)} == {"oracle", "flat-height-0.25", "flat-height-2"}


def test_other_times_are_not_other_results(folder):
    before = (folder / "results/tables/metrics.parquet").read_bytes()
    small_runs.run(folder, force=True, target=RANKING)
    assert folders.attempts(folder / "results") == {}
    assert (folder / "results/tables/metrics.parquet").read_bytes() == before


def test_a_pack_has_every_file_and_inspect_names_one_that_has_changed(finished, tmp_path):
    assert main(["pack", str(finished), "-o", str(tmp_path / "run.tar")]) == 0
    with tarfile.open(tmp_path / "run.tar") as archive:
        archive.extractall(tmp_path, filter="tar")
    packed = tmp_path / "run"
    assert str(finished) not in (packed / "settings.yaml").read_text()
    assert due(packed) == set()
    small_runs.write(packed, {"metrics/first/helper.py": "PLACE = 1"})
    with small_runs.as_a_new_process():
        found = inspect(packed / "results", MINE, Key(6, 5, 2), ["flat"])
    assert found.data_state == "identical"
    states = found.metrics.groupby("metric")["state"].agg(set).to_dict()
    assert states == {"coverage": {"identical"}, "first": {"DIFFERENT"}}
    assert "metrics/first/helper.py" in found.cause


def test_compare_names_the_metric_that_has_changed(finished, folder, capsys):
    small_runs.write(folder, {"metric/helper.py": "PLACE = 1"})
    small_runs.run(folder, "only_experiments=[mine]", target=RANKING)
    main(["compare", str(finished), str(folder)])
    said = capsys.readouterr().out
    assert "your files: metrics/first/helper.py" in said
    assert "coverage: all 6 are identical" in said
    assert " of 9 differ, for flat-height-0.25 flat-height-2" in said.partition("first: ")[2]


def test_the_figures_show_the_ranking_under_the_users_title(finished):
    study = small_runs.plan_of(finished).study
    entries = {entry.name: entry for entry in catalogue.figures(study)}
    tables = [read_csv(finished / f"results/tables/{name}.csv") for name in ("ranking", "coverage")]
    for kind in ("ranking", "coverage", "time", "sweep-flat-height"):
        figure = bench.draw(entries[f"{kind}-stations"], *tables)
        texts = [*figure.legends[0].get_texts(), *figure.axes[0].get_yticklabels()]
        assert any(text.get_text().startswith(r"\$\oops\$") for text in texts)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), [[0.25, 0.75**2], [2, 1]])


def test_the_figures_count_the_fits_that_withheld_their_limits(finished):
    study = small_runs.plan_of(finished).study
    entries = {entry.name: entry for entry in catalogue.figures(study)}
    metrics = read_table(finished / "results/tables/metrics.parquet")
    withheld = metrics.eval("method == 'flat-height-2' and metric == 'coverage' and replicate == 1")
    metrics["value"] = metrics["value"].mask(withheld)
    ranking, _ = rankings(metrics, dict.fromkeys(study.methods, "flat"))
    coverage = read_csv(finished / "results/tables/coverage.csv")
    figure = bench.draw(entries["ranking-stations"], ranking, coverage)
    last = figure.axes[0].get_yticklabels()[-1].get_text()
    assert " ".join(last.split()).endswith("(height = 2), 1 without a metric")
    figure = bench.draw(entries["coverage-stations"], ranking, coverage)
    assert "Failed fits: 1 of" in figure.legends[0].get_title().get_text()


def test_every_method_has_a_colour_of_its_own():
    labels = ["gkp", "cy", "zw", "gls", *map(str, range(20))]
    assert len(set(looks.colours(labels).values())) == len(labels)
