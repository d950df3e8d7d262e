"""A study's tables, made up so that their true summaries are known."""

from itertools import product

import numpy as np
import pandas as pd

from funestim.study.analysis import paper
from funestim.study.config import reading
from funestim.study.config.settings import Study


def as_the_paper_says(rows):
    """gkp's error over a competitor's, in a world where every claim is true."""
    mean = np.where(rows["N"] * rows["m"] >= 5000, 1.05, 0.7)
    mean = np.where(rows["experiment"] == "4", 1.05, mean)
    mean = np.where(rows["experiment"] == "8", 0.6, mean)
    return np.where(rows["target"] == "mean", mean, 0.7 * (50 / rows["N"]) ** 0.3)


def ise_table(
    experiments=paper.EXPERIMENTS,
    methods=("gkp", "cy", "zw"),
    replications=20,
    sizes=paper.SIZES,
    spread=0.05,
    seed=0,
):
    """Data sets differ far more than methods do, so only a paired analysis finds the ratios."""
    rng = np.random.default_rng(seed)
    keys = [
        (experiment, n, m, replicate, target)
        for experiment, (n, m), replicate, target in product(
            experiments, sizes, range(1, replications + 1), paper.TARGETS
        )
        if (experiment, target) != ("8", "covariance")
    ]
    fits = pd.DataFrame(keys, columns=["experiment", "N", "m", "replicate", "target"])
    shared = rng.lognormal(size=len(fits))
    lead = as_the_paper_says(fits)
    levels = {"gkp": lead, "gkp-text": 2 * lead, "gls": 0.5 * lead, "oracle": 0.45 * lead}
    parts = []
    for method in methods:
        ise = shared * levels.get(method, 1.0) * rng.lognormal(sigma=spread, size=len(fits))
        parts.append(fits.assign(method=method, epsilon=0.0, ise=ise))
        parts.append(fits.assign(method=method, epsilon=0.05, ise=0.8 * ise))
    return pd.concat(parts, ignore_index=True).assign(reason="", widened=0)


def as_metrics(ise):
    """The table of metrics that goes with a table of errors."""
    rows = ise[ise["epsilon"] == 0].rename(columns={"ise": "value"})
    return rows.assign(metric="ise", reason=np.where(rows["value"].isna(), "failed", ""))


def regularity_table():
    """Experiment 1, where gkp is 0.2 too high and the variogram is off by 0.05 either way."""
    keys = product([50, 100], [20, 30], [1, 2], ["gkp", "variogram"], [0.2, 0.5, 0.8])
    rows = pd.DataFrame(keys, columns=["N", "m", "replicate", "method", "t"])
    error = np.where(rows["method"] == "gkp", 0.2, 0.05 * (-1) ** rows["replicate"])
    return rows.assign(experiment="1", true_H=rows["t"] / 2, H=rows["t"] / 2 + error)


def study_of(**settings):
    """The default study with some settings changed."""
    return Study.from_config(reading.load(settings))


def scaled(ise, where, factor):
    """The table with the errors that match a query multiplied; NaN makes those fits fail."""
    return ise.assign(ise=ise["ise"].mask(ise.eval(where), ise["ise"] * factor))
