"""Subjects, covariates, known errors and several variables, from every reader."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import funestim as fe

pytestmark = pytest.mark.filterwarnings("error::funestim.FunestimWarning")

SCANS = pd.DataFrame(
    {
        "patient": ["Ada", "Ada", "Bo"],
        "scan": [1, 2, 1],
        "sex": ["f", "f", None],
        "age": [31, np.nan, 58],
    }
)
TIMES, VALUES = [0, 5, 10], np.array([[1.0, 2, 4], [3, 2, 6], [9, 7, 8]])
ERRORS = VALUES / 10
LONG = SCANS.loc[np.repeat([0, 1, 2], 3)].assign(t=TIMES * 3, y=VALUES.ravel(), sd=ERRORS.ravel())
LONG = LONG.reset_index(drop=True)
OPTIONS = {"id": ["patient", "scan"], "subject": "patient", "covariates": ["sex", "age"]}


def series(stem, matrix):
    return pd.DataFrame(matrix, columns=[f"{stem}_{t}" for t in TIMES])


def check(curves):
    assert curves.subjects == ("Ada", "Ada", "Bo")
    assert list(curves.covariates["sex"]) == ["f", "f", None]
    np.testing.assert_array_equal(curves.covariates["age"], [31, np.nan, 58])
    np.testing.assert_array_equal([curves.values, curves.errors], [VALUES.ravel(), ERRORS.ravel()])


def test_long_tables(read_long):
    check(curves := read_long(LONG.sample(frac=1, random_state=0), error="sd", **OPTIONS))
    assert curves.id_columns == {"patient": ("Ada", "Ada", "Bo"), "scan": ("1", "2", "1")}
    assert curves.names == ("t", "y")
    check(read_long(curves.to_frame(), subject="subject", covariates="sex,age", error="error"))
    # A baseline may be written only once, even on a row without a value.
    first = LONG[LONG["t"] == 0].assign(t=-1, y=np.nan, sd=0)
    check(read_long(pd.concat([LONG.assign(age=np.nan), first]), error="sd", **OPTIONS))


def test_wide_tables(read_table):
    wide = SCANS.join(series("y", VALUES))
    check(read_table(wide.join(series("sd", ERRORS)), error="sd", **OPTIONS))
    curves = read_table(wide.assign(sd=[1, 2, 3]), error="sd", **OPTIONS)
    assert list(curves.errors) == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert '`error="sd"`' in str(read_table(wide.join(series("sd", ERRORS)), value="y", **OPTIONS))
    with pytest.raises(fe.InputError, match='`id="patient,visit"` and `subject="patient"`'):
        read_table(wide.drop(columns=["sex", "age"]).rename(columns={"scan": "visit"}))


def test_arrays_and_containers():
    given = {"subject": SCANS["patient"], "covariates": SCANS[["sex", "age"]], "error": ERRORS}
    check(fe.Curves.from_matrix(VALUES, TIMES, **given))
    backwards = given | {"error": ERRORS[:, ::-1].tolist()}
    check(fe.Curves.from_lists([TIMES[::-1]] * 3, VALUES[:, ::-1], **backwards))
    dense = SimpleNamespace(n_dimension=1, argvals={"t": TIMES}, values=VALUES)
    check(curves := fe.Curves.from_fdapy(dense, group=[1, 2, 1], **given))
    assert curves.groups == ("1", "2", "1")

    import skfda  # It is slow to import.

    grid = skfda.FDataGrid(VALUES, TIMES)
    for data in (grid, skfda.FDataIrregular.from_fdatagrid(grid)):
        check(fe.Curves.from_skfda(data, **given | {"error": data / 10}))


@pytest.mark.parametrize("names", [[0, 1, 2], ["a", "b", "c"]])
def test_labelled_entries_are_matched_by_id(names):
    frames = (pd.DataFrame(x, names, TIMES) for x in (VALUES, ERRORS))
    values, errors, scans = *frames, SCANS.set_axis(names)[::-1]
    given = {"subject": scans["patient"].to_dict(), "covariates": scans[["sex", "age"]]}
    check(fe.Curves.from_matrix(values, error=errors.iloc[::-1, ::-1], **given))


def test_an_empty_curve_takes_its_traits_with_it():
    given = {"subject": ["a", None, "c"], "covariates": {"x": [1, 2, 3]}, "error": 0.5}
    curves = fe.Curves.from_lists([[0, 1], [], [2]], [[5, 6], [], [7]], **given)
    assert (curves.subjects, list(curves.covariates["x"])) == (("a", "c"), [1, 3])


def test_a_curve_for_each_subject_and_condition(read_long):
    frame = LONG.drop(columns=["sex", "age", "sd"])
    curves = read_long(frame, id="patient", subject="patient", group="scan")
    assert (curves.subjects, curves.groups) == (("Ada", "Bo", "Ada"), ("1", "1", "2"))
    assert curves.id_columns == {"patient": curves.subjects}
    frame = frame.rename(columns={"scan": "arm"})
    assert '`subject="arm,patient"`' in str(read_long(frame, subject="patient", group="arm"))
    curves = read_long(frame, id="patient", subject=["arm", "patient"], group="arm")
    assert curves.subjects == ("1/Ada", "1/Bo", "2/Ada")


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([True, True, False], ["True", "True", "False"]),
        (["TRUE", "true", "FALSE"], ["True", "True", "False"]),
        (["none", "drug", "NA"], ["none", "drug", None]),
        (["0", "10", "placebo"], ["0", "10", "placebo"]),
        ([0, 1, 1], [0.0, 1.0, 1.0]),
    ],
)
def test_kinds_of_covariates(read_long, column, expected):
    curves = read_long(LONG.assign(x=np.repeat(column, 3)), id=OPTIONS["id"], covariates="x")
    assert list(curves.covariates["x"]) == expected


def test_a_word_among_measurements_makes_no_categories(read_table):
    frame = pd.DataFrame({"id": range(9), "t": range(9), "y": 1, "age": [*range(40, 48), ">90"]})
    with pytest.raises(fe.InputError, match="Row 10, column 'age': '>90' is not a number"):
        read_table(frame, covariates="age")
    frame = frame.assign(age=[*range(40, 48), 0], ill=[0, 1, 1] * 3)
    age, ill = read_table(frame, covariates="age,ill", missing=0).covariates.values()
    assert (np.isnan(age).sum(), ill.sum(), np.isnan(ill).sum()) == (1, 6, 0)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"age": range(9)},
            {},
            "covariate 'age' varies within the curve 'Ada/1', from '0.0' to '1",
        ),
        ({}, {"id": "scan"}, "subject 'patient' varies within the curve '1'.*\"scan,patient\""),
        ({"home": [None, *"aabbbccc"]}, {"subject": "home"}, "'home': the subject is missing"),
        ({"sd": [1, 0] + [1] * 7}, {"error": "sd"}, "column 'sd': the error is zero"),
        ({"sd": -1}, {"error": "sd"}, r"8 more cells\): the error is negative"),
        ({"sd": [np.nan] + [1] * 8}, {"error": "sd"}, "the error is missing"),
        ({}, {"error": "y", "value": "y"}, "`value` and `error` must name different"),
        ({"z": 1}, {"error": "sd", "value": ["y", "z"]}, "one for each"),
        ({}, {"covariates": "bmi"}, "`covariates`: no column is named 'bmi'"),
    ],
)
def test_faults_in_tables_are_named(read_long, change, options, message):
    with pytest.raises(fe.InputError, match=message):
        read_long(LONG.assign(**change), **OPTIONS | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject": "abc"}, "an entry for each curve"),
        ({"subject": ["a", "b"]}, "2 entries for 3 curves"),
        ({"subject": ["a", None, "b"]}, "the subject is missing"),
        ({"group": {1: "a", 2: "b", 4: "c"}}, "no entry for the curve '3'"),
        ({"covariates": VALUES}, "a DataFrame, or a mapping"),
        ({"error": ERRORS[:, :2]}, "3 values but 2 errors"),
        ({"error": ERRORS - 0.1}, "Curve '1', column 1: the error is zero"),
    ],
)
def test_faults_in_arrays_are_named(options, message):
    with pytest.raises(fe.InputError, match=message):
        fe.Curves.from_matrix(VALUES, TIMES, **options)


def test_a_copy_adds_no_precision_and_another_error_is_no_copy(read_long):
    copies = pd.concat([LONG.assign(nurse=1), LONG.assign(nurse=2)])
    check(read_long(copies, error="sd", **OPTIONS))
    twice = pd.concat([LONG.assign(sd=5), LONG])
    curves = read_long(twice, error="sd", duplicates="drop", **OPTIONS)
    assert list(curves.errors[:4]) == [0.1, 5, 0.2, 5]


@pytest.mark.parametrize("name", ["magerr", "mag_sd", "e_mag", "SE", "Uncertainty (mag)"])
def test_a_column_of_errors_is_noticed_and_is_no_rival(read_long, name):
    curves = read_long(LONG.rename(columns={"y": "mag", "sd": name}), **OPTIONS)
    assert (curves.names[1], curves.errors) == ("mag", None)
    assert f'`error="{name}"`' in str(curves)
    assert "`error" not in str(read_long(LONG.rename(columns={"sd": "season"}), **OPTIONS))


@pytest.mark.parametrize("other", ["drug a", "DrugA", "Drug  A", "Drug A."])
def test_groups_that_are_spelled_alike_get_a_note(read_long, other):
    frame = LONG.assign(arm=np.repeat(["Drug A", other, "Drug B"], 3))
    for curves in (
        read_long(frame, group="arm", **OPTIONS),
        fe.Curves.from_matrix(VALUES, group=frame["arm"][::3]),
    ):
        assert len(set(curves.groups)) == 3
        assert "groups differ only in case or spaces" in str(curves)


# Bo lacks z, and nobody has it at first.
Z = np.array([[np.nan, 20, 40], [np.nan, 30, 60], [np.nan] * 3])
BOTH = LONG.assign(z=Z.ravel(), z_sd=Z.ravel() / 10)
STACKED = pd.concat(
    [LONG.assign(marker="y"), LONG.assign(marker="z", y=Z.ravel(), sd=Z.ravel() / 10)]
)
WIDE = SCANS.join([series(*x) for x in {"y": VALUES, "z": Z, "sd": ERRORS, "zsd": Z / 10}.items()])
ROWS = pd.concat(
    SCANS.assign(marker=name).join([series("v", x), series("sd", x / 10)])
    for name, x in (("y", VALUES), ("z", Z))
)


@pytest.mark.parametrize("from_start", [False, True])
@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (BOTH, {"value": ["y", "z"], "error": ["sd", "z_sd"]}),
        (BOTH, {"value": "y,z", "error": "sd,z_sd"}),
        (STACKED, {"variable": "marker", "error": "sd"}),
        (WIDE, {"value": ["y", "z"], "error": ["sd", "zsd"]}),
        (ROWS, {"variable": "marker", "error": "sd"}),
    ],
)
def test_several_variables(read_table, frame, options, from_start):
    found = read_table(frame, from_start=from_start, **options, **OPTIONS)
    assert type(found) is dict
    y, z = found["y"], found["z"]
    check(y)
    assert (z.labels, z.subjects, z.names[1]) == (y.labels[:2], ("Ada", "Ada"), "z")
    assert (y.domain, z.domain) == ((0, 10), (5, 10))  # The variables share each curve's start.
    assert (list(z.values), list(z.errors)) == ([20, 40, 30, 60], [2, 4, 3, 6])
    assert list(read_table(frame, **y.reading)["z"].values) == list(z.values)


def test_a_list_of_one_variable_and_a_name_with_a_comma(read_long):
    assert list(read_long(LONG, value=["y"], **OPTIONS)) == ["y"]
    assert len(read_long(LONG.rename(columns={"y": "mass, kg"}), value="mass, kg", **OPTIONS)) == 3
    with pytest.raises(fe.InputError, match="The variable 'z': There are no observations"):
        read_long(LONG.assign(z=np.nan), value=["y", "z"], **OPTIONS)
