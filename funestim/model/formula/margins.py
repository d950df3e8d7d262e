"""Adjusted means and their contrasts, as weights on the coefficients.

These are the estimated marginal means of Searle, Speed and Milliken (1980), *The American
Statistician* 34, 216–221. Each factor has weights on its levels, and a mean or a contrast is the
sum over all combinations of levels, with the products of those weights. So none depends on which
level is the first. A number has the two levels 0 and 1, and the weights (1 − x, x) hold it at x.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import chain, combinations, product
from typing import Any, NamedTuple

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.model.formula.design import BASELINE, Formula, covariates_in, level_name
from funestim.model.formula.expressions import as_label, unquoted


class FactorLevel(NamedTuple):
    """One value of a factor: its ``label``, its name as a ``cell``, and its ``weights``."""

    label: str
    cell: str
    weights: Floats


class Margins:
    """The weights for one formula.

    Parameters
    ----------
    cells
        The names of ``Formula.cells``. They show which numbers have just two values.
    at
        Values to hold covariates at. Any other number is at its average, and any other category's
        levels count equally.

    Attributes
    ----------
    levels
        Those of each category, and of each number with two values, in the formula's order.
    """

    def __init__(
        self, design: Formula, cells: Iterable[str], at: Mapping[str, Any] | None = None
    ) -> None:
        self.design = design
        self._given = {}
        if at is not None:
            design.row_at(at)  # It refuses what the formula does not know.
            design.require_near(at)
            self._given = {name: values[0] for name, values in design.factors_at(at).items()}
        self.levels = {}
        for factor in design.usual:
            values: list[Any] = design.levels.get(factor) or _two_values(factor, cells)
            if values:
                self.levels[factor] = [self._level(factor, value) for value in values]
        self._held = {factor: self._held_weights(factor) for factor in design.usual}
        self._columns = [self._columns_of(index) for index in range(len(design.terms))]

    def row(self, chosen: Mapping[str, Floats]) -> Floats:
        """The weights on the coefficients, for these weights on the ``chosen`` factors' levels."""
        weights = self._held | dict(chosen)
        # They sum to 1 for a mean, and to 0 for a contrast. Rounding must not blur that.
        totals = {factor: round(float(own.sum())) for factor, own in weights.items()}
        parts = []
        for term, columns in zip(self.design.terms, self._columns, strict=True):
            for factor in term:
                columns = np.tensordot(weights[factor], columns, 1)
            parts.append(columns * math.prod(totals[x] for x in totals if x not in term))
        total = math.prod(totals.values())
        return np.append(total, np.concatenate(parts) - total * np.array(self.design.centres))

    def hypothesis(self, index: int) -> Floats:
        """The contrasts that are 0 if a term has no effect, on average over the other factors.

        This is the test of type III. As its columns do, a term also stands for those of its
        margins that no earlier term does: in "a + a:b", the second is b within each level of a.
        """
        terms = self.design.terms
        earlier = {frozenset(x) for term in terms[:index] for x in self._margins_of(term)}
        rows = []
        for margin in self._margins_of(terms[index]):
            if frozenset(margin) in earlier:
                continue
            for contrasts in product(*map(self._contrasts, margin)):
                rows.append(self.row(dict(zip(margin, contrasts, strict=True))))
        return np.array(rows)

    def require_free(self, factor: str) -> None:
        """Refuse a factor that cannot change while all the others are held."""
        if factor in self._given:
            raise InputError(f"`at` cannot give {unquoted(factor)!r}, whose levels are compared.")
        own = set(covariates_in([[factor]]))
        for other in self.design.usual:
            if other != factor and own & set(covariates_in([[other]])):
                raise InputError(
                    f"{unquoted(other)!r} changes with {unquoted(factor)!r}, so it cannot be held "
                    "while the levels are compared. Write an interaction with : in the `formula`."
                )

    def cells(self, factors: Iterable[str]) -> list[str]:
        """The names of the levels at which these factors are held, or over which they average."""
        names = []
        for factor in factors:
            if factor in self._given:
                names.append(level_name(factor, self._given[factor]))
            else:
                names += [level.cell for level in self.levels.get(factor, ())]
        return names

    def given_cells(self) -> list[str]:
        """The names of the levels that `at` chose."""
        return self.cells(self._given)

    def notes(self, factors: Iterable[str], what: str) -> Notes:
        """How these factors are held in ``what``, such as "The means"."""
        held = []
        weighed = []
        for factor in factors:
            name = unquoted(factor)
            if factor in self._given:
                held.append(f"{name} at {as_label(self._given[factor])}")
            elif factor in self.levels:
                weighed.append(name)
            else:
                held.append(f"{name} at its average of {self.design.usual[factor][0]:.4g}")
        clauses = []
        if held:
            clauses.append(f"hold {' and '.join(held)}")
        if weighed:
            clauses.append(f"weigh the levels of {' and '.join(weighed)} equally")
        if not clauses:
            return ()
        return (f"{what} {', and '.join(clauses)}.",)

    def _level(self, factor: str, value: Any) -> FactorLevel:
        if factor in self.design.levels:
            weights = np.equal(self.design.levels[factor], value).astype(float)
        else:
            weights = np.array([1 - value, value])
        return FactorLevel(as_label(value), level_name(factor, value), weights)

    def _held_weights(self, factor: str) -> Floats:
        if factor in self._given:
            return self._level(factor, self._given[factor]).weights
        if factor in self.levels:
            return np.mean([level.weights for level in self.levels[factor]], axis=0)
        return self._level(factor, self.design.usual[factor][0]).weights

    def _contrasts(self, factor: str) -> Floats:
        """Each level less the first. For a number, that is its slope."""
        identity = np.eye(len(self._held[factor]))
        return identity[1:] - identity[0]

    def _margins_of(self, term: list[str]) -> list[list[str]]:
        """The term without any of its categories, as long as some factor is left."""
        categories = [factor for factor in term if factor in self.design.levels]
        subsets = chain(*(combinations(categories, k) for k in range(len(categories) + 1)))
        margins = [[factor for factor in term if factor not in subset] for subset in subsets]
        return [margin for margin in margins if margin]

    def _columns_of(self, index: int) -> Floats:
        """A term's columns, with an axis for the levels of each of its factors before them."""
        design = self.design
        term = design.terms[index]
        options: dict[str, list[Any]] = {x: design.levels.get(x, [0.0, 1.0]) for x in design.usual}
        cases = list(product(*(options[factor] for factor in term)))
        factors = {}
        for factor, own in options.items():
            values = [case[term.index(factor)] if factor in term else own[0] for case in cases]
            factors[factor] = np.array(values, object if factor in design.levels else float)
        columns = design.coded(factors)[:, np.equal(design.owners, index)]
        return columns.reshape(*(len(options[factor]) for factor in term), -1)


def _two_values(factor: str, cells: Iterable[str]) -> list[float]:
    """Those of a number that has just two, from their names. A baseline is never a category."""
    if covariates_in([[factor]]) == [BASELINE]:
        return []
    start = f"{unquoted(factor)}["
    own = [name for name in cells if name.startswith(start) and "]&" not in name]
    return sorted(float(name[len(start) : -1]) for name in own)
