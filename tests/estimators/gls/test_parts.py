"""Each part and constant of gls is switched off, on data where that must cost accuracy or work."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from funestim.estimators import gls
from funestim.estimators.gls import penalised_mean, target
from funestim.estimators.gls.likelihood import Likelihood
from tests.estimators.gls import designs
from tests.estimators.gls.designs import study

DESIGNS = {
    "rough": study("4"),
    "oracle": study("1", oracle=True),
    "hundreds": study("1", 400, 50, oracle=True),
    "thousands": study("1", 1500, 20, oracle=True),
    "few curves": study("5"),
    "sparse": study("sparse", 200),
    "peak": study("peak"),
    "early rise": designs.smooth(lambda t: 3 * np.exp(-12 * t)),
    "wave": designs.smooth(lambda t: np.sin(14 * t)),
    "smooth": study("8"),
    "small peak": designs.smooth(designs.peak(5, 0.02), 30, 5, spread=1),
    "leavers": designs.leavers(101),
    "ripple": designs.with_detail(lambda t: 0.3 * np.sin(450 * t), 60, 25),
    "few subjects": designs.subjects(8, False),
    "sparse subjects": designs.subjects(60, True),
}
MISSES = {
    "mean": lambda x: gls.mean(x.curves, x.grid).values - x.mean,
    "slope": lambda x: np.diff(MISSES["mean"](x)),
    "covariance": lambda x: gls.covariance(x.curves, x.grid).values - x.covariance,
    "within": lambda x: (
        (model := gls.fit(x.curves)).covariance - model.shared @ model.shared.T - x.covariance
    ),
}


def switch(monkeypatch, name, value):
    monkeypatch.setattr(f"funestim.estimators.gls.{name}", value)


@cache
def cases(design, count):
    return [(DESIGNS.get(design) or getattr(designs, design))(seed) for seed in range(count)]


def error(design, count, part):
    """The geometric mean of the squared errors. A fit that breaks down has an infinite one."""
    try:
        with np.errstate(all="ignore"):
            return stats.gmean([np.mean(MISSES[part](x) ** 2) for x in cases(design, count)])
    except np.linalg.LinAlgError:
        return np.inf


usual_error = cache(error)


@pytest.mark.parametrize(
    ("name", "off", "design", "count", "part", "loss"),
    [
        ("start.FLOOR", 0, "noiseless", 3, "mean", 10),
        ("start.POINTS_A_BIN", 1, "tiny", 12, "mean", 1.03),
        ("start.SURE", 1, "huge_errors", 4, "covariance", 1.3),
        ("care.CLOSER", 1, "lines", 6, "covariance", 2),
        ("care.FEW_PAIRS", -1, "lines", 6, "covariance", 2),
        ("care.NEAR", 1, "lines", 6, "covariance", 2),
        ("care._end_early", lambda _: False, "leavers", 2, "mean", 2),
        ("model.ROUNDS", 1, "leavers", 2, "mean", 2),
        ("descent.MAX_MOVE", np.inf, "noiseless", 3, "mean", 1.1),
        ("descent.RETREATS", 1, "oracle", 8, "covariance", 1.1),
        ("target.DAMPING", 0, "noiseless", 3, "covariance", 2),
        ("prior.FREEDOM", 1e3, "wild", 6, "covariance", 1.3),
        ("model.fit_departure", lambda *given: given[2].result, "sparse", 8, "covariance", 1.15),
        ("departure.RANK", 20, "thousands", 2, "covariance", 1.3),
        ("departure.SIZES", np.array([1e-3]), "sparse", 8, "covariance", 1.15),
        ("departure.SIZES", np.array([3.0]), "oracle", 8, "covariance", 1.15),
        ("subjects.STEPS", 4, "sparse subjects", 2, "within", 2),
        ("subjects.PRIOR_UNITS", 0, "few subjects", 4, "within", 1.1),
        ("penalised_mean.QUINTIC", penalised_mean.QUINTIC[:1], "early rise", 8, "mean", 1.1),
        ("penalised_mean.ANALYTIC", penalised_mean.QUINTIC, "wave", 8, "mean", 1.1),
        ("penalised_mean.local_root", lambda *_: None, "peak", 8, "mean", 1.3),
        ("local_prior.HANDICAP", 0, "slopes_after_a_dose", 6, "slope", 1.3),
        ("local_prior.WIGGLE", 1, "small peak", 12, "mean", 1.1),
        ("penalised_mean.ROUGH_HANDICAP", 0, "smooth", 24, "slope", 1.03),
        ("local_prior.TOLERANCE", np.inf, "peak", 8, "mean", 1.1),
        ("coefficients.CHANCE", 0, "rough", 8, "mean", 1.03),
        ("model.MODEL_SHARE", 0, "few curves", 8, "covariance", 1.03),
        ("model.FEW_CURVES", np.inf, "hundreds", 2, "covariance", 1.3),
        ("detail.SURPRISE", np.inf, "ripple", 1, "mean", 1.3),
        ("model.CLEAR_GAIN", -np.inf, "crowded_for_nothing", 4, "mean", 1.3),
        ("crowding.STRETCH", 0, "doses", 6, "mean", 1.1),
        ("crowding.CROWD", 1, "doses", 6, "mean", 1.1),
        ("crowding.EASING", 1e-3, "doses", 6, "mean", 1.1),
        ("crowding.EVEN_SHARE", 0, "doses", 6, "mean", 1.1),
        ("crowding.PIECES", 20, "doses", 6, "mean", 1.1),
    ],
)
def test_without_it_the_error_grows(monkeypatch, name, off, design, count, part, loss):
    usual = usual_error(design, count, part)
    switch(monkeypatch, name, off)
    assert not error(design, count, part) < loss * usual


@pytest.mark.parametrize(
    ("name", "off", "design", "step"),
    [
        ("care.ROWS", np.inf, "hundreds", (Likelihood, "scores")),
        ("care.SETTLED", 0, "rough", (Likelihood, "scores")),
        ("care.FEW_PAIRS", np.inf, "rough", (Likelihood, "scores")),
        ("descent.MAX_STEPS", 1000, "noiseless", (Likelihood, "scores")),
        ("penalised_mean.HOPELESS", np.inf, "hundreds", (np.linalg, "eigh")),
    ],
)
def test_without_it_the_fit_takes_more_steps(monkeypatch, name, off, design, step):
    calls, function = [], getattr(*step)
    monkeypatch.setattr(*step, lambda *given: calls.append(1) or function(*given))

    def count():
        calls.clear()
        error(design, 2, "mean")
        return len(calls)

    usual = min(count(), count())  # The first fills the caches.
    switch(monkeypatch, name, off)
    assert count() > 1.1 * usual


def test_no_number_is_so_small_that_its_products_are_slow():
    parameters = target.first_guess(1, 1)
    parameters[[3, target.SPEED.start]] = 5, 3.5
    varying = target.ParametricCovariance.at(parameters).derivatives[3][0]
    assert varying.min() > 1e-100


def test_a_subjects_curves_do_not_take_the_noise_for_their_own():
    noises = [gls.fit(case.curves).noise.mean() for case in cases("few subjects", 4)]
    assert noises == pytest.approx([0.09] * 4, rel=0.3)
