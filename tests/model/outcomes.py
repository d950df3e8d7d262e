"""Trials with counts, yes-or-no outcomes and censored values, whose answers R has given."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

WEEKS = np.array([2, 4, 6, 8])
LIMIT = 1.0


def _trial(seed, outcome, count=120):
    rng = np.random.default_rng(seed)
    treated = np.arange(count) % 2
    age = rng.normal(size=count)
    location = 0.3 * age[:, None] - treated[:, None] * WEEKS / 16
    normals = 0.7 * rng.normal(size=(count, 1)) + 0.7 * rng.normal(size=location.shape)
    return pd.DataFrame(
        {
            "id": np.arange(count).repeat(len(WEEKS)),
            "week": np.tile(WEEKS, count),
            "arm": np.array(["a", "b"])[treated].repeat(len(WEEKS)),
            "age": age.repeat(len(WEEKS)),
            "y": outcome(rng, location, normals).ravel().astype(float),
        }
    )


def counts():
    return _trial(0, lambda rng, location, normals: rng.poisson(np.exp(1 + location + normals)))


def events():
    return _trial(1, lambda rng, location, normals: ndtr(normals) < expit(location - 0.5))


def concentrations():
    """All the values, of which about half lie under the ``LIMIT`` in the last week."""
    return _trial(2, lambda rng, location, normals: np.exp(2.2 - WEEKS / 4 + location + normals))


TRIALS = {"poisson": counts, "binomial": events, "censored": concentrations}

if __name__ == "__main__":
    tables = {name: draw() for name, draw in TRIALS.items()}
    print(pd.concat(tables, names=["trial", "row"]).to_csv(), end="")
