"""The levels of one category, as the table by visit and the comparison of pairs take them."""

from collections.abc import Mapping
from typing import Any

from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.model.answers.effects import Contrast, seen_span
from funestim.model.fit import Fit
from funestim.model.formula.design import GROUP
from funestim.model.formula.expressions import as_label, unquoted
from funestim.model.formula.margins import FactorLevel, Margins


class Category:
    """A factor of a fit's formula, with its adjusted means and their differences.

    Parameters
    ----------
    term
        Its name. By default the curves' groups, or else the formula's first category.
    reference
        The level to put first, if not the formula's.
    at
        Values to hold the other covariates at.
    """

    def __init__(
        self,
        fit: Fit,
        term: str | None = None,
        reference: Any = None,
        at: Mapping[str, Any] | None = None,
    ) -> None:
        assert fit.design is not None
        self._fit = fit
        self.margins = Margins(fit.design, fit.spans, at)
        self.factor = _factor_of(fit, self.margins, term)
        self.margins.require_free(self.factor)
        self.name = unquoted(self.factor)
        self.levels = _reference_first(self.margins.levels[self.factor], reference, self.name)
        self._others = [factor for factor in fit.design.usual if factor != self.factor]
        crossing = {factor for term in fit.design.terms if self.factor in term for factor in term}
        self._crossed = [factor for factor in self._others if factor in crossing]

    @property
    def mean_notes(self) -> Notes:
        """How the other factors are held."""
        return self.margins.notes(self._others, "The adjusted means")

    def mean(self, level: FactorLevel) -> Contrast:
        """The adjusted mean of one level."""
        weights = self.margins.row({self.factor: level.weights})
        span = seen_span(self._fit, [level.cell, *self.margins.cells(self._others)])
        return Contrast(weights, level.cell, span)

    def difference(self, level: FactorLevel, reference: FactorLevel) -> Contrast:
        """One adjusted mean less another. Only the factors that interact with this one matter."""
        weights = self.margins.row({self.factor: level.weights - reference.weights})
        cells = [level.cell, reference.cell, *self.margins.cells(self._crossed)]
        name = f"{level.cell} against {reference.cell}"
        notes = self.margins.notes(self._crossed, "The comparisons")
        return Contrast(weights, name, seen_span(self._fit, cells), notes)


def _factor_of(fit: Fit, margins: Margins, term: str | None) -> str:
    """The factor that the user means."""
    categories = list(margins.levels)
    if not categories:
        raise InputError(
            "The `formula` has no category whose levels could be compared. Name one, such as "
            f"{GROUP!r} for the curves' groups, or C(dose) for numbers that stand for levels."
        )
    names = {unquoted(factor): factor for factor in margins.design.usual}
    column = str((fit.reading or {}).get("group", GROUP))
    groups = names.get(GROUP) or names.get(column)
    if term is None:
        return groups if groups and groups in categories else categories[0]
    if groups:  # They are known by that word, and by their column's name.
        names = {GROUP: groups, column: groups} | names
    factors = [names[str(term)]] if str(term) in names else margins.design.term_of(term)
    if len(factors) == 1 and factors[0] in categories:
        return factors[0]
    cure = f"For numbers that stand for levels, fit C({term})."
    if len(factors) > 1:
        cure = "For one factor within a level of another, give that level in `at`."
    choices = ", ".join(map(unquoted, categories))
    raise InputError(f"{term!r} is no category. Choose from: {choices}. {cure}")


def _reference_first(levels: list[FactorLevel], reference: Any, name: str) -> list[FactorLevel]:
    if reference is None:
        return levels
    labels = [level.label for level in levels]
    wanted = as_label(reference) if isinstance(reference, float) else str(reference)
    if wanted not in labels:
        raise InputError(f"{name!r} has no level {wanted!r}. Choose from: {', '.join(labels)}.")
    return sorted(levels, key=lambda level: level.label != wanted)
