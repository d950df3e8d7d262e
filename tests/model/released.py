"""The studies whose models tests/reference/models-format-2 and -3 hold, and their answers."""

import numpy as np

import funestim as fe


def studies():
    """By name, the curves and the options of `fit`."""
    rng = np.random.default_rng(0)
    visits = np.array([0, 1, 2, 4, 8.0])
    subjects = np.repeat(np.arange(12), 3)
    levels = rng.normal(size=(12, 1))[subjects] + rng.normal(0, 0.5, (36, 1))
    labels = {"subject": subjects, "covariates": {"arm": np.array(["a", "b"])[subjects % 2]}}
    trial = fe.Curves.from_matrix(rng.normal(levels + visits / 4, 0.3), visits, **labels)
    hip = fe.Curves.from_matrix(rng.normal(levels + 0 * visits, 0.3), visits)
    knee = fe.Curves.from_matrix(rng.normal(visits / 8 - levels, 0.3), visits)
    times = np.sort(rng.random((36, 10)))
    sparse = fe.Curves.from_lists(times, rng.normal(levels + times, 0.3))
    return {
        "trial": (trial, {"formula": "arm"}),
        "joint": ({"hip": hip, "knee": knee}, {}),
        "smooth": (sparse, {}),
        "zw": (sparse, {"method": "zw"}),
    }


def answers(model, curves):
    """The estimates, covariances and predictions."""
    if isinstance(curves, dict):
        return {
            "mean": model.mean(9)["knee"].values,
            "correlation": model.correlation(9, between=("hip", "knee")).values,
            "prediction": model.predict({"hip": curves["hip"][:4]}, 9)["knee"].values,
        }
    found = {
        "mean": model.mean(9).values,
        "covariance": model.covariance(9).values,
        "scores": model.scores(curves[:4]),
        "prediction": model.predict(curves[:4], 9).values,
    }
    if model.terms:
        effect = model.effect("arm", 9)
        found["effect"] = effect.values
        found["standard error"] = effect.interval.standard_error
        found["between"] = model.covariance(9, part="between").values
    return found
