"""What the report says of several variables together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.model.formula.design import GROUP
from funestim.model.joint.joint_model import JointModel, fit_joint
from funestim.model.joint.results import CrossCovariance, JointComponents
from funestim.report.user_analysis import Analysis

SHARED_TIMES = 51  # Enough for an average and a range in two digits.


@dataclass(frozen=True)
class Pair:
    """Two variables' ``correlation`` at all pairs of times, and ``at_once`` at equal ones."""

    correlation: CrossCovariance
    at_once: Floats

    @property
    def average(self) -> float:
        """Over the times that both have, and NaN if there are none."""
        return float(self.at_once.mean()) if len(self.at_once) else np.nan


@dataclass(frozen=True)
class Together:
    """The ``pairs``, the closest first, and the joint components with the means they vary about."""

    pairs: list[Pair]
    components: JointComponents
    centres: dict[str, Floats]

    def sentence(self) -> str:
        """On the closest pair, if that shares any time."""
        first, second = self.pairs[0].correlation.variables
        average = self.pairs[0].average
        if np.isnan(average):
            return "The variables share no stretch of time."
        closest = ", the closest pair," if len(self.pairs) > 1 else ""
        return (
            f"At equal times, the curves of {first} and {second}{closest} have a correlation of "
            f"{average:.2f} on average. It would be 1 if one were high just when the other is, −1 "
            "if it were low just then, and 0 if they were unrelated."
        )

    def pairs_table(self) -> pd.DataFrame:
        """A row for each pair of variables."""
        rows = []
        for pair in self.pairs:
            variables = " and ".join(pair.correlation.variables)
            average = "–"
            extent = "–"
            if len(pair.at_once):
                average = f"{pair.average:.2f}"
                extent = f"{pair.at_once.min():.2f} to {pair.at_once.max():.2f}"
            of_noise = f"{pair.correlation.noise_correlation:.2f}".replace("nan", "–")
            rows.append([variables, average, extent, of_noise])
        columns = "Variables", "Correlation at equal times", "Its range", "Of the noise at a visit"
        return pd.DataFrame(rows, columns=columns)

    def shares_table(self) -> pd.DataFrame:
        """Each variable's share of the first components."""
        found = self.components
        shares = np.column_stack([found.explained, *found.shares.values()])[:10]
        rows = [[k, *map("{:.0%}".format, row)] for k, row in enumerate(shares, start=1)]
        return pd.DataFrame(rows, columns=["Component", "Of all variance", *found.variables])


def analyse_together(analyses: Mapping[str, Analysis]) -> Together:
    """By gls, and of what the groups and covariates leave, as for each variable alone."""
    request = next(iter(analyses.values())).request
    asked = request.choices
    terms = []
    if all(each.one_model for each in analyses.values()):
        terms.append(GROUP)
    if asked.formula:
        terms.append(asked.formula)
    formula = " + ".join(terms) or None
    variables = {name: each.curves for name, each in analyses.items()}
    model = fit_joint(variables, "gls", {}, replace(asked, formula=formula, reference=None))
    grids = {name: each.request.grid for name, each in analyses.items()}
    pairs = [
        Pair(model.correlation(grids, between=names), _at_once(model, names))
        for names in combinations(model.variables, 2)
    ]
    pairs.sort(key=lambda pair: -np.nan_to_num(abs(pair.average)))
    centres = {name: mean.values for name, mean in model.mean().items()}
    return Together(pairs, model.components(request.count), centres)


def _at_once(model: JointModel, names: tuple[str, str]) -> Floats:
    """Two variables' correlation at equal times, over the times that both have."""
    ends = np.array([model.domains[name] for name in names])
    low = ends[:, 0].max()
    high = ends[:, 1].min()
    if low >= high:
        return np.zeros(0)
    grid = low + (high - low) * np.linspace(0, 1, SHARED_TIMES)
    found = np.diag(model.correlation(grid, between=names).values)
    return found[~np.isnan(found)]
