"""Replications by experiment and method, and those of `make`."""

import numpy as np
import pytest
from scipy.stats import binom, norm

from funestim.core.errors import InputError
from funestim.study.analysis import claims, display
from funestim.study.analysis.changes import changes
from funestim.study.analysis.files import read_csv, read_ise
from funestim.study.analysis.intervals import _rank
from funestim.study.analysis.summaries import run_summary
from funestim.study.config import reading
from funestim.study.config.settings import Study
from funestim.study.project import ROOT, WORKFLOW
from tests.study import small_runs

QUICK = reading.read(WORKFLOW / "configs" / "quick.yaml")


def study_of(*assignments, base=()):
    return Study.from_config(reading.load(*base, *map(reading.assignment, assignments)))


def test_the_most_specific_number_counts():
    study = study_of("replications={methods: {gls: 3}, experiments: {1: 40, 8: {gls: 7, cy: 600}}}")
    found = {(e, m): study.count(e, m) for e in "128" for m in ("gls", "cy")}
    assert list(found.values()) == [3, 40, 3, 500, 7, 600]
    assert study.batches("8") == ["0001-0250", "0251-0500", "0501-0600"]
    assert study.batches("8", "gls") == ["0001-0007"]
    assert study.batch_of("8", 7) == "0001-0250"
    assert changes(study) == ["replications = 3 to 600 (not 500)"]


def test_a_single_number_is_for_all():
    study = study_of("replications=5", base=[QUICK])
    assert {count for name in study.experiments for count in study.counts(name)} == {5}


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("{methods: {gsl: 3}}", "Unknown name 'gsl' in replications.methods"),
        ("{experiments: {9: 3}}", "Unknown name '9' in replications.experiments"),
        ("{experiments: {1: {gpk: 3}}}", "Unknown name 'gpk' in replications.experiments.1"),
        ("{experiments: {1: {gkp: 0}}}", "replications.experiments.1.gkp must be a whole number"),
        ("{method: {gls: 3}}", "Did you mean methods"),
    ],
)
def test_a_bad_block_is_named(block, message):
    with pytest.raises(InputError, match=message):
        study_of(f"replications={block}")


def test_a_method_with_fewer_has_the_first_rows_of_a_full_run(tmp_path):
    small_runs.write(tmp_path, small_runs.FILES)
    full = read_ise(small_runs.run(tmp_path, "replications=5"))
    fewer = "replications={default: 5, methods: {mine: 3, oracle: 4}}"
    part = read_ise(small_runs.run(tmp_path, fewer, "batch_size=2"))
    expected = full[full["replicate"] <= full["method"].map({"mine": 3, "oracle": 4})]
    assert part.values.tolist() == expected.values.tolist()
    assert "with 3 to 4 replications" in display.run_sentence(run_summary(part, []))


def test_make_should_reach_the_published_verdicts():
    """The chance of each claim that it must decide, by the spread of the published run."""
    study = study_of(base=[QUICK])
    ratios = read_csv(ROOT / "docs" / "results" / "ratios.csv")
    ratios = ratios.query("method == 'gkp' and against in ('cy', 'zw') and epsilon == 0")
    # The s.d. of one log ratio, were it normal, from the interval of the median of 500.
    widths = np.log(ratios["upper"] / ratios["lower"]) / (2 * norm.ppf(0.975))
    ratios = ratios.assign(sd=widths * np.sqrt(ratios["replications"] * 2 / np.pi))

    def count(experiment):
        return min(study.count(experiment, label) for label in ("gkp", "cy", "zw"))

    def all_below_their_bounds(experiment, target):
        rows, n = (
            ratios.query(f"experiment == '{experiment}' and target == '{target}'"),
            count(experiment),
        )
        similar = (rows["N"] * rows["m"] >= claims.LARGE) & ((experiment, target) == ("1", "mean"))
        below_similar = norm.cdf(np.log(claims.SIMILAR / rows["median"]) / rows["sd"])
        misses = 1 - np.where(similar, below_similar, rows["win_rate"])
        return binom.cdf(_rank(n, 0.95) - 1, n, misses).prod()

    published = read_csv(ROOT / "docs" / "results" / "claims.csv").set_index("claim")

    def below_its_bound(claim, experiments):
        row = published.loc[claim]
        inflation = np.sqrt(np.mean([500 / count(name) for name in experiments]))
        error = np.log(row["upper"] / row["estimate"]) / norm.ppf(0.975) * inflation
        return norm.cdf(np.log(row["bound"] / row["estimate"]) / error - norm.ppf(0.975))

    chances = [
        all_below_their_bounds("1", "mean"),
        all_below_their_bounds("1", "covariance"),
        all_below_their_bounds("8", "mean"),
        below_its_bound("covariance-lead-grows", "1"),
        below_its_bound("smoother-mean-shrinks-lead", "14"),
        below_its_bound("interior-agrees", "1"),
    ]
    assert np.prod(chances) > 0.98

    # Our extension fails if any cell is above 1 after the allowance for all its comparisons.
    wins = ratios.query("experiment == '5' and target == 'covariance' and against == 'zw'")
    level = 1 - 0.05 / published.loc["covariance-wins-elsewhere", "comparisons"]
    fails = binom.cdf(_rank(count("5"), level) - 1, count("5"), wins["win_rate"])
    assert 1 - np.prod(1 - fails) > 0.98
