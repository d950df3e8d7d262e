"""The checked constructors, and results in the user's units."""

import datetime
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import funestim as fe

TIMES, VALUES = [[0.0, 2.0], [1.0, 2.0, 4.0]], [[5.0, 6.0], [7.0, 8.0, 9.0]]
GRID = np.array([0.0, 1.0, 2.0, 4.0])
MATRIX = np.array([[5, np.nan, 6, np.nan], [np.nan, 7, 8, 9]])
FRAME = pd.DataFrame({"id": [2, 1, 2, 1, 2], "t": [4, 2, 1, 0, 2], "y": [9, 6, 7, 5, 8]})


def check(curves):
    assert list(curves.times) == [0, 2, 1, 2, 4]
    assert list(curves.values) == [5, 6, 7, 8, 9]
    assert list(curves.offsets) == [0, 2, 5]


@pytest.mark.parametrize(
    "build",
    [
        lambda: fe.Curves.from_lists(TIMES, VALUES),
        lambda: fe.Curves.from_lists([[2, 0], [], [4, 1, 2, 3]], [[6, 5], [], [9, 7, 8, None]]),
        lambda: fe.Curves.from_lists(map(pd.Series, TIMES), map(tuple, VALUES)),
        lambda: fe.Curves.from_matrix(MATRIX, GRID),
        lambda: fe.Curves.from_matrix(np.ma.masked_equal(np.nan_to_num(MATRIX), 0), GRID),
        lambda: fe.Curves.from_matrix(pd.DataFrame(MATRIX, columns=GRID).convert_dtypes()),
        lambda: fe.Curves.from_matrix(pd.DataFrame(MATRIX, columns=GRID.astype(str))),
        lambda: fe.Curves.from_frame(FRAME),
        lambda: fe.Curves.from_frame(FRAME.set_index(["id", "t"])),
        lambda: fe.Curves.from_frame(FRAME.astype({"id": "category", "y": "Int64", "t": str})),
        lambda: fe.Curves.from_frame(FRAME.set_axis([0, 1, 2], axis=1), id=0, time=1, value=2),
        lambda: fe.Curves.from_frame(fe.Curves.from_lists(TIMES, VALUES).to_frame()),
    ],
)
def test_constructors_agree(build):
    curves = build()
    check(curves)
    assert curves.domain == (0, 4)


def test_curves_do_not_follow_their_source():
    frame = FRAME.sort_values(["id", "t"]).astype(float)
    curves = fe.Curves.from_frame(frame)
    frame.iloc[0, 1:] = -1.0
    check(curves)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fe.Curves.from_lists([], []), "no observations"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES[:1]), "times for 2 curves, but values for 1"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES[::-1]), "'1' has 2 times but 3 values"),
        (lambda: fe.Curves.from_lists([0, 1], [2, 3]), "one flat list or array for each curve"),
        (lambda: fe.Curves.from_lists(TIMES, [[5, 6], [7, np.inf, 9]]), "'2', value 2.*infinite"),
        (lambda: fe.Curves.from_lists(TIMES, [[5, 6], [7, 8, "x"]]), "'2', value 3: 'x'"),
        (lambda: fe.Curves.from_lists(TIMES, [[5, 6], [7, 8, 9j]]), "not a number"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES, (0, 3)), "outside the `domain`"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES, (4, 0)), "must increase"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES, (0, np.inf)), "infinite"),
        (lambda: fe.Curves.from_lists(TIMES, VALUES, ids=["a"]), "1 ids for 2 curves"),
        (lambda: fe.Curves.from_matrix(MATRIX.T, GRID), "a row for each curve"),
        (lambda: fe.Curves.from_frame(FRAME.assign(id=[1, None, 2, 1, 2])), "Row 2.*id is missing"),
        (lambda: fe.Curves.from_frame(MATRIX), "Expected a pandas DataFrame"),
        (lambda: fe.Curves.from_skfda(MATRIX), "FDataGrid"),
        (lambda: fe.Curves.from_fdapy(FRAME), "DenseFunctionalData"),
    ],
)
def test_refusals_name_the_cause(build, message):
    with pytest.raises(fe.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "day",
    [
        lambda i: np.datetime64("2020-04-01") + int(i),
        lambda i: datetime.date(2020, 4, 1 + int(i)),
        lambda i: pd.Timestamp(2020, 4, 1 + int(i), 2, tz="Europe/Paris"),
        lambda i: f"2020-04-{1 + int(i):02}",
    ],
)
def test_dates_count_in_days(day):
    curves = fe.Curves.from_lists([[day(t) for t in times] for times in TIMES], VALUES)
    check(curves)
    assert curves.to_frame()["t"].iloc[-1] == pd.Timestamp("2020-04-05")
    assert list(curves.axis.encode([day(1), day(3)])) == [1, 3]
    with pytest.raises(fe.InputError, match="are dates, but got numbers"):
        curves.axis.encode([1, 3])


@pytest.mark.parametrize("hour", [datetime.time, lambda i: datetime.timedelta(hours=i)])
def test_clock_times_count_in_hours(hour):
    curves = fe.Curves.from_lists([[hour(int(t)) for t in times] for times in TIMES], VALUES)
    check(curves)
    assert repr(curves).endswith("times 00:00:00 to 04:00:00")
    assert list(curves.axis.encode(["1:30"])) == [1.5]


def test_some_of_the_curves():
    curves = fe.Curves.from_frame(FRAME.assign(arm=list("babab")), group="arm")
    for second in (curves[1], curves[-1:], curves[[False, True]], curves.by_group()["b"]):
        assert (second.labels, second.groups, second.domain) == (("2",), ("b",), (0, 4))
        assert (list(second.times), list(second.values)) == (TIMES[1], VALUES[1])
    assert [each.labels for each in curves] == [("1",), ("2",)]


def test_what_is_known_of_a_curve_stays_with_it():
    curves = replace(
        fe.Curves.from_lists(TIMES, VALUES),
        subjects=("Ada", "Bo"),
        covariates={"t": np.array([30.0, 40.0])},
        errors=[1, 2, 3, 4, 5],
        id_columns={"visit": ("a", "b")},
    )
    second = curves[1].with_values(np.zeros(3))
    assert (second.id_columns, list(second.covariates["t"])) == ({"visit": ("b",)}, [40])
    for each in (second, second.on_unit_interval()):
        assert (each.subjects, list(each.errors)) == (("Bo",), [3, 4, 5])
    assert list(curves.to_frame().iloc[2]) == ["2", 1, 7, "Bo", 3, 40]


def test_a_pickle_of_an_earlier_release():
    curves = fe.Curves.from_lists(TIMES, VALUES)
    for name in ("subjects", "covariates", "errors", "id_columns", "names", "reading"):
        del vars(curves)[name]
    check(pickle.loads(pickle.dumps(curves))[:])


def test_scikit_fda():
    import skfda  # It is slow to import.

    labelled = {"domain_range": (0, 5), "sample_names": ["a", "b"]}
    grid = skfda.FDataGrid(MATRIX, GRID, **labelled)
    for data in (grid, skfda.FDataIrregular.from_fdatagrid(grid, **labelled)):
        curves = fe.Curves.from_skfda(data)
        check(curves)
        assert (curves.domain, curves.labels) == ((0, 5), ("a", "b"))
    check(fe.Curves.from_skfda(skfda.FDataIrregular([0, 2], [0, 2, 1, 2, 4], [5, 6, 7, 8, 9])))
    with pytest.raises(fe.InputError, match="got 1 and 2"):
        fe.Curves.from_skfda(skfda.FDataGrid(np.ones((2, 4, 2)), GRID))


def test_fdapy():
    fd = pytest.importorskip("FDApy.representation")
    dense = fd.DenseFunctionalData(fd.DenseArgvals({"input_dim_0": GRID}), fd.DenseValues(MATRIX))
    check(fe.Curves.from_fdapy(dense))
    times = {i: fd.DenseArgvals({"input_dim_0": np.array(t)}) for i, t in enumerate(TIMES)}
    values = fd.IrregularValues(dict(enumerate(map(np.array, VALUES))))
    check(fe.Curves.from_fdapy(fd.IrregularFunctionalData(fd.IrregularArgvals(times), values)))
    with pytest.raises(fe.InputError, match="one component"):
        fe.Curves.from_fdapy(fd.MultivariateFunctionalData([dense, dense]))
