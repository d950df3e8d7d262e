"""Two-arm trials with drop-out, beside mmrm with emmeans. It is a part of `make peers`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

import funestim as fe
from benchmarks.in_r import run_r
from benchmarks.timing import duration, threads

WEEKS = np.array([1.0, 2, 4, 8, 12, 16])
EFFECT = WEEKS / 16
# A person's level, a drift that grows with time, and noise.
COVARIANCE = 1 + np.minimum.outer(WEEKS, WEEKS) / 8 + 0.5 * np.eye(len(WEEKS))
# The chances of leaving after a visit, with a value under and over the person's expected one.
LEAVING = (0.02, 0.08)


@dataclass(frozen=True)
class Trial:
    """So many ``people``. A ``share`` of them is treated, and varies ``spread`` times as much."""

    people: int
    share: float = 0.5
    spread: float = 1.0

    def draw(self, rng: Generator) -> pd.DataFrame:
        """A row for each visit that took place."""
        treated = np.arange(self.people) < self.share * self.people
        age = rng.normal(size=self.people)
        deviations = rng.multivariate_normal(np.zeros(len(WEEKS)), COVARIANCE, self.people)
        deviations[treated] *= self.spread
        values = deviations + np.outer(treated, EFFECT) + 0.5 * age[:, None]
        leaves = rng.random(values.shape) < np.where(deviations > 0, LEAVING[1], LEAVING[0])
        has_left = leaves.cumsum(axis=1) > leaves
        person, visit = np.nonzero(~has_left)
        arm = np.where(treated, "treated", "control")
        columns = {"id": person, "week": WEEKS[visit], "y": values[person, visit]}
        return pd.DataFrame(columns).assign(arm=arm[person], age=age[person])


TRIALS = {
    "200 people": Trial(200),
    "40 people": Trial(40),
    "200 people, unequal arms": Trial(200, share=0.25, spread=2),
}


def differences(visits: pd.DataFrame) -> pd.DataFrame:
    """As a user would, from the table to the arms' difference at each visit, with its interval."""
    curves = fe.Curves.from_frame(
        visits, id="id", time="week", value="y", covariates=["arm", "age"]
    )
    effect = fe.fit(curves, formula="arm + age").effect("arm", WEEKS)
    assert isinstance(effect, fe.Effect) and effect.interval
    limits = {"lower": effect.interval.lower, "upper": effect.interval.upper}
    return pd.DataFrame({"week": WEEKS, "difference": effect.values, **limits})


def _timed(visits: pd.DataFrame) -> pd.DataFrame:
    start = time.process_time()
    found = differences(visits)
    return found.assign(seconds=time.process_time() - start)


def rows(rscript: str, replications: int, seed: int) -> Iterator[dict[str, str]]:
    """Each package's error, and its intervals' coverage and width, over all the visits."""
    for index, (name, trial) in enumerate(TRIALS.items()):
        rng = np.random.default_rng([seed, index])
        sets = [trial.draw(rng).assign(set=number) for number in range(replications)]
        with threads(1):
            ours = pd.concat(map(_timed, sets))
        theirs = run_r(rscript, Path(__file__).with_suffix(".R"), given=pd.concat(sets))
        for package, found in (("funestim", ours), ("mmrm", theirs)):
            truth = np.interp(found["week"], WEEKS, EFFECT)
            covered = (found["lower"] <= truth) & (truth <= found["upper"])
            yield {
                "Trial": name,
                "Data sets": str(replications),
                "Package": package,
                "Error": f"{np.sqrt(np.mean((found['difference'] - truth) ** 2)):.3f}",
                "Coverage": f"{covered.mean():.1%}",
                "Width": f"{np.mean(found['upper'] - found['lower']):.2f}",
                "CPU time": duration(found["seconds"].median()),
            }
