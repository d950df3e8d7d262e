"""How often the limits hold for counts, yes-or-no outcomes and values under a limit.

Each study has two arms. A subject's values are tied together by a Gaussian process, which is then
turned into the outcome, so the population's mean is known exactly at every time.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit, ndtr

import funestim as fe
from funestim.core.arrays import Bools, Floats, Ints

VISITS = np.linspace(0, 1, 5)
OWN_TIMES = 8
LOG_RATIO = 0.5  # The effect at the last time. It grows from 0.
OVERDISPERSION = 1.0  # A count of mean μ has the variance μ + this × μ².


@dataclass(frozen=True)
class Study:
    """``rate`` is the first arm's mean at the middle time, or its censored share at the last."""

    outcome: str
    rate: float
    times: str = "visits"
    subjects: int = 40
    design: str = "parallel"

    def location(self, times: Floats, treated: Bools | Floats) -> Floats:
        """The true η."""
        effect = LOG_RATIO * treated * times
        if self.outcome == "censored":
            return 3 * (1 - times) - stats.norm.ppf(self.rate) + effect
        link = logit if self.outcome == "binomial" else np.log
        return link(self.rate) + np.sin(2 * np.pi * times) / 2 + effect

    def draw(self, rng: np.random.Generator) -> fe.Curves:
        """The curves, with their arm and a covariate that has no effect."""
        count = 2 * self.subjects
        treated = np.arange(count) >= self.subjects
        times = np.tile(VISITS, (count, 1))
        if self.times == "own":
            times = np.sort(rng.random((count, OWN_TIMES)))
        subjects = np.arange(count) % (self.subjects if self.design == "paired" else count)
        normals = _tied_normals(rng, times, subjects)
        values = self._values(normals, self.location(times, treated[:, None]))
        if self.design == "drop-out":
            values[_gone(rng, values)] = np.nan
        return fe.Curves.from_lists(
            times,
            values,
            (0, 1),
            subject=subjects if self.design == "paired" else None,
            covariates={"arm": np.where(treated, "b", "a"), "age": rng.normal(size=count)},
            below=0 if self.outcome == "censored" else None,
            as_is=True,
        )

    def _values(self, normals: Floats, location: Floats) -> Floats:
        if self.outcome == "censored":
            return location + normals
        if self.outcome == "binomial":
            return (ndtr(-normals) < expit(location)).astype(float)
        chance = 1 / (1 + OVERDISPERSION * np.exp(location))
        return stats.nbinom.ppf(ndtr(normals), 1 / OVERDISPERSION, chance)


STUDIES = (
    Study("binomial", 0.005),
    Study("binomial", 0.05),
    Study("binomial", 0.3),
    Study("binomial", 0.3, design="paired"),
    Study("binomial", 0.3, design="drop-out"),
    Study("poisson", 0.005),
    Study("poisson", 0.1),
    Study("poisson", 5),
    Study("poisson", 5, design="drop-out"),
    Study("censored", 0.2),
    Study("censored", 0.5),
    Study("censored", 0.5, subjects=12),
    Study("censored", 0.5, design="drop-out"),
    Study("binomial", 0.005, "own"),
    Study("binomial", 0.3, "own"),
    Study("poisson", 0.05, "own"),
    Study("poisson", 5, "own"),
    Study("censored", 0.5, "own"),
)


def _tied_normals(rng: np.random.Generator, times: Floats, subjects: Ints) -> Floats:
    """Standard normal values: a subject's level, a wave of each curve, and noise."""
    levels = rng.normal(size=len(times))[subjects, None]
    cosines, sines = rng.normal(size=(2, len(times), 1))
    waves = cosines * np.cos(3 * times) + sines * np.sin(3 * times)
    return (
        np.sqrt(0.4) * levels + np.sqrt(0.3) * waves + np.sqrt(0.3) * rng.normal(size=times.shape)
    )


def _gone(rng: np.random.Generator, values: Floats) -> Bools:
    """After a value above its visit's average, a fifth of the subjects leave."""
    leaving = (values > values.mean(axis=0)) & (rng.random(values.shape) < 0.2)
    return leaving.cumsum(axis=1) - leaving > 0


def measure(study: Study, count: int, seed: int) -> dict[str, object]:
    """The least coverage over the times. Limits that are unknown count apart."""
    rng = np.random.default_rng(seed)
    family = None if study.outcome == "censored" else study.outcome
    of_mean = {"censored": np.asarray, "binomial": expit, "poisson": np.exp}[study.outcome]
    of_effect = np.asarray if family is None else np.exp
    true_mean = of_mean(study.location(VISITS, 0 * VISITS))
    true_effect = of_effect(LOG_RATIO * VISITS)
    held: dict[str, list[Floats]] = {"mean": [], "effect": [], "band": []}
    failures = 0
    for _ in range(count):
        try:
            model = fe.fit(study.draw(rng), formula="arm + age", family=family, serial=False)
        except fe.EstimationError:
            failures += 1
            continue
        effect = model.effect("arm", VISITS)
        assert isinstance(effect, fe.Effect)
        held["mean"].append(_holds(model.mean(VISITS, 0.95, at={"arm": "a"}).interval, true_mean))
        held["effect"].append(_holds(effect.interval, true_effect))
        held["band"].append(_holds(effect.band, true_effect))
    return vars(study) | {
        "mean, worst time": np.nanmean(held["mean"], axis=0).min(),
        "effect, worst time": np.nanmean(held["effect"], axis=0).min(),
        "band": 1 - np.equal(held["band"], 0).any(axis=1).mean(),
        "effects unknown": np.isnan(held["effect"]).mean(),
        "failed fits": failures,
    }


def _holds(limits: fe.Interval | None, truth: Floats) -> Floats:
    assert limits is not None
    inside = (limits.lower <= truth) & (truth <= limits.upper)
    return np.where(np.isnan(limits.lower), np.nan, inside)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks outcomes", description=__doc__)
    parser.add_argument("--count", type=int, default=400, help="data sets of each study")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the studies' positions, from 0")
    parser.add_argument("--out", type=Path, help="write the table to this CSV file too")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fe.FunestimWarning)
    chosen = [STUDIES[position] for position in args.only or range(len(STUDIES))]
    table = pd.DataFrame([measure(study, args.count, args.seed) for study in chosen]).round(3)
    print(table.to_string(index=False))
    if args.out:
        table.to_csv(args.out, index=False)


if __name__ == "__main__":
    main()
