"""What the report adds for a trial: a study with a category and a few planned visits."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from funestim.mixed.visits import USUAL_VISITS
from funestim.model.answers.levels import Category
from funestim.model.fit import Fit
from funestim.model.formula.design import GROUP, covariates_in
from funestim.model.formula.margins import Margins
from funestim.model.model import Model
from funestim.report.user_influence import undue_influence


@dataclass(frozen=True)
class Trial:
    """The ``table`` by visit of the category that the user calls ``name``.

    ``grid`` has the visits. ``influence`` names any subject on whom the table rests too much.
    """

    fit: Fit
    name: str
    grid: Any
    table: pd.DataFrame
    influence: str | None

    @property
    def arms(self) -> list[str]:
        """The levels, the reference first."""
        return list(self.table["level"].unique())


def trial_of(model: Model, grid: Any, level: float) -> Trial | None:
    """None if the study is no trial. Without a few planned times, those of a ``grid`` will do."""
    fit = model._fit
    planned = 0 < len(fit.planned_times) <= USUAL_VISITS
    chosen = isinstance(grid, list) and len(grid) <= USUAL_VISITS
    if fit.design is None or not (planned or chosen):
        return None
    if not Margins(fit.design, fit.spans).levels:
        return None
    category = Category(fit)
    name = " and ".join(covariates_in([[category.factor]]))
    if name == GROUP:
        name = (model.reading or {}).get("group", GROUP)
    table = model.by_visit(None, None if planned else grid, level)
    visits = table["t"].drop_duplicates().to_numpy()
    return Trial(fit, name, visits, table, undue_influence(model, category, table))
