"""Trials with planned visits, on which tests/reference/trials.csv holds R's answers."""

import numpy as np
import pandas as pd


def _table(values, weeks, **covariates):
    frame = pd.DataFrame(values, columns=weeks).assign(id=range(len(values)), **covariates)
    long = frame.melt(["id", *covariates], var_name="week", value_name="y").dropna()
    return long.astype({"week": float}).sort_values(["id", "week"])


def drop_out():
    """Two arms. Those with high values leave, and the effect is gone at the noisy last visit."""
    rng = np.random.default_rng(1)
    treated = np.arange(160) % 2
    age = rng.normal(50, 10, 160)
    correlation = [[1, 0.6, 0.2, 0.5], [0.6, 1, 0.5, 0.1], [0.2, 0.5, 1, 0.4], [0.5, 0.1, 0.4, 1]]
    values = rng.multivariate_normal(np.zeros(4), correlation, 160) * [3, 2, 4, 9]
    leaves = rng.random((160, 3)) < 0.05 + 0.25 * (values[:, :3] > 1)
    values += np.outer(treated, [4, 4, 4, 0]) + np.outer(age, [0.1, 0.1, 0.2, 0.3])
    values[:, 1:][leaves.cumsum(axis=1) > 0] = np.nan
    return _table(values, [1, 2, 4, 12], arm=np.array(["a", "b"])[treated], age=age)


def missed_visits():
    """Three unequal arms of random lines, with a fifth of the visits missed at random."""
    rng = np.random.default_rng(2)
    weeks = np.array([0, 1, 2, 4, 8, 12, 16])
    arms = np.repeat([0, 1, 2], [60, 45, 45])
    lines = rng.normal(20, 4, (150, 1)) + rng.normal(0.3 * arms[:, None], 0.4) * weeks
    values = rng.normal(lines, 1.5)
    values[rng.random(values.shape) < 0.2] = np.nan
    return _table(values, weeks, arm=np.array(["a", "b", "c"])[arms], age=rng.normal(size=150))


def counts():
    """Overdispersed counts, whose covariate has a long tail. No Gaussian model holds."""
    rng = np.random.default_rng(3)
    age = rng.lognormal(3, 0.8, 60)
    values = rng.poisson(age[:, None] / 2 * rng.gamma(3, 1 / 3, (60, 1)), (60, 4))
    return _table(values.astype(float), [2, 4, 6, 8], arm=np.tile(["a", "b"], 30), age=age)


TRIALS = {"drop-out": drop_out, "missed visits": missed_visits, "counts": counts}

if __name__ == "__main__":
    tables = {name: draw() for name, draw in TRIALS.items()}
    print(pd.concat(tables, names=["trial", "row"]).to_csv(), end="")
