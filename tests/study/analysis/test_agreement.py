import numpy as np
import pytest

from funestim.cli import main
from funestim.study.analysis import agreement
from funestim.study.analysis.files import write_csv
from funestim.study.data.parquet import write_table
from tests.study.synthetic_errors import ise_table, scaled

SIZES = [(50, 20), (100, 30), (200, 50)]


def run(seed, replications=20, experiments=("1", "8")):
    return ise_table(experiments, ["gkp", "zw"], replications, SIZES, spread=0.3, seed=seed)


@pytest.fixture(scope="module")
def published():
    return agreement.middle_values(run(0, replications=500))


def stored(ise, folder):
    write_table(ise, folder / "tables" / "ise.parquet")
    return str(folder)


def test_the_law_of_the_count_matches_a_simulation():
    rng = np.random.default_rng(0)
    middles = np.sort(rng.lognormal(size=(20_000, 2, 6)))[..., [2]]
    counts = (rng.lognormal(size=(20_000, 2, 4)) < middles).sum(axis=(1, 2))
    law = agreement._law(((4, 6), (4, 6)))
    np.testing.assert_allclose(np.bincount(counts) / counts.size, law, atol=0.008)


def test_runs_with_other_seeds_agree(published):
    found = [agreement.compare(run(seed), published) for seed in range(1, 11)]
    assert all(each.informative and each.disagreements.empty for each in found)


def test_a_large_fault_in_one_cell_is_located(published):
    ise = scaled(run(1), "method == 'gkp' and experiment == '8' and N == 100", 3)
    worst = agreement.compare(ise, published).disagreements.iloc[0]
    assert (worst.method, worst.against, worst.experiment, worst.N) == ("gkp", "zw", "8", 100)
    assert worst.factor == pytest.approx(3, rel=0.25)


def test_a_small_fault_everywhere_is_found_by_pooling(published):
    ise = scaled(run(1, replications=40), "method == 'zw'", 1.2)
    failed = agreement.compare(ise, published).disagreements
    assert failed["N"].isna().iloc[0]


def test_failed_fits_disagree_with_a_run_that_has_none(published):
    ise = scaled(run(1), "method == 'gkp' and N == 50", np.nan)
    assert not agreement.compare(ise, published).disagreements.empty


def test_a_run_agrees_with_itself_after_rounding_and_with_failures(tmp_path):
    ise = scaled(run(1, replications=21), "method == 'gkp' and N == 50", np.nan)
    write_csv(agreement.middle_values(ise), tmp_path / "published.csv")
    found = agreement.compare(ise, agreement.read_published(tmp_path / "published.csv"))
    assert found.unpublished == 0
    assert (found.tests["p"] == 1).all()


@pytest.mark.parametrize(
    ("ise", "status", "words"),
    [
        (run(1, experiments=["1", "mine"]), 0, ["\nAGREE", "Left out 36 medians"]),
        (scaled(run(1), "method == 'zw'", 2), 1, ["DISAGREE", "gkp/zw", "all experiments"]),
        (run(1, replications=1).query("N == 50"), 0, ["NO VERDICT"]),
        (run(1, experiments=["mine"]), 1, ["no experiment, cell and method"]),
    ],
)
def test_command(ise, status, words, published, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(agreement, "PUBLISHED", tmp_path / "published.csv")
    write_csv(published, agreement.PUBLISHED)
    assert main(["compare", stored(ise, tmp_path / "results")]) == status
    printed = "".join(capsys.readouterr())
    assert [word for word in words if word not in printed] == []


def test_command_compares_two_folders_and_names_one_that_is_no_run(tmp_path, capsys):
    first = stored(run(1), tmp_path / "first")
    stored(run(2), tmp_path / "second" / "results")
    assert main(["compare", first, "--against", str(tmp_path / "second")]) == 0
    assert main(["compare", first, "--against", str(tmp_path)]) == 1
    assert "ise.parquet. Give the results folder" in capsys.readouterr().err
