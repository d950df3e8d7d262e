"""The differences between a category's adjusted means, with the level held over all of them."""

from itertools import combinations

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.model.answers.difference import Difference
from funestim.model.answers.effects import effects
from funestim.model.answers.levels import Category
from funestim.model.fit import Fit
from funestim.model.formula.terms import MAX_COLUMNS

PAIRS = ("reference", "all")


def differences(
    fit: Fit, category: Category, pairs: str, grid: Floats, level: float
) -> list[Difference]:
    """Each level less the first, or for "all" ``pairs`` each less every earlier one."""
    if not (isinstance(pairs, str) and pairs in PAIRS):
        raise InputError(f"pairs must be 'reference' or 'all', not {pairs!r}.")
    chosen = list(combinations(category.levels, 2))
    if pairs == "reference":
        chosen = chosen[: len(category.levels) - 1]
    contrasts = [category.difference(later, earlier) for earlier, later in chosen]
    if len(chosen) < MAX_COLUMNS:
        found = effects(fit, contrasts, [grid] * len(chosen), level)
    else:  # The draws' time grows with the cube of the pairs, so Šidák's rule holds the level.
        found = [effects(fit, [each], [grid], level, len(chosen))[0] for each in contrasts]
    return [
        Difference.of(effect, later.label, earlier.label)
        for effect, (earlier, later) in zip(found, chosen, strict=True)
    ]
