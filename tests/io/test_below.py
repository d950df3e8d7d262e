"""Values under a limit of measurement as laboratories write them, and yes-or-no values."""

import numpy as np
import pandas as pd
import pytest

import funestim as fe

TIMES = [1, 2, 4]
VALUES = [[4.1, 1.2, None], [3.7, None, None], [5.2, 2.0, 0.5], [4.4, 1.7, 0.8]]
CENSORED = pd.isna(np.ravel(VALUES))


def long_table(mark, **columns):
    values = [mark if x is None else x for x in np.ravel(VALUES)]
    return pd.DataFrame({"id": np.repeat([1, 2, 3, 4], 3), "t": TIMES * 4, "y": values, **columns})


def read(tmp_path, table, separator=",", **options):
    table.to_csv(tmp_path / "table.csv", index=False, sep=separator)
    return fe.read_curves(tmp_path / "table.csv", **options)


def assert_censored(curves):
    np.testing.assert_array_equal(curves.censored, CENSORED)
    np.testing.assert_array_equal(curves.at_least_limits, long_table(0.5)["y"])
    assert "3 of the 12 values lie under their limit." in curves.notes


@pytest.mark.parametrize("mark", ["BLQ", "<0.5", "< LOD", "bql", "ND", "<0.2", "≤0.5", 0, 0.25])
def test_every_mark_gives_the_same_curves(tmp_path, mark):
    assert_censored(read(tmp_path, long_table(mark), below=0.5))


@pytest.mark.parametrize("mark", [None, 0, 0.5, "."])
@pytest.mark.parametrize("flag", ["BLQ", "CENS"])
def test_a_column_may_flag_them_and_nonmem_may_call_them_missing(tmp_path, mark, flag):
    table = long_table(mark, **{flag: CENSORED * 1, "MDV": CENSORED * 1})
    assert_censored(read(tmp_path, table.rename(columns={"y": "DV"}), below="0.5"))


def test_a_mark_counts_though_its_row_is_called_missing(tmp_path):
    assert_censored(read(tmp_path, long_table("BLQ", MDV=CENSORED * 1), below=0.5))


def test_decimal_commas(tmp_path):
    table = long_table("<0.5").astype(str).replace(r"\.", ",", regex=True)
    assert_censored(read(tmp_path, table, ";", below=0.5))


def test_every_layout_and_container(tmp_path):
    wide = long_table("BLQ").pivot(index="id", columns="t", values="y")
    assert_censored(read(tmp_path, wide.reset_index(), below=0.5))
    assert_censored(read(tmp_path, wide.reset_index().assign(lloq=0.5), below="lloq"))
    by_column = wide.T.add_prefix("rat ").reset_index()
    assert_censored(read(tmp_path, by_column, layout="columns", below=0.5))
    assert_censored(fe.Curves.from_matrix(wide, below=0.5))
    assert_censored(fe.Curves.from_lists([TIMES] * 4, wide.to_numpy(), below=np.full((4, 3), 0.5)))


def test_a_column_of_limits_follows_its_rows_and_the_curves_frame_reads_back(tmp_path):
    table = long_table("BLQ", lloq=[0.5] * 9 + [1] * 3)
    curves = read(tmp_path, table[::-1], below="lloq")
    np.testing.assert_array_equal(curves.limits, table["lloq"])
    np.testing.assert_array_equal(curves[3].censored, [False, False, True])
    again = fe.Curves.from_frame(curves.to_frame(), below="limit")
    np.testing.assert_array_equal(again.censored, curves.censored)
    assert curves.reading["below"] == "lloq"
    with pytest.raises(fe.InputError, match="`below`"):
        fe.Curves.from_frame(curves.to_frame())


@pytest.mark.parametrize(
    ("table", "below", "cause"),
    [
        (long_table("BLQ"), None, "give that as `below`"),
        (long_table(">9"), 0.5, "beyond a limit"),
        (long_table(0.5, ALQ=CENSORED * 1), 0.5, "beyond a limit"),
        (long_table("BLQ").replace({0.8: "ND"}), 0.5, "not done"),
        (long_table("<1"), 0.5, "higher limit"),
        (long_table("BLQ<(0.900)"), 0.5, "higher limit"),
        (long_table("<LOQ (0.9)"), 0.5, "higher limit"),
        (long_table("<0.9 mg/m3"), 0.5, "higher limit"),
        (long_table(0.7, BLQ=CENSORED * 1), 0.5, "lies above"),
        (long_table(0.5), 0.5, "equal their limit"),
        (long_table("BLQ", lloq=np.where(CENSORED, 0.5, np.nan)), "lloq", "has no limit"),
        (long_table("BLQ"), "lloq", "no column is named"),
        (long_table("BLQ"), [0.5], "a number or a column"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, table, below, cause):
    with pytest.raises(fe.InputError, match=cause):
        read(tmp_path, table, below=below)


@pytest.mark.parametrize(("no", "yes"), [("no", "Yes"), ("FALSE", "TRUE"), ("N", "Y")])
def test_yes_and_no_are_one_and_zero(tmp_path, no, yes):
    table = long_table(0).assign(y=[*np.where(CENSORED, yes, no)[:-1], None])
    np.testing.assert_array_equal(read(tmp_path, table).values, CENSORED[:-1])


@pytest.mark.parametrize("mark", ["BLQ<(0.500)", "<LOQ (5E-1)", "<0.5 mg/m3", "B.L.Q. (ng/ml)"])
def test_a_mark_may_state_its_limit_among_other_words(tmp_path, mark):
    assert_censored(read(tmp_path, long_table(mark), below=0.5))
