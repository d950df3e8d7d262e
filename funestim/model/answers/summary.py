"""The table of every effect's average over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from funestim.core.notes import Notes
from funestim.core.results import Effect
from funestim.model.answers.effects import Effects

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["term", "p_value", "effects", "average", "lower", "upper", "average_p_value", "freedom"]


def table(terms: Mapping[str, Effect | Effects], notes: Notes) -> pd.DataFrame:
    """That of :meth:`Model.summary`, from each term's effects and the fit's ``notes``."""
    import pandas as pd

    rows = []
    for term, found in terms.items():
        for effect in found if isinstance(found, Effects) else [found]:
            rows.append([term, found.p_value, effect.name, *_average(effect)])
    frame = pd.DataFrame(rows, columns=COLUMNS)
    left_out = [note for note in notes if "Left out" in note]
    if left_out:
        frame["left_out"] = " ".join(left_out)
    return frame


def _average(effect: Effect) -> list[Any]:
    """The last five of the ``COLUMNS``."""
    if np.isnan(effect.values).all():
        return [np.nan] * 5
    average = effect.average()
    limits = average.interval
    return [average.value, limits.lower, limits.upper, average.p_value, limits.freedom]
