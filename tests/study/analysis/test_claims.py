import numpy as np
import pytest
from scipy.stats import binom

from funestim.study.analysis.claims import judge
from funestim.study.analysis.decision import Evidence, decide
from funestim.study.analysis.intervals import (
    Measured,
    either_way,
    median_interval,
    quotient_interval,
)
from funestim.study.analysis.ratios import Cell, cell_table, paired
from tests.study.synthetic_errors import ise_table, scaled


@pytest.fixture(scope="module")
def ise():
    return ise_table()


def verdicts(ise):
    return judge(ise).set_index("claim")


@pytest.mark.parametrize("n", [6, 7, 20, 101, 500])
def test_median_interval_is_the_narrowest_that_covers(n):
    rank = median_interval(np.arange(1.0, n + 1)).lower
    assert 2 * binom.cdf(rank - 1, n, 0.5) <= 0.05 < 2 * binom.cdf(rank, n, 0.5)


def test_five_replicates_give_no_interval():
    assert median_interval(np.arange(1.0, 6)) == Measured(3.0, 0.0, np.inf)


def test_unknown_ratios_widen_the_interval_on_both_sides():
    values = np.arange(1.0, 21)
    values[[9, 10]] = np.nan
    assert median_interval(values) == Measured(10.5, 4.0, 17.0)


def test_quotient_interval_covers():
    rng = np.random.default_rng(1)
    found = [
        quotient_interval(2 * rng.lognormal(size=(4, 20)), rng.lognormal(size=(4, 20)))
        for _ in range(500)
    ]
    assert 0.93 <= np.mean([each.lower < 2 < each.upper for each in found]) <= 0.98


def test_a_factor_either_way():
    assert either_way(Measured(0.5, 0.25, 0.8)) == Measured(2.0, 1.25, 4.0)
    assert either_way(Measured(1.1, 0.5, 1.2)) == Measured(1.1, 1.0, 2.0)


def test_ratios_are_paired_by_replicate_whatever_the_order_of_rows():
    ise = ise_table(["8"], spread=0).sample(frac=1, random_state=0)
    np.testing.assert_allclose(paired(ise, "gkp", "cy")["ratio"], 0.6)


def test_a_failed_fit_counts_against_the_method_that_failed():
    ise = ise_table(["8"], replications=4, sizes=[(50, 20)], spread=0).query("epsilon == 0")
    ise = scaled(ise, "method == 'gkp' and replicate in (1, 2)", np.nan)
    ise = scaled(ise, "method == 'cy' and replicate in (2, 3)", np.nan)
    np.testing.assert_allclose(paired(ise, "gkp", "cy")["ratio"], [np.inf, np.inf, 0, 0.6])
    row = cell_table(ise, [("gkp", "cy")]).iloc[0]
    assert (row.replications, row.failures, row.failures_against, row.win_rate) == (4, 2, 2, 0.5)


def test_true_claims_are_reproduced(ise):
    table = verdicts(ise)
    assert list(table["verdict"]) == ["reproduced"] * 7 + ["holds"]
    assert list(table["comparisons"]) == [24, 24, 2, 2, 48, 144, 24, 144]
    assert table.eval("lower <= estimate <= upper < bound").all()
    growth = table.loc["covariance-lead-grows", "estimate"]
    assert growth == pytest.approx(4**-0.3, rel=0.03)


@pytest.mark.parametrize(
    ("claim", "where", "factor"),
    [
        ("mean-wins", "experiment == '1' and target == 'mean' and N == 200 and m == 20", 1.65),
        ("mean-wins", "experiment == '1' and target == 'mean' and N == 200 and m == 50", 1.4),
        ("covariance-wins", "experiment == '1' and target != 'mean' and N == 50 and m == 30", 2),
        ("covariance-lead-grows", "experiment == '1' and target != 'mean' and N == 200", 1.8),
        ("smoother-mean-shrinks-lead", "experiment == '4' and target == 'mean'", 0.6),
        ("interior-agrees", "epsilon > 0 and N == 100", 1.4),
        ("interior-agrees", "epsilon > 0 and N == 100", 0.7),
        ("other-experiments-agree", "experiment == '7' and target == 'mean' and N == 50", 2),
        ("covariance-wins-elsewhere", "experiment == '7' and target != 'mean' and N == 50", 2),
        ("differentiable-wins", "experiment == '8' and N == 200 and m == 50", 2),
    ],
)
def test_a_false_claim_and_no_other_is_not_reproduced(ise, claim, where, factor):
    table = verdicts(scaled(ise, f"method == 'gkp' and {where}", factor))
    failed = table.query("verdict not in ('reproduced', 'holds')")["verdict"]
    assert dict(failed) == {claim: "does not hold" if "elsewhere" in claim else "not reproduced"}
    assert table.loc[claim, "lower"] > table.loc[claim, "bound"]


def test_failures_can_sink_a_claim_and_are_counted(ise):
    where = "method == 'gkp' and experiment == '8' and N == 50 and m == 20"
    row = verdicts(scaled(ise, where, np.nan)).loc["differentiable-wins"]
    assert (row.verdict, row.failed_fits) == ("not reproduced", 20)
    assert "N = 50, m = 20" in row.worst_case


def test_ties_in_many_cells_rarely_give_a_verdict():
    def rule(evidence):
        cells = [Cell("8", "mean", 0.0, n, 20) for n in range(24)]
        return [evidence.median_below(0.6, "cy", cell) for cell in cells]

    sizes = [(n, 20) for n in range(24)]
    tables = (ise_table(["8"], ["gkp", "cy"], sizes=sizes, seed=seed) for seed in range(20))
    found = [decide(Evidence(table, "gkp"), rule).verdict("yes", "no") for table in tables]
    assert found.count("inconclusive") >= 18  # unadjusted limits would give about 12


@pytest.mark.parametrize(
    ("kept", "claim", "reason"),
    [
        ("experiment == '1'", "differentiable-wins", "lacks Experiment 8"),
        ("method != 'zw'", "mean-wins", "lacks the method zw"),
        ("method != 'gkp'", "mean-wins", "lacks the method gkp"),
        ("N < 200", "covariance-lead-grows", "N = 200"),
        ("epsilon == 0", "interior-agrees", "ε = 0.05"),
        ("replicate < 4", "covariance-wins", "24 within Monte Carlo error"),
        ("replicate < 4", "covariance-lead-grows", "2 within Monte Carlo error"),
    ],
)
def test_a_partial_run_is_inconclusive_and_says_why(ise, kept, claim, reason):
    row = verdicts(ise.query(kept)).loc[claim]
    assert row.verdict == "inconclusive"
    assert reason in row.reason
