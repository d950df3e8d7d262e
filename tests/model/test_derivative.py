"""The mean's derivative, against the truth."""

import numpy as np
import pytest

import funestim as fe
from funestim.core.curves import Curves
from tests.model.drawn import doses, drawn, sine

GRID = np.linspace(0, 1, 41)


def slope_of(curves, grid=GRID):
    low, high = curves.domain
    return fe.fit(curves, form="smooth").mean(
        curves.axis.decode(low + grid * (high - low)), derivative=1
    )


@pytest.mark.parametrize(("count", "times"), [(200, 5), (60, 40), (60, np.linspace(0, 1, 15))])
def test_the_interval_holds_the_slope_of_a_sine(count, times):
    slope, truth = slope_of(drawn(0, count, times, sine)), 2 * np.pi * np.cos(2 * np.pi * GRID)
    assert np.sqrt(np.mean((slope.values - truth) ** 2)) < 0.4
    assert np.mean((slope.interval.lower < truth) & (truth < slope.interval.upper)) > 0.9
    assert np.median(slope.interval.upper - slope.interval.lower) < 1.5
    assert slope.notes == ()


def test_the_slope_of_random_lines_has_students_interval():
    rng, t = np.random.default_rng(0), np.linspace(0, 10, 12)
    slopes = rng.normal(2, 0.5, (20, 1))
    slope = slope_of(Curves.from_matrix(slopes * t + rng.normal(0, 0.01, (20, 12)), t))
    np.testing.assert_allclose(slope.values, slopes.mean(), atol=0.01)
    half = 2.093 * slopes.std(ddof=1) / 20**0.5
    np.testing.assert_allclose(slope.interval.upper - slope.values, half, rtol=0.05)


@pytest.mark.parametrize(
    ("start", "step", "unit"),
    [
        (np.datetime64("2024-01-01"), np.timedelta64(1, "D"), "day"),
        (np.timedelta64(0, "h"), np.timedelta64(1, "h"), "hour"),
    ],
)
def test_the_slope_is_per_day_or_per_hour(start, step, unit):
    steps = np.arange(0, 20, 2)
    values = 3 * steps + np.random.default_rng(0).normal(0, 0.1, (20, 10))
    slope = slope_of(Curves.from_lists([start + steps * step] * 20, values))
    np.testing.assert_allclose(slope.values, 3, atol=0.03)
    assert slope.notes == (f"The derivative is per {unit}.",)


def test_the_rise_after_a_dose_is_followed():
    curves, hours = doses(0), np.array([0.5, 1, 2, 5, 10])
    truth = 10 * (1.5 * np.exp(-1.5 * hours) - np.exp(-hours / 12) / 12)
    slope = slope_of(curves, curves.to_unit(hours))
    np.testing.assert_allclose(slope.values, truth, rtol=0.1, atol=0.15)


def test_a_rough_mean_is_called_so():
    walk = np.random.default_rng(0).normal(0, 0.1, 1001).cumsum()
    curves = drawn(0, 50, 30, lambda t: np.interp(t, np.linspace(0, 1, 1001), walk))
    assert "too rough" in slope_of(curves).notes[0]


def test_too_few_times_give_no_number():
    slope = slope_of(drawn(0, 20, np.array([0, 0.5, 1])))
    assert np.isnan(slope.values).all() and "have 3" in slope.notes[0]


def test_the_slope_is_unknown_beyond_the_data():
    slope = slope_of(drawn(0, 20, np.linspace(0, 0.5, 10)), np.array([0, 0.5, 0.9]))
    assert np.isnan(slope.interval.upper).tolist() == [False, False, True]
    assert "beyond" in slope.notes[0]


def test_constant_curves_have_no_slope():
    slope = slope_of(Curves.from_matrix(np.full((5, 6), 0.1)))
    assert not slope.values.any() and not slope.interval.upper.any()


def test_between_planned_visits_the_slope_is_that_of_the_chord():
    model = fe.fit(drawn(0, 30, np.linspace(0, 1, 6), sine))
    slope = model.mean([0.3], derivative=1)
    assert slope.values == pytest.approx(np.diff(model.mean([0.2, 0.4]).values) / 0.2)
    every = model.mean(GRID, derivative=1).interval
    truth = 2 * np.pi * np.cos(2 * np.pi * GRID)
    assert np.mean((every.lower < truth) & (truth < every.upper)) > 0.9
