"""With no option given, an answer is right, or is refused with its cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import funestim as fe
from funestim.model import dependence
from funestim.model.preparing import Choices
from tests.model.drawn import drawn, sine

VISITS = np.linspace(0, 1, 5)
POINTS = {"time": "t", "value": "y"}


def table_of(levels, rng, noise=0.3, **columns):
    """A long table of flat curves at these ``levels``, with a value of each column for each."""
    values = rng.normal(np.reshape(levels, (-1, 1)), noise, (len(levels), len(VISITS)))
    of_points = {name: np.repeat(column, len(VISITS)) for name, column in columns.items()}
    return pd.DataFrame(of_points | {"t": np.tile(VISITS, len(levels)), "y": values.ravel()})


def leavers():
    rng = np.random.default_rng(0)
    values = rng.normal(rng.normal(size=(300, 1)) + rng.normal(0, 3, (300, 1)) * VISITS, 0.3)
    seen = values.copy()
    seen[:, 2:][(values[:, 1:-1] < -0.5).cumsum(axis=1) > 0] = np.nan
    return fe.Curves.from_matrix(seen, VISITS), values.mean(axis=0)


def test_the_mean_allows_for_drop_out():
    curves, of_all = leavers()
    mean = fe.estimate_mean(curves, VISITS)
    assert mean.method == "gls"
    assert_allclose(mean.values, of_all, atol=0.15)


def test_an_option_of_gkp_selects_it_but_not_under_drop_out():
    assert fe.estimate_mean(drawn(0, 40, 20), bandwidth=0.1).method == "gkp"
    assert fe.estimate_covariance(drawn(0, 40, 20), bandwidth=0.1).method == "gkp"
    with pytest.raises(fe.InputError, match=r'drop out.*method="gkp"'):
        fe.estimate_mean(leavers()[0], bandwidth=0.3)
    assert fe.estimate_mean(leavers()[0], method="gkp", bandwidth=0.3).method == "gkp"


def test_the_covariance_of_sparse_growth_curves_is_valid():
    covariance = fe.estimate_covariance(drawn(0, 60, 4, lambda t: 100 * np.sqrt(t))).values
    eigenvalues = np.linalg.eigvalsh(covariance)
    assert covariance.diagonal().min() > 0 and eigenvalues[0] > -1e-12 * eigenvalues[-1]


def limits_of(table, **reading):
    (found,) = fe.compare_groups(fe.Curves.from_frame(table, **POINTS, **reading), 5)
    return np.array([found.interval.lower, found.interval.upper]), " ".join(found.notes)


@pytest.mark.parametrize("numbered_anew", [False, True])
def test_trials_of_a_person_are_fitted_as_with_subject(numbered_anew):
    rng = np.random.default_rng(0)
    who, trial = np.divmod(np.arange(80), 4)
    person = who // 2 if numbered_anew else who
    levels = rng.normal(size=20)[who] + rng.normal(0, 0.5, 80)
    table = table_of(levels, rng, who=who, person=person, trial=trial, arm=who % 2)
    reading = {"id": ["person", "trial"], "group": "arm"}
    found, notes = limits_of(table, **reading)
    assert_allclose(found, limits_of(table, subject="who", **reading)[0], rtol=1e-6)
    assert "count as 20 subjects" in notes
    independent, notes = limits_of(table, subject=False, **reading)
    assert np.ptp(independent, axis=0).mean() < 0.7 * np.ptp(found, axis=0).mean()
    assert "alike" not in notes


def test_an_id_in_two_groups_is_a_pair_only_if_the_values_are_alike():
    rng = np.random.default_rng(0)
    condition, person = np.divmod(np.arange(30), 15)
    paired = table_of(rng.normal(size=15)[person], rng, person=person, condition=condition)
    reading = {"id": "person", "group": "condition"}
    expected = limits_of(paired, subject="person", **reading)[0]
    assert_allclose(limits_of(paired, **reading)[0], expected, rtol=1e-6)
    arms = table_of(rng.normal(size=30), rng, person=person, condition=condition)
    assert "alike" not in limits_of(arms, **reading)[1]


def test_words_in_the_id_are_fitted_as_with_crossed():
    rng = np.random.default_rng(0)
    speaker, word = np.divmod(np.arange(120), 10)
    levels = rng.normal(size=12)[speaker] + rng.normal(size=10)[word]
    table = table_of(levels, rng, speaker=speaker, word=word, kind=word % 2)
    reading = {"id": ["speaker", "word"], "subject": "speaker", "group": "kind"}
    found, notes = limits_of(table, **reading)
    assert_allclose(found, limits_of(table, crossed="word", **reading)[0])
    assert (
        "10 units crossed" in notes
        and "crossed" not in limits_of(table, crossed=False, **reading)[1]
    )
    with pytest.raises(fe.InputError, match="too few units of `crossed`"):
        limits_of(table[table.word < 3], crossed="word", **reading)


@pytest.mark.parametrize(("count", "column"), [(40, "day"), (200, "run")])
def test_consecutive_days_are_fitted_as_with_serial(count, column):
    rng = np.random.default_rng(0)
    levels = signal.lfilter([1], [1, -0.7], rng.normal(size=count))
    table = table_of(levels, rng, **{column: np.arange(count)})
    curves = fe.Curves.from_frame(table, id=column, **POINTS)
    found, serial, independent = (
        fe.estimate_mean(curves, 5, level=0.95, serial=x) for x in (None, True, False)
    )
    assert_allclose(found.interval.upper, serial.interval.upper)
    assert "fitted as a sequence" in found.notes[0] and not independent.notes
    assert (independent.interval.upper < found.interval.upper).all()


def test_independent_curves_seldom_pass_for_dependent():
    rng = np.random.default_rng(0)
    person, trial = np.divmod(np.arange(60), 6)
    found = []
    for _ in range(100):
        table = table_of(rng.normal(size=60), rng, person=person, trial=trial, day=np.arange(60))
        trials = fe.Curves.from_frame(table, id=["person", "trial"], **POINTS)
        days = fe.Curves.from_frame(table, id="day", **POINTS)
        subjects = dependence.with_units(trials, Choices()).subjects
        found.append([subjects is not None, dependence.sequence_note(days, None) is not None])
    assert np.mean(found) <= 0.15, np.mean(found, axis=0)


def test_decimal_slips_stop_the_fit_until_robust_settles_it():
    curves = drawn(0, 60, np.linspace(0, 1, 11), lambda t: 50 + 5 * t, spread=3, noise=1)
    values = curves.values.copy()
    values[[14, 300, 641]] *= 10
    slipped = curves.with_values(values)
    with pytest.raises(fe.InputError, match=r"3 of the 660 points.* at 0.3 in '2';.*robust=False"):
        fe.estimate_mean(slipped)
    assert fe.fit(slipped, robust=False).mean().noise_variance.max() > 100
    assert fe.fit(slipped, robust=True).mean().noise_variance.mean() == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_skewed_counts_run_and_keep_their_points(seed):
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(1.8, 1, (60, 1)) * rng.gamma(8, 1 / 8, (60, 4))
    curves = fe.Curves.from_matrix(rng.poisson(rates))
    assert_allclose(fe.estimate_mean(curves, 4).values, curves.values.reshape(60, 4).mean(axis=0))
    assert not fe.fit(curves, robust=True).wild_points


def test_a_summary_shows_what_was_left_out():
    curves = replace(drawn(0, 40, 10), groups=("a", "b") * 20)
    spoilt = curves.with_values(curves.values + 30 * (np.arange(400) == 55))
    (left_out,) = fe.fit(spoilt, robust=True, formula="group").summary()["left_out"]
    assert "1 of the 400 points" in left_out


def test_components_integrate_over_what_was_measured():
    times = np.r_[np.linspace(0, 0.3, 31), np.linspace(0.8, 1, 21)]
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(50, 1))
    curves = fe.Curves.from_matrix(rng.normal(levels + sine(times), 0.05), times)
    components = fe.fit(curves).components(1)
    assert components.eigenvalues[0] == pytest.approx(0.5 * levels.var(), rel=0.12)
    assert np.isnan(components.eigenfunctions[0, 40:70]).all()
    joint = fe.fit({"a": curves, "b": curves.with_values(rng.normal(curves.values, 0.1))})
    assert np.isnan(joint.components(1)["a"].eigenfunctions[0, 40:70]).all()


def test_after_an_arms_last_visit_its_effect_and_its_mean_are_unknown():
    arms = np.array(["a", "b", "c"] * 15, dtype=object)
    times = np.linspace(0, 1, 8) * np.where(arms == "b", 0.5, 1)[:, None]
    model = fe.fit(replace(drawn(0, 45, times), covariates={"arm": arms}), formula="arm")
    grid = [0.2, 0.5, 0.9]
    for result in (model.effect("arm[b]", grid), model.mean(grid, 0.95, at={"arm": "b"})):
        assert np.isnan([result.values, result.band.upper]).tolist() == [[False, False, True]] * 2
        assert "unknown (NaN) at 1 of the 3" in " ".join(result.notes)
    assert np.isfinite(model.effect("arm[c]", grid).values).all()
    assert np.isfinite(model.summary()["p_value"]).all()
    with pytest.raises(fe.InputError, match="not seen at any time"):
        model.effect("arm[b]", [0.9])


def test_an_arm_that_is_coded_by_a_number_or_is_a_cell_ends_too():
    dose, sex = np.divmod(np.arange(40) % 4, 2)
    covariates = {"dose": 1.0 * dose, "sex": np.array(["f", "m"], dtype=object)[sex]}
    for formula, early in (("dose", dose == 1), ("dose * sex", dose * sex == 1)):
        times = np.linspace(0, 1, 8) * np.where(early, 0.5, 1)[:, None]
        model = fe.fit(replace(drawn(0, 40, times), covariates=covariates), formula=formula)
        at = {"dose": 1, "sex": "m"} if "sex" in formula else {"dose": 1}
        for result in (model.effect(model.terms[-1], [0.2, 0.9]), model.mean([0.2, 0.9], at=at)):
            assert np.isnan(result.values).tolist() == [False, True]
        assert np.isfinite(model.mean([0.9], at=at | {"dose": 0}).values).all()


def subjects_found(table, **reading):
    curves = fe.Curves.from_frame(table, **POINTS, **reading)
    found = dependence.with_units(curves, Choices())
    return len(set(found.subjects or ())), found.crossed


def test_the_outermost_units_that_are_alike_are_the_subjects():
    rng = np.random.default_rng(0)
    school, pupil, test = np.indices((8, 10, 2)).reshape(3, -1)
    of_pupils = rng.normal(size=(8, 10))[school, pupil]
    for spread, expected in ((2, 8), (0, 80)):
        levels = of_pupils + rng.normal(0, spread, 8)[school]
        table = table_of(levels, rng, school=school, pupil=pupil, test=test)
        assert subjects_found(table, id=["school", "pupil", "test"])[0] == expected


def test_doses_are_no_sample_of_units():
    rng = np.random.default_rng(0)
    person, dose = np.indices((12, 6)).reshape(2, -1)
    table = table_of(dose + rng.normal(size=12)[person], rng, person=person, dose=dose)
    assert subjects_found(table, id=["person", "dose"]) == (12, None)


def test_ids_that_are_dates_as_stata_prints_them_follow_the_calendar():
    days = pd.date_range("2021-01-20", periods=30).strftime("%d%b%Y").str.upper()
    table = table_of(np.zeros(30), np.random.default_rng(0), when=days)
    assert fe.Curves.from_frame(table, id="when", **POINTS).labels == tuple(days)


def test_one_slip_among_a_few_curves_stops_the_fit():
    curves = drawn(0, 8, np.linspace(0, 1, 6), lambda t: 50 + 5 * t, spread=3, noise=2)
    with pytest.raises(fe.InputError, match="1 of the 48 points"):
        fe.fit(curves.with_values(curves.values * np.where(np.arange(48) == 20, 10, 1)))


def test_two_narrow_bands_of_a_spectrum_are_all_that_is_integrated():
    times = np.r_[400:501:4, 1900:2001:4]
    levels = np.random.default_rng(0).normal(size=(40, 1))
    values = np.random.default_rng(1).normal(levels, 0.05, (40, len(times)))
    (eigenvalue,) = fe.fit(fe.Curves.from_matrix(values, times)).components(1).eigenvalues
    assert eigenvalue == pytest.approx(200 * levels.var(), rel=0.25)
