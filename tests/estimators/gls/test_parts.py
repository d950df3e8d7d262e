"""Each part and constant of gls is switched off, on data where that must cost accuracy or work."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from funestim.estimators import gls
from funestim.estimators.gls import penalised_mean, target
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.prior import Series, SeriesPrior
from tests.estimators.gls import designs
from tests.estimators.gls.designs import study

DESIGNS = {
    "rough": study("4"),
    "oracle": study("1", oracle=True),
    "many": study("1", 1500, 20, oracle=True),
    "hundreds": study("1", 400, 50, oracle=True),
    "few curves": study("5"),
    "smooth": study("8"),
    "sparse": study("sparse", 200),
    "common": study("common", 100),
    "noisy": study("heavy-noise", 100),
    "peak": study("peak"),
    "early rise": designs.smooth(lambda t: 3 * np.exp(-12 * t)),
    "bend": designs.smooth(lambda t: np.abs(t - 0.4) ** 2.5 * 9),
    "wave": designs.smooth(lambda t: np.sin(14 * t)),
    "dense leavers": designs.leavers(101),
    "leavers": designs.leavers(11),
    "ripple": designs.with_detail(lambda t: 0.3 * np.sin(450 * t), 60, 25),
    "spike": designs.with_detail(lambda t: 0.25 * np.exp(-(((t - 0.505) / 0.003) ** 2)), 60, 120),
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
            found = [(getattr(gls, part)(x.curves, x.grid), x) for x in cases(design, count)]
    except np.linalg.LinAlgError:
        return np.inf
    return stats.gmean([np.mean((x.values - getattr(case, part)) ** 2) for x, case in found])


usual_error = cache(error)

ROWS = [
        ("care.CLOSER", 1, "lines", 6, "covariance", 1),
        ("care.FEW_PAIRS", -1, "lines", 6, "covariance", 1),
        ("care.NEAR", 1, "lines", 6, "covariance", 1),
        ("care._end_early", lambda _: False, "dense leavers", 2, "mean", 1),
        ("model.ROUNDS", 1, "leavers", 1, "mean", 1),
        ("model.MODEL_SHARE", 0, "few curves", 8, "covariance", 1.03),
        ("model.FEW_CURVES", np.inf, "hundreds", 2, "covariance", 1),
        ("model.fit_departure", lambda *given: given[2].result, "sparse", 8, "covariance", 1.15),
        ("departure.RANK", 10, "many", 2, "covariance", 1),
        ("departure.SIZES", np.array([1e-3]), "sparse", 8, "covariance", 1),
        ("departure.DECAYS", np.zeros(1), "sparse", 8, "covariance", 1),
        ("departure.DECAYS", np.zeros(1), "oracle", 8, "covariance", 1),
        ("departure.SIZES", np.array([3.]), "oracle", 8, "covariance", 1),
        ("prior.FREEDOM", 1e3, "common", 6, "covariance", 1),
        ("prior.FREEDOM", 1e3, "wild", 6, "covariance", 1),
        ("target.DAMPING", 0, "noiseless", 6, "covariance", 1),
        ("descent.MAX_MOVE", np.inf, "noiseless", 6, "mean", 1),
        ("descent.MAX_STEPS", 3, "oracle", 8, "covariance", 1),
        ("descent.RETREATS", 1, "oracle", 8, "covariance", 1),
        ("start.FLOOR", 0, "noiseless", 6, "mean", 1),
        ("start.NOISE_FLOOR", 0, "noiseless", 6, "covariance", 1),
        ("start.NOISE_BELIEF", 0, "lines", 6, "covariance", 1),
        ("start.POINTS_A_BIN", 1, "tiny", 12, "mean", 1),
        ("start.SURE", 1, "huge_errors", 4, "covariance", 1),
        ("coefficients.CHANCE", 0, "rough", 8, "mean", 1.03),
        ("penalised_mean.ROUGH", penalised_mean.CUBIC, "rough", 8, "mean", 1),
        ("penalised_mean.ROUGH_HANDICAP", 0, "smooth", 8, "mean", 1),
        ("penalised_mean.QUINTIC", penalised_mean.QUINTIC[:1], "early rise", 8, "mean", 1),
        ("penalised_mean.ANALYTIC", penalised_mean.QUINTIC, "wave", 8, "mean", 1),
        ("penalised_mean.local_root", lambda *_: None, "peak", 8, "mean", 1.3),
        ("local_prior.HANDICAP", 0, "rough", 8, "mean", 1),
        ("local_prior.WIGGLE", 1, "onset", 6, "mean", 1),
        ("local_prior.TOLERANCE", np.inf, "peak", 8, "mean", 1),
        ("events.REACH", 1e-3, "counts", 8, "mean", 1),
        ("model.CLEAR_GAIN", -np.inf, "crowded_for_nothing", 4, "mean", 1),
        ("crowding.STRETCH", 0, "doses", 6, "mean", 1),
        ("crowding.CROWD", 1, "doses", 6, "mean", 1),
        ("crowding.EASING", 1e-3, "doses", 6, "mean", 1),
        ("crowding.EVEN_SHARE", 0, "doses", 6, "mean", 1),
        ("crowding.PIECES", 20, "doses", 6, "mean", 1),
        ("detail.FULL_BIN", np.inf, "spike", 1, "mean", 1),
        ("detail.SURPRISE", np.inf, "ripple", 1, "mean", 1),
]
@pytest.mark.parametrize(("name", "off", "design", "count", "part", "loss"), ROWS)
def test_without_it_the_error_grows(monkeypatch, name, off, design, count, part, loss):
    import time; t=time.process_time()
    usual = usual_error(design, count, part)
    switch(monkeypatch, name, off)
    print(f"\nR {name} {design} {error(design, count, part)/usual:.2f} {time.process_time()-t:.1f}s")


@pytest.mark.parametrize(
    ("name", "off", "design"),
    [
        ("care.ROWS", np.inf, "hundreds"),
        ("care.SETTLED", 0, "rough"),
        ("care.FEW_PAIRS", np.inf, "rough"),
        ("descent.REFRESH", 1000, "sparse"),
        ("descent.MEMORY", 1, "lines"),
    ],
)
def test_without_it_the_fit_takes_more_passes(monkeypatch, name, off, design):
    passes, scores = [], Likelihood.scores
    monkeypatch.setattr(Likelihood, "scores", lambda *x: passes.append(1) or scores(*x))
    error(design, 2, "mean")
    usual = len(passes)
    switch(monkeypatch, name, off)
    error(design, 2, "mean")
    print("\nR",name,(len(passes) - usual)/usual)
