import numpy as np
import pandas as pd
import pytest
from scipy import stats

from funestim.study.analysis import ranking
from funestim.study.analysis.rivals import method_pairs
from funestim.study.analysis.standing import CoverageStanding, Standing

FAILED = -99  # Stands for a failed fit in the values below.


def ranking_of(metric="ise", families=None, **values):
    parts = [
        pd.DataFrame({"method": label, "replicate": range(len(own)), "value": np.array(own, float)})
        for label, own in values.items()
    ]
    rows = pd.concat(parts).assign(experiment="x", N=50, m=20, target="mean", metric=metric)
    failed = rows["value"] == FAILED
    rows = rows.assign(value=rows["value"].mask(failed), reason=np.where(failed, "singular", ""))
    overall, _ = ranking.rankings(rows, {label: label for label in values} | (families or {}))
    return overall.set_index("method")


@pytest.fixture
def hardness():
    """Data sets differ far more than methods do."""
    return np.random.default_rng(0).lognormal(sigma=2, size=40)


def test_pairing_tells_apart_what_overlapping_limits_would_not(hardness):
    wobble = 1 + 0.01 * (-1) ** np.arange(40)
    table = ranking_of(a=hardness, b=1.1 * hardness, c=1.1 * hardness * wobble)
    assert table.loc["b", "lower"] < table.loc["a", "value"]
    assert table.loc["a", ["rank", "verdict", "tied_with"]].tolist() == [1, "better", ""]
    row = table.loc["b"]
    assert (row.worse_than, row.tied_with, row.against) == ("a", "c", "a")
    assert row.difference == pytest.approx(0.1 * np.median(hardness))
    assert row.p_value == pytest.approx(3 * stats.binomtest(0, 40).pvalue)
    assert row.standard_error == pytest.approx(stats.sem(1.1 * hardness))


def test_a_method_gains_nothing_by_failing_on_hard_data_sets(hardness):
    shirking = np.where(hardness > np.quantile(hardness, 0.4), FAILED, 0.9 * hardness)
    table = ranking_of(steady=hardness, shirking=shirking)
    assert table.index.tolist() == ["steady", "shirking"]
    assert table.loc["shirking", ["value", "failures", "datasets"]].tolist() == [np.inf, 24, 40]


@pytest.mark.parametrize(
    ("metric", "good", "fair", "expected"), [("coverage", 0.95, 0.8, 0.38), ("width", 1, 2, np.inf)]
)
def test_a_method_gains_nothing_by_withholding_its_limits(metric, good, fair, expected):
    table = ranking_of(metric, shy=[good] * 4 + [np.nan] * 6, steady=[fair] * 10)
    assert table.index.tolist() == ["steady", "shy"]
    row = table.loc["shy"]
    assert (row.value, row.failures, row.datasets) == pytest.approx((expected, 6, 10))


def test_only_the_data_sets_that_all_methods_have_count():
    table = ranking_of(many=[1, 1, 1, 9, 9, 9, 9], few=[2, 2, 2])
    assert table["value"].to_dict() == {"many": 1, "few": 2}
    assert table["datasets"].tolist() == [3, 3]
    assert table.loc["few", ["lower", "upper"]].tolist() == [0, np.inf]
    assert table["verdict"].tolist() == ["cannot be told apart"] * 2


def test_coverage_is_ranked_by_its_distance_from_the_level_and_may_be_lacking():
    rng = np.random.default_rng(1)
    near = rng.uniform(0.9, 0.98, 30)
    low = rng.uniform(0.6, 1, 30)
    table = ranking_of(
        "coverage", wide=np.ones(30), near=near, low=low, none=[FAILED] + [np.nan] * 29
    )
    assert table.index.tolist() == ["near", "wide", "low", "none"]
    limits = stats.ttest_1samp(near, 0).confidence_interval()
    assert table.loc["near", ["lower", "upper"]].tolist() == pytest.approx(list(limits))
    assert table.loc["low", "difference"] == pytest.approx(near.mean() - low.mean())
    assert table.loc["none", ["rank", "value"]].isna().all()
    assert table.loc["none", ["failures", "note"]].tolist() == [1, ranking.NO_VALUE]


def test_the_best_of_a_sweep_is_marked_unless_it_had_no_choice(hardness):
    families = {"k1": "k", "k2": "k", "only1": "only"}
    table = ranking_of("ise", families, k1=3 * hardness, k2=2 * hardness, only1=hardness)
    assert table["note"].to_dict() == {"only1": "", "k2": ranking.HINDSIGHT, "k1": ""}


@pytest.mark.parametrize("kind", [Standing, CoverageStanding])
def test_equal_methods_are_seldom_told_apart(kind):
    rng = np.random.default_rng(2)
    pairs = rng.beta(4, 1, size=(600, 2, 25))
    p_values = np.array([kind(a).test(kind(b))[0] for a, b in pairs])
    assert 0.02 < np.mean(p_values < 0.05) < 0.07


def test_an_added_method_meets_gls_or_the_rivals_that_are_named():
    present = ["gkp", "zw", "gls", "mine"]
    shipped = [("gkp", "zw"), ("gls", "gkp"), ("gls", "zw")]
    assert method_pairs(present) == [*shipped, ("mine", "gkp"), ("mine", "zw"), ("mine", "gls")]
    assert method_pairs(present, ["zw"]) == [*shipped, ("mine", "zw")]
    assert method_pairs(["a", "b"]) == [("b", "a")]
