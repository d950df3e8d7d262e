"""False rejections of a trial's tests, between subjects and within them.

`python -m benchmarks trials levels` prints docs/benchmarks/trials.csv, and `trials smallest` prints
trials-smallest.csv. The arms do not differ on average. In the factorial designs they do differ
within each sex, in opposite directions.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

import funestim as fe
from benchmarks.designs import Rows, main, percent
from funestim.core.arrays import Floats

WEEKS = np.array([0.0, 1, 2, 4, 8])
CORRELATION = 0.3 + 0.7 * 0.6 ** np.abs(np.subtract.outer(range(len(WEEKS)), range(len(WEEKS))))
SPREADS = np.array([1, 1, 1.2, 1.5, 2])
RISK = 0.05


@dataclass(frozen=True)
class Trial:
    """``subjects`` in all, who each take one of the ``arms``, or all of them if ``within``."""

    subjects: int
    arms: int
    within: bool = False
    baseline: bool = False
    factorial: bool = False
    jitter: float = 0.0  # In weeks, around each planned visit. The form is then smooth.

    def draw(self, rng: Generator) -> fe.Curves:
        """After the first visit, those with high values leave more often."""
        repeats = self.arms if self.within else 1
        subject = np.arange(self.subjects).repeat(repeats)
        arm = np.arange(len(subject)) % self.arms
        female = (subject // self.arms) % 3 == 0
        values = _deviations(rng, len(subject))
        if self.within:
            values += _deviations(rng, self.subjects)[subject]
        leaves = rng.random(values.shape) < 0.02 + 0.1 * (values > 1)
        values[:, 2:][leaves[:, 1:-1].cumsum(axis=1) > 0] = np.nan
        times = WEEKS + rng.uniform(-self.jitter, self.jitter, values.shape)
        values += np.sqrt(times + 1)
        if self.factorial:
            values += np.where(female, 1, -1)[:, None] * arm[:, None] * times / 8
        covariates = {"arm": arm, "sex": np.where(female, "f", "m")}
        owners = subject if self.within else None
        return fe.Curves.from_lists(times, values, subject=owners, covariates=covariates)

    def p_values(self, rng: Generator) -> dict[str, float]:
        """Of each test, in one data set."""
        formula = "C(arm) * sex" if self.factorial else "C(arm)"
        model = fe.fit(self.draw(rng), formula=formula, baseline=self.baseline)
        grid = WEEKS[1:]
        tests = model.anova().set_index("term")["p_value"]
        table = model.by_visit(grid=grid).query("level == '1'")
        pairs = model.compare(grid=grid, pairs="all")
        found = {"arm": tests["C(arm)"], "arm:time": tests["C(arm):time"]}
        found["any pair"] = min(pair.p_value for pair in pairs)
        for week, p_value in zip(grid, table["p_value"], strict=True):
            found[f"week {week:g}"] = p_value
        return found


TRIALS = {
    "between, 2 arms of 15, baseline": Trial(30, 2, baseline=True),
    "between, 4 arms of 12": Trial(48, 4),
    "between, 3 arms of 30 by sex, baseline": Trial(90, 3, baseline=True, factorial=True),
    "within, 12 subjects in 3 conditions": Trial(12, 3, within=True),
    "within, 30 subjects in 2 conditions by sex": Trial(30, 2, within=True, factorial=True),
    "between, 3 arms of 20, smooth form": Trial(60, 3, jitter=0.4),
    "within, 16 subjects in 2 conditions, smooth form": Trial(16, 2, within=True, jitter=0.4),
}


def _deviations(rng: Generator, count: int) -> Floats:
    return SPREADS * rng.multivariate_normal(np.zeros(len(WEEKS)), CORRELATION, count)


def levels(replications: int, seed: int) -> Rows:
    """How often each test rejects at 5%."""
    for index, (name, trial) in enumerate(TRIALS.items()):
        yield name, _rejections(trial, replications, np.random.default_rng([seed, index]))


def smallest(replications: int, seed: int) -> Rows:
    """The same for the design with the fewest subjects, in other data sets."""
    name = min(TRIALS, key=lambda name: TRIALS[name].subjects)
    yield name, _rejections(TRIALS[name], replications, np.random.default_rng([seed, len(TRIALS)]))


def _rejections(trial: Trial, replications: int, rng: Generator) -> dict[str, str]:
    found = [trial.p_values(rng) for _ in range(replications)]
    return {test: percent([each[test] < RISK for each in found]) for test in found[0]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", fe.FunestimWarning)
    main({"levels": (levels, 400), "smallest": (smallest, 1600)}, __doc__)
