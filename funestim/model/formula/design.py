"""From a formula and the curves' covariates to a design, with a row for each curve."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.model.formula.expressions import (
    as_label,
    evaluate,
    in_backticks,
    reference_of,
    unquoted,
)
from funestim.model.formula.terms import MAX_COLUMNS, parse

Table = Mapping[str, NDArray[Any]]

GROUP = "group"  # The curves' groups are a covariate of this name.
BASELINE = "baseline"  # And with `baseline=True`, their first values are one of this.
REACH = 0.5  # How far `at` may pass a covariate's observed range, as a share of that range.


class Covariates(dict[str, NDArray[Any]]):
    """A table that knows the own ``orders`` of levels of those of its columns that are factors."""

    def __init__(self) -> None:
        super().__init__()
        self.orders: dict[str, tuple[str, ...]] = {}

    def present(self, name: str) -> Bools:
        """Which curves have a value of this covariate."""
        values = self[name]
        if values.dtype == object:
            return np.array([value is not None for value in values], dtype=bool)
        return ~np.isnan(values)

    def select(self, chosen: Bools) -> "Covariates":
        """The table of the ``chosen`` curves."""
        table = Covariates()
        table.orders = self.orders
        for name, values in self.items():
            table[name] = values[chosen]
        return table


@dataclass(frozen=True)
class Formula:
    """What turns covariates into the design's rows. It holds no one curve's values.

    Each of ``terms`` lists its factors, as expressions. ``levels`` holds each categorical factor's
    levels, the reference first. ``columns`` names the columns after the mean's, ``owners`` gives
    the term of each, and ``centres`` their averages. ``usual`` gives each factor's average, or its
    levels' shares. ``texts`` are the covariates that are no numbers. ``limits`` holds the least and
    the most that `at` may give each of the others; older saved models have none.
    """

    terms: list[list[str]]
    levels: dict[str, list[str]]
    columns: list[str]
    owners: list[int]
    centres: list[float]
    usual: dict[str, list[float]]
    texts: list[str]
    limits: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, terms: list[list[str]], table: Table, weights: Floats, first: str | None = None
    ) -> tuple["Formula", Floats]:
        """The coding of complete covariates, and its :meth:`rows`.

        Parameters
        ----------
        table
            By name, a value for each curve.
        weights
            Each curve's weight in the averages, of shape (curves,).
        first
            The reference group, if groups are compared.
        """
        factors = _factors(terms, table)
        levels = {
            name: _levels(x, name, _own_order(name, table))
            for name, x in factors.items()
            if x.dtype == object
        }
        if first is not None:
            levels[in_backticks(GROUP)] = list(dict.fromkeys([first, *table[GROUP]]))
        for name, values in factors.items():
            if (values == values[0]).all():
                raise InputError(
                    f"{unquoted(name)!r} is {values[0]} in every curve that is used, so it has no "
                    "effect to find. Take it out of the `formula`."
                )
            if len(levels.get(name, ())) > MAX_COLUMNS:
                raise InputError(
                    f"{unquoted(name)!r} has {len(levels[name]):,} levels, and the most is "
                    f"{MAX_COLUMNS}. If it tells whose curve it is, give it as `subject`."
                )
        _require_few_cells(terms, levels)
        matrix, columns, owners = _coded(terms, factors, levels)
        _require_rank(matrix, columns)
        weights = weights / weights.sum()
        usual = {}
        for name, values in factors.items():
            if name in levels:
                usual[name] = [float(weights @ (values == level)) for level in levels[name]]
            else:
                usual[name] = [float(weights @ values)]
        texts = [name for name, values in table.items() if values.dtype == object]
        limits = {
            name: _limits(values)
            for name, values in table.items()
            if name not in texts and np.ptp(values) > 0
        }
        centres = (weights @ matrix).tolist()
        design = cls(terms, levels, columns, owners, centres, usual, texts, limits)
        return design, design._centred(matrix)

    @property
    def term_names(self) -> list[str]:
        """As in the formula."""
        return [":".join(map(unquoted, term)) for term in self.terms]

    def rows(self, table: Table) -> Floats:
        """The design, of shape (curves, coefficients): a one, then the centred columns."""
        return self._centred(self.coded(_factors(self.terms, table)))

    def coded(self, factors: Table) -> Floats:
        """The columns after the mean's, before they are centred, for values of every factor."""
        matrix, _, _ = _coded(self.terms, factors, self.levels)
        return matrix

    def _centred(self, matrix: Floats) -> Floats:
        return np.column_stack([np.ones(len(matrix)), matrix - self.centres])

    def categories(self, table: Table) -> Table:
        """Each categorical factor's label for each curve."""
        factors = _factors(self.terms, table)
        return {unquoted(name): factors[name] for name in self.levels}

    def row_at(self, at: Mapping[str, Any]) -> tuple[Floats, Notes]:
        """The row for given covariates. The terms of any others are at their averages."""
        if not isinstance(at, Mapping):
            raise InputError(f"`at` must map covariates to their values, not be {at!r}.")
        names = covariates_in(self.terms)
        unknown = [name for name in at if name not in names]
        if unknown:
            raise InputError(f"The formula has no {unknown[0]!r}. It has: {', '.join(names)}.")
        table = {name: _as_column(name, x, name in self.texts) for name, x in at.items()}
        given = [x for x in self.usual if set(covariates_in([[x]])) & set(at)]
        lacking = [name for name in covariates_in([given]) if name not in at]
        if lacking:
            raise InputError(
                f"`at` needs {lacking[0]!r} too: it shares an expression with another."
            )
        row = self._averaged_row(_factors([given], table))
        rest = ", ".join(name for name in names if name not in at)
        if not rest:
            return row, ()
        return row, (f"Averaged over the curves, as `at` does not give it: {rest}.",)

    def _averaged_row(self, given: Table) -> Floats:
        """The row for one value of each ``given`` factor, averaged over the others."""
        is_given = [bool(set(term) & set(given)) for term in self.terms]
        interacting = set(itertools.chain(*itertools.compress(self.terms, is_given)))

        # For each factor, the values that it takes, each with its share.
        options = []
        for name, usual in self.usual.items():
            if name in given:
                options.append([(given[name][0], 1.0)])
            elif name not in self.levels:
                options.append([(usual[0], 1.0)])
            elif name in interacting:
                options.append(list(zip(self.levels[name], usual, strict=True)))
            else:  # Any level will do, as its columns are set to their averages below.
                options.append([(self.levels[name][0], 1.0)])
        cases = np.array(list(product(*options)), dtype=object)  # (cases, factors, 2)
        shares = cases[..., 1].prod(axis=1).astype(float)
        factors = {}
        for name, values in zip(self.usual, cases[..., 0].T, strict=True):
            factors[name] = values.astype(object if name in self.levels else float)

        centred = shares @ self.coded(factors) - self.centres
        return np.append(1, np.where(np.array(is_given)[self.owners], centred, 0))

    def require_near(self, at: Mapping[str, Any]) -> None:
        """Refuse valid covariates that lie far from all that were fitted."""
        for name, value in at.items():
            low, high = self.limits.get(name, (-np.inf, np.inf))
            if name in self.limits and not low <= float(value) <= high:
                raise InputError(
                    f"`at` gives {name!r} as {float(value):.12g}, far outside the range of the "
                    f"fitted curves. Check its unit: it may be from {low:.12g} to {high:.12g}."
                )

    def cells(self, table: Table) -> dict[str, Bools]:
        """Which curves are in each level, and in each combination of levels that a term crosses.

        A level is named "factor[level]", and a combination joins those by "&". A number with just
        two values counts as a category here.
        """
        levels = {}
        for factor, values in _factors(self.terms, table).items():
            if factor in self.levels or len(set(values)) == 2:
                levels[factor] = {level_name(factor, x): values == x for x in dict.fromkeys(values)}
        found = {name: own for each in levels.values() for name, own in each.items()}
        for term in self.terms:
            for cell in product(*(levels[factor] for factor in term if factor in levels)):
                members = np.all([found[name] for name in cell], axis=0)
                if len(cell) > 1 and members.any():
                    found["&".join(cell)] = members
        return found

    def compared(self, row: int, names: Iterable[str]) -> list[str]:
        """Those of the levels' ``names`` that a coefficient rests on."""
        own = self.terms[self.owners[row - 1]]
        found = []
        for factor in own:
            if factor in self.levels:
                first, *others = (level_name(factor, level) for level in self.levels[factor])
                found += [first, *(name for name in others if name in self.columns[row - 1])]
            else:
                found += [x for x in names if x.startswith(f"{unquoted(factor)}[") and "&" not in x]
        # Within an interaction, it holds at the other factors' first levels.
        for factor in self.interacting_with(own):
            if factor in self.levels:
                found.append(level_name(factor, self.levels[factor][0]))
        return found

    def interacting_with(self, term: list[str]) -> list[str]:
        """The other factors of the interactions that contain a term."""
        wider = [other for other in self.terms if set(term) < set(other)]
        factors = dict.fromkeys(itertools.chain(*wider))
        return [factor for factor in factors if factor not in term]

    def chosen(self, at: Mapping[str, Any]) -> list[str]:
        """The levels that valid covariates choose, by their names."""
        return [level_name(name, x[0]) for name, x in self.factors_at(at).items()]

    def factors_at(self, at: Mapping[str, Any]) -> Table:
        """The one value of each factor that valid covariates give."""
        table = {name: _as_column(name, x, name in self.texts) for name, x in at.items()}
        factors = dict.fromkeys(factor for term in self.terms for factor in term)
        given = [x for x in factors if set(covariates_in([[x]])) <= set(at)]
        return _factors([given], table)

    def held_by(self, term: list[str]) -> str:
        """Where a term's own effect holds, such as "sex is 'f'". Empty without an interaction."""
        held = []
        for factor in self.interacting_with(term):
            value = repr(self.levels[factor][0]) if factor in self.levels else "0"
            held.append(f"{unquoted(factor)} is {value}")
        return " and ".join(held)

    def conditions(self, row: int) -> Notes:
        """Where a coefficient holds, if its term is part of an interaction."""
        held = self.held_by(self.terms[self.owners[row - 1]])
        if not held:
            return ()
        note = (
            f"The formula has an interaction, so this holds only where {held}. "
            "Compare means with `at` for other values."
        )
        return (note,)

    def term_of(self, name: str) -> list[str]:
        """The factors of the term that has this name, or a column of this name."""
        return self.terms[self.owners[self.find(name)[0] - 1]]

    def find(self, name: str) -> list[int]:
        """The rows of the coefficients that belong to a term, or the row of one of its columns."""
        rows = {column: [k + 1] for k, column in enumerate(self.columns)}
        for index, term in enumerate(self.term_names):
            rows[term] = [k + 1 for k, owner in enumerate(self.owners) if owner == index]
        if unquoted(str(name)) in rows:
            return rows[unquoted(str(name))]
        wanted = _spelling_key(str(name))
        with suppress(InputError, ValueError):  # It may be a column, or a name without backticks.
            (term_as_typed,) = parse(str(name))
            wanted = _spelling_key(":".join(term_as_typed))
        for spelling in (*self.term_names, *self.columns):
            if _spelling_key(spelling) == wanted:
                return rows[spelling]
        known = ", ".join(dict.fromkeys([*self.term_names, *self.columns]))
        raise InputError(f"The formula has no term {name!r}. Choose from: {known}.")


def first_group(curves: Curves) -> str:
    """The groups' reference, unless the user names one: the level that a formula takes too."""
    return _in_order(curves.groups or (), (curves.levels or {}).get(GROUP, ()))[0]


def with_groups(terms: list[list[str]], curves: Curves) -> list[list[str]]:
    """The curves' groups as the first term. The formula may know them by their column's name."""
    group = in_backticks(GROUP)
    column = in_backticks(str((curves.reading or {}).get("group", GROUP)))
    renamed = [[group if x == column else x for x in term] for term in terms]
    return [[group], *(term for term in renamed if term != [group])]


def covariates_in(terms: list[list[str]]) -> list[str]:
    """The names that the terms need."""
    names = []

    def record(name: str) -> Floats:
        names.append(name)
        return np.ones(1)

    for expression in itertools.chain(*terms):
        evaluate(expression, record)
    return list(dict.fromkeys(names))


def table_of(curves: Curves, terms: list[list[str]]) -> tuple[Covariates, Bools]:
    """The covariates that the terms need, and which curves have them all."""
    known = dict(curves.covariates or {})
    orders = dict(curves.levels or {})
    if curves.groups:
        groups = np.array(curves.groups, dtype=object)
        column = (curves.reading or {}).get("group")
        if isinstance(column, str):
            known = {column: groups} | known
        known[GROUP] = groups
        orders.setdefault(str(column), orders.get(GROUP, ()))
    table = Covariates()
    complete = np.ones(len(curves), dtype=bool)
    for name in covariates_in(terms):
        alike = [name] if name in known else [x for x in known if x.casefold() == name.casefold()]
        if len(alike) != 1:
            held = f"They have: {', '.join(known)}. " if known else ""
            raise InputError(
                f"The formula needs {name!r}, which the curves lack. {held}"
                "Name its column in `covariates` when you read them."
            )
        table[name] = known[alike[0]]
        table.orders[name] = orders.get(alike[0], ())
        complete &= table.present(name)
    return table, complete


def level_name(factor: str, level: Any) -> str:
    """As in ``Formula.cells``."""
    return f"{unquoted(factor)}[{level}]"


def _factors(terms: list[list[str]], table: Table) -> dict[str, NDArray[Any]]:
    """Each factor's value for each curve: a number, or a category's label."""
    factors = {}
    for expression in dict.fromkeys(itertools.chain(*terms)):
        values = evaluate(expression, table.__getitem__)
        factors[expression] = values
        if not np.ndim(values):
            raise InputError(f"{expression!r} in the `formula` holds no covariate.")
        bad = 0 if values.dtype == object else np.count_nonzero(~np.isfinite(values))
        if bad:
            raise InputError(f"{unquoted(expression)!r} is not a finite number for {bad:,} curves.")
    return factors


def _coded(
    terms: list[list[str]], factors: Table, levels: dict[str, list[str]]
) -> tuple[Floats, list[str], list[int]]:
    """The columns after the mean's, their names, and the term of each."""
    import pandas as pd  # Slow to import, as formulaic is.
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    # formulaic gives some characters a meaning, so it sees only the factors' numbers.
    keys = {name: f"x{k}" for k, name in enumerate(factors)}
    frame: dict[str, Any] = {}
    shown: dict[str, str] = {}
    for name, values in factors.items():
        key = keys[name]
        shown[key] = unquoted(name)
        if name in levels:
            frame[key] = pd.Categorical(
                _codes(name, values, levels[name]), range(len(levels[name]))
            )
            for code, level in enumerate(levels[name]):
                shown[f"{key}[{code}]"] = f"{unquoted(name)}[{level}]"
        elif values.dtype == object:
            raise InputError(f"{unquoted(name)!r} was fitted as a number, but here it is text.")
        else:
            frame[key] = values
    coded = [Term([Factor(keys[x], eval_method="lookup") for x in term]) for term in terms]
    whole = SimpleFormula([Term([Factor("1", eval_method="literal")]), *coded], _ordering="none")
    matrix = whole.get_model_matrix(pd.DataFrame(frame), context={}, output="numpy")
    spec = matrix.model_spec
    owners = [index for index, term in enumerate(coded) for _ in spec.term_indices[term]]
    names = []
    for column in spec.column_names[1:]:
        parts = column.replace("[T.", "[").split(":")
        names.append(":".join(shown[part] for part in parts))
    return np.array(matrix, dtype=float)[:, 1:], names, owners


def _codes(factor: str, values: NDArray[Any], levels: list[str]) -> list[int]:
    """Each value's position among the levels."""
    labels = [as_label(x) for x in values]
    unseen = sorted(set(labels) - set(levels))
    if unseen:
        raise InputError(
            f"The fitted curves never had {unseen[0]!r} for {unquoted(factor)!r}. "
            f"Choose from: {', '.join(levels)}."
        )
    return [levels.index(label) for label in labels]


def _require_few_cells(terms: list[list[str]], levels: dict[str, list[str]]) -> None:
    """An interaction needs a column for each combination of levels. Refuse before making them."""
    for term in terms:
        cells = math.prod(len(levels[factor]) for factor in term if factor in levels)
        if cells > MAX_COLUMNS:
            raise InputError(
                f"{unquoted(':'.join(term))!r} has {cells:,} combinations of levels, and a "
                f"formula has at most {MAX_COLUMNS - 1} effects."
            )


def _limits(values: Floats) -> list[float]:
    """The range, widened by ``REACH``. It is rounded outwards, so as to tell no curve's value."""
    margin = REACH * np.ptp(values)
    step = 10 ** np.floor(np.log10(margin))
    low = np.floor((values.min() - margin) / step) * step
    high = np.ceil((values.max() + margin) / step) * step
    return [float(low), float(high)]


def _require_rank(matrix: Floats, columns: list[str]) -> None:
    if len(columns) >= MAX_COLUMNS:
        raise InputError(
            f"The formula has {len(columns):,} effects, and the most is {MAX_COLUMNS - 1}."
        )
    if len(columns) + 2 >= len(matrix):
        raise InputError(f"Too few curves: {len(matrix)} cannot show {len(columns)} effects.")
    centred = matrix - matrix.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0).clip(np.finfo(float).tiny)
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    if sizes[-1] < 1e-6:
        tied = [name for name, x in zip(columns, directions[-1], strict=True) if abs(x) > 1e-3]
        cause = "are collinear: each follows from the others" if tied[1:] else "is constant"
        raise InputError(
            f"{', '.join(map(repr, tied))} {cause} in these curves, so no effect can be told "
            "apart. Take a term out of the `formula`."
        )


def _own_order(factor: str, table: Table) -> tuple[str, ...]:
    """The order of levels that the data give to the covariate of x or C(x), if any."""
    names = covariates_in([[factor]])
    return table.orders[names[0]] if isinstance(table, Covariates) and names else ()


def _in_order(labels: Iterable[str], own_order: tuple[str, ...]) -> list[str]:
    """The distinct labels: in their own order, or else by size, or else by the alphabet."""
    levels = sorted(set(labels))
    with suppress(ValueError):
        levels = sorted(levels, key=float)
    declared = [level for level in own_order if level in levels]
    return list(dict.fromkeys([*declared, *levels]))


def _levels(labels: NDArray[Any], factor: str, own_order: tuple[str, ...]) -> list[str]:
    """The levels in order, after any reference that the factor names."""
    levels = _in_order(labels, own_order)
    first = reference_of(factor)
    if first is None:
        return levels
    if first not in levels:
        raise InputError(f"No curve has {first!r} for {unquoted(factor)!r}. Choose from: {levels}.")
    return list(dict.fromkeys([first, *levels]))


def _as_column(name: str, value: Any, text: bool) -> NDArray[Any]:
    """A value of `at`, as the covariate holds its own."""
    if text:
        return np.array([as_label(value) if isinstance(value, float) else str(value)], dtype=object)
    try:
        return np.array([float(value)])
    except (TypeError, ValueError):
        raise InputError(f"{name!r} is a number, so `at` cannot give it as {value!r}.") from None


def _spelling_key(name: str) -> list[str]:
    """The same for all spellings of a term or a column."""
    name = re.sub(r"\bC\(([^,()]*)(,[^:\[]*)?\)", r"\1", unquoted(name)).replace("[T.", "[")
    return sorted(name.replace(" ", "").replace("^", "**").split(":"))
