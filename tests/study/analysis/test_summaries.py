import numpy as np
import pandas as pd
import pytest

from funestim.core.errors import InputError
from funestim.study.analysis import latex, summaries
from funestim.study.analysis.changes import changes
from funestim.study.analysis.files import read_csv, write_csv
from tests.study.synthetic_errors import ise_table, regularity_table, scaled, study_of


def test_fits_are_counted_once_with_their_commonest_reason():
    ise = ise_table(["8"], ["gkp", "zw"], replications=5, sizes=[(50, 20)])
    ise = scaled(ise, "method == 'zw' and replicate < 4", np.nan)
    ise["reason"] = np.where(ise["replicate"] == 1, "a rare one", "no pairs")
    ise["widened"] = 7 * ise.eval("method == 'gkp' and replicate > 3")
    assert summaries.fit_table(ise).iloc[:, 2:].to_numpy().tolist() == [
        ["gkp", 5, 2, 0, ""],
        ["zw", 5, 0, 3, "no pairs"],
    ]
    run = summaries.run_summary(ise, []).iloc[0]
    assert (run.replications, run.datasets, run.fits, run.failures) == (5, 5, 10, 3)


def test_median_errors_count_a_failure_as_infinite():
    ise = ise_table(["8"], ["gkp"], replications=3, sizes=[(50, 20)]).query("epsilon == 0")
    row = summaries.error_table(ise.assign(ise=[np.nan, 1.0, 2.0])).iloc[0]
    assert (row["median"], row.replications, row.failures) == (2, 3, 1)


def test_errors_of_h():
    table = summaries.regularity_table(regularity_table()).groupby("method")
    means = table[["bias", "mean_absolute_error"]].mean()
    np.testing.assert_allclose(means, [[0.2, 0.2], [0, 0.05]], atol=1e-12)


def test_latex_has_a_row_for_each_cell_and_escapes_names():
    ise = ise_table(["my_own"], ["gkp", "cy"], replications=6, sizes=[(50, 20)], spread=0)
    titles = {"gkp": "A & B", "cy": "Splines with 5% fewer [knots]"}
    table = summaries.ratio_table(ise.query("epsilon == 0"))
    text = latex.ratio_tables(table, titles, {"my_own": "My_own"})
    assert r"mean & 50 & 20 & 0.700 [0.700, 0.700] & 100\% \\" in text
    assert r"My\_own. A \& B: median" in text
    assert r"& \shortstack[r]{vs Splines with 5\% fewer\\{}[knots]} & wins" in text
    assert text.isascii()


def test_names_come_back_from_a_file_as_text(tmp_path):
    table = pd.DataFrame(
        {"experiment": ["01", "NA"], "against": ["", "1e3"], "x": [np.nan, np.inf]}
    )
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "table.csv").write_text("x,format\n1,2\n")
    with pytest.raises(InputError, match="has format 2"):
        read_csv(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, []),
        ({"seed": 2, "experiments": {"mine": {"noise_sd": 3}}}, []),
        ({"replications": 20}, ["replications = 20 (not 500)"]),
        ({"N": [50]}, ["N = [50] (not [50, 100, 200])"]),
        ({"last_day": "2009-12-31"}, ["last_day = 2009-12-31 (not 2008-12-31)"]),
        ({"experiments": {"3": {"noise_sd": 2}}}, ["noise_sd = 2.0 (not 1.0) in Experiment 3"]),
        ({"methods": {"gkp": {"options": {"min_points": 2}}}}, ["gkp with other settings"]),
    ],
)
def test_changes_to_the_papers_setup_are_named(settings, expected):
    assert changes(study_of(**settings)) == expected
