"""At planned visits, against the stored answers of nlme's gls and of clubSandwich."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from tests.mixed.trials import TRIALS

ANSWERS = pd.read_csv(Path(__file__).parents[1] / "reference" / "trials.csv")
GAUSSIAN = ["drop-out", "missed visits"]


@cache
def fitted(trial):
    columns = {"id": "id", "time": "week", "value": "y", "covariates": ["arm", "age"]}
    return fe.fit(fe.Curves.from_frame(TRIALS[trial](), **columns), formula="arm + age")


def beside_r(trial):
    """R's table, with our estimate, standard error and degrees of freedom beside each row."""
    parts = []
    for term, answers in ANSWERS[ANSWERS.trial == trial].groupby("term"):
        limits = fitted(trial).effect(term, answers.week).interval
        ours = {"ours": limits.centre, "error": limits.standard_error, "freedom": limits.freedom}
        parts.append(answers.assign(**ours))
    return pd.concat(parts)


@pytest.mark.parametrize("trial", TRIALS)
def test_the_estimates_are_nlmes(trial):
    table = beside_r(trial)
    assert fitted(trial).form == "visits"
    assert np.abs((table.ours - table.estimate) / table.model_error).max() < 0.1


@pytest.mark.parametrize("trial", GAUSSIAN)
def test_on_gaussian_trials_the_errors_are_nlmes(trial):
    table = beside_r(trial)
    assert_allclose(table.error, table.model_error, rtol=0.15)


@pytest.mark.parametrize("trial", TRIALS)
def test_the_errors_and_their_degrees_of_freedom_are_clubsandwichs(trial):
    table = beside_r(trial)
    assert_allclose(table.error, table.cr2_error, rtol=0.02)
    assert_allclose(table.freedom, table.cr2_freedom, rtol=0.05)


@pytest.mark.parametrize("trial", GAUSSIAN)
def test_the_log_likelihood_is_near_its_maximum(trial):
    maximum = ANSWERS[ANSWERS.trial == trial].log_likelihood.iloc[0]
    assert maximum - 1 < fitted(trial).log_likelihood < maximum
