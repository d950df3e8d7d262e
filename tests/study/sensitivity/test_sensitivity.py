"""The sensitivity study's rows, its table and its figure."""

import numpy as np
import pandas as pd
import pytest

from funestim import InputError
from funestim.estimators.gkp.settings import STEPS
from funestim.plots.style import to_bytes
from funestim.study.config import reading
from funestim.study.config.settings import Study
from funestim.study.sensitivity import figure, table
from funestim.study.sensitivity.variants import Variant, variants
from tests.study.synthetic_errors import ise_table, scaled


def study(**block):
    return Study.from_config(reading.load({"sensitivity": block}), "sensitivity")


def test_the_default_rows_change_each_convention_and_nothing_else():
    default = study()
    rows = {row.name: row for row in variants(default)}
    changes = [
        (row.replaces, default.options(row.experiment, row.method)["covariance"])
        for row in rows.values()
        if row.stands_for == "1"
    ]
    wanted = [("gkp", {"printed": [step]}) for step in STEPS if step != "derivatives"]
    wanted += [("gkp", {"min_points": 2}), ("zw", {"bandwidth": "cv"}), ("cy", {"knots": 10})]
    assert [change for change in changes if change[1]] == wanted
    first, other = (default.experiments[name] for name in ("1", "calibration-25"))
    assert vars(other.process) == vars(first.process) | {"exponent_points": 25}
    assert other.seeds_of == first.name
    assert rows[other.name].experiment == other.name
    assert rows["gkp-text"].replaces == "gkp"


def test_the_four_readings_of_experiment_8_share_its_data():
    default = study()
    rows = [row for row in variants(default) if row.stands_for == "8"]
    options = [default.options(row.experiment, "gkp")["mean"] for row in rows]
    assert all(each["differentiable"] for each in options)
    readings = [(each.get("printed", []), each.get("degree", 0)) for each in options]
    assert readings == [([], 0), ([], 1), (["derivatives"], 0), (["derivatives"], 1)]
    for row in rows:
        assert default.experiments[row.experiment].process == default.experiments["8"].process


def test_a_reading_of_experiment_8_is_judged_by_its_own_claim():
    ise = ise_table(["1", "8", "worse"], ["gkp", "cy", "zw"])
    ise = scaled(ise, "experiment == 'worse' and method == 'gkp'", 2)
    ise = ise.query("experiment == '1' or target == 'mean'")
    rows = [ROWS[0], *(Variant(name, name, name, stands_for="8") for name in ("8", "worse"))]
    summary = table.summary(ise, rows)
    assert list(summary["differentiable-wins"].fillna("")) == ["", "reproduced", "not reproduced"]
    assert summary["mean-wins"].isna().tolist() == [False, True, True]
    assert "(24 of 24 fail)" in table.to_markdown(summary).split("Reading")[1]
    assert to_bytes(figure.draw(summary, table.ratios(ise, rows)), dpi=20).startswith(b"\x89PNG")


def test_a_block_of_settings_adds_a_row():
    added = study(methods={"linear": {"estimator": "gkp", "options": {"degree": 1}}})
    assert Variant("linear", "linear", "1", "linear", "gkp") in variants(added)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ({"only_experiments": ["2"]}, "Experiment 1"),
        ({"only_methods": ["gkp", "cy"]}, "must run zw"),
        ({"methods": {"cy": {"targets": ["mean"]}}}, "must run cy"),
        ({"epsilon": [0.05]}, "epsilon"),
    ],
)
def test_settings_without_the_baseline_are_refused(block, cause):
    with pytest.raises(InputError, match=cause):
        variants(study(**block))


ROWS = [
    Variant("baseline", "No change"),
    Variant("gkp-text", "Twice the error", method="gkp-text"),
    Variant("better", "A better zw covariance", method="better", replaces="zw"),
    Variant("2", "Where cy fails", experiment="2"),
]


@pytest.fixture(scope="module")
def ise():
    ise = ise_table(["1", "2"], ["gkp", "gkp-text", "cy", "zw", "better"])
    ise = ise.query("method != 'better' or target == 'covariance'")
    ise = scaled(ise, "method == 'better'", 0.25)
    return scaled(ise, "experiment == '2' and method == 'cy' and target == 'mean'", np.nan)


@pytest.fixture(scope="module")
def summary(ise):
    return table.summary(ise, ROWS)


def test_each_change_moves_its_own_ratios_and_verdicts(summary):
    medians = summary[["mean_cy", "mean_zw", "covariance_cy", "covariance_zw"]].to_numpy()
    expected = [[1, 1, 1, 1], [2, 2, 2, 2], [1, 1, 1, 4], [0, 1, 1, 1]]
    np.testing.assert_allclose(medians / medians[0], expected, rtol=0.04)
    assert medians[0, 2] == pytest.approx(0.7 * 0.5**0.3, rel=0.03)
    yes, no = "reproduced", "not reproduced"
    assert list(summary["mean-wins"]) == [yes, no, yes, yes]
    assert list(summary["covariance-wins"]) == [yes, no, no, yes]
    assert list(summary["failed_fits"]) == [0, 0, 0, 240]


def test_the_table_gives_the_basis_of_a_verdict_and_counts_failures(summary):
    text = table.to_markdown(summary)
    assert "**not reproduced** (12 of 24 fail)" in text.splitlines()[4]
    assert "Failed fits (Where cy fails: 240)" in text


def test_the_figure_has_a_dot_for_every_cell(ise, summary):
    drawn = figure.draw(summary, table.ratios(ise, ROWS))
    for ax in drawn.axes[:2]:
        dots = np.concatenate([line.get_xdata() for line in ax.lines if line.get_marker() == "o"])
        assert pd.Series(dots).between(*ax.get_xlim()).sum() == len(ROWS) * 2 * 12
    assert to_bytes(drawn, dpi=40).startswith(b"\x89PNG")


def test_claims_that_need_other_cells_are_not_run(ise):
    text = table.to_markdown(table.summary(ise.query("N == 50 and m == 20"), ROWS[:1]))
    assert text.count("not run") == 4
