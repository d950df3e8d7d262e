"""From the user's curves to those that are fitted: complete, on their scale, and with a design."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.mixed import FORMS
from funestim.mixed.design import numbered, residual_freedom, units_of
from funestim.mixed.marginal import FAMILIES
from funestim.model import outcomes
from funestim.model.formula.design import (
    BASELINE,
    GROUP,
    Covariates,
    Formula,
    Table,
    covariates_in,
    table_of,
    with_groups,
)
from funestim.model.formula.terms import parse
from funestim.model.robust import screening
from funestim.model.units import require_curves

FEWEST_UNITS = 3  # For each level of a category.
TESTED_UNITS = 10  # From so many, the level of the tests has been checked.
FEWEST_IN_SEQUENCE = 20  # Fewer show nothing of their dependence.


@dataclass(frozen=True)
class Choices:
    """What the user says of the study. With a ``reference`` group, the groups are a term.

    ``robust`` and ``serial`` are None if the user has not said, and the data then decide.
    """

    robust: bool | None = None
    formula: str | None = None
    serial: bool | None = None
    log: bool = False
    reference: str | None = None
    form: str | None = None
    family: str | None = None
    baseline: bool = False

    def __post_init__(self) -> None:
        for name in ("robust", "serial", "log", "baseline"):
            value = getattr(self, name)
            if value is None and name in ("robust", "serial"):
                continue
            if value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}.")
            object.__setattr__(self, name, bool(value))
        if self.form not in (None, *FORMS):
            raise InputError(f"form must be 'visits' or 'smooth', not {self.form!r}.")
        if self.family not in (None, *FAMILIES):
            raise InputError(
                f"family must be 'poisson' or 'binomial', not {self.family!r}. "
                "Leave it out for measurements."
            )


class Prepared(NamedTuple):
    """The ``curves`` to fit, whose notes count what is left out, and their ``covariates``.

    ``rows`` is the matrix of the ``design``, of shape (curves, coefficients). Both are None without
    a formula.
    """

    curves: Curves
    covariates: Covariates
    design: Formula | None
    rows: Floats | None
    wild_points: screening.WildPoints | None


def prepare(curves: Curves, method: str, settings: Choices) -> Prepared:
    """Take valid curves through the steps before a fit: covariates, logs, design, wild points."""
    terms = _terms(curves, settings)
    if settings.baseline and method != "gls":
        raise InputError(f'The method {method!r} takes no `baseline`. Give `method="gls"`.')
    if terms and method != "gls":
        raise InputError(f'The method {method!r} takes no `formula`. Give `method="gls"`.')
    if settings.form and method != "gls":
        raise InputError(f'The method {method!r} takes no `form`. Give `method="gls"`.')

    covariates, complete = table_of(curves, terms)
    if not complete.all():
        curves = _only_complete(curves, covariates, complete)
        covariates = covariates.select(complete)
    curves = outcomes.checked(curves, method, settings)
    if settings.log:
        curves = on_logs(curves)
    design, rows = _design(curves, terms, covariates, settings.reference)

    wild_points = None
    if settings.robust:
        curves, wild_points = _without_wild_points(curves, terms, rows, settings)
        if rows is not None and len(curves) < len(rows):  # Whole curves have gone.
            covariates, _ = table_of(curves, terms)
            design, rows = _design(curves, terms, covariates, settings.reference)

    notes = curves.notes + _notes_on_choices(curves, method, settings)
    notes += _enough_units(curves, design, rows, covariates, bool(settings.serial))
    return Prepared(replace(curves, notes=notes), covariates, design, rows, wild_points)


def _without_wild_points(
    curves: Curves, terms: list[list[str]], rows: Floats | None, settings: Choices
) -> tuple[Curves, screening.WildPoints]:
    """The curves less their wild points, and those points in the user's unit."""
    by_group = settings.reference is not None
    if by_group and len(terms) == 1:
        rows = None  # Each group is screened alone, which leaves no effect to allow for.
    curves, wild = screening.screen(curves, by_group, rows)
    require_curves(curves)  # Too few may be left.
    if settings.log:
        wild = replace(wild, values=np.exp(wild.values), expected=np.exp(wild.expected))
    return curves, wild


def _notes_on_choices(curves: Curves, method: str, settings: Choices) -> Notes:
    notes = []
    if curves.errors is not None and method != "gls":
        notes.append(f"The method {method!r} does not use the points' errors. Method 'gls' does.")
    if settings.serial and curves.id_columns:
        ids = next(iter(curves.id_columns.values()))
        without_digits = {re.sub(r"\d+", "", name) for name in ids}
        if len(without_digits) > 1:
            notes.append(
                "A table's curves are sorted by id, and `serial=True` takes that for their order. "
                "If it is not, give numbers or dates as `id`."
            )
    return tuple(notes)


def designed(curves: Curves, settings: Choices) -> tuple[Curves, Floats | None]:
    """The curves as they would be fitted, wild points and all, and the rows of their design."""
    prepared = prepare(curves, "gls", replace(settings, robust=False))
    return prepared.curves, prepared.rows


def _terms(curves: Curves, settings: Choices) -> list[list[str]]:
    terms = [] if settings.formula is None else parse(settings.formula)
    if settings.baseline and BASELINE not in covariates_in(terms):
        terms = sorted(terms + parse(_baseline_term(settings)), key=len)
    if settings.reference is None:
        return terms
    return with_groups(terms, curves)


def _baseline_term(settings: Choices) -> str:
    """The baseline on the scale of the fit."""
    if settings.family == "poisson":
        return f"log({BASELINE} + 0.5)"  # A count may be 0.
    return f"log({BASELINE})" if settings.log else BASELINE


def sequence_of(curves: Curves) -> Ints:
    """The numbers of the units, in their order as a sequence.

    A table's curves are sorted by their ids, which may be codes. So if its subjects have numbers or
    dates, those give the order. Otherwise the units follow as they come.
    """
    from funestim.core.parsing.cells import Dialect  # These load pandas.
    from funestim.core.parsing.order import in_sequence

    if curves.subjects is None:
        return np.arange(len(curves))
    numbers = {name: number for number, name in enumerate(dict.fromkeys(curves.subjects))}
    patterns = {re.sub(r"-?\d+(\.\d+)?", "", name) for name in numbers}
    if curves.id_columns is None or len(patterns) > 1:
        return np.arange(len(numbers))
    return np.array([numbers[name] for name in in_sequence(list(numbers), Dialect())])


def on_logs(curves: Curves) -> Curves:
    """The values' logarithms. Their known errors become relative ones."""
    values = curves.at_least_limits
    bad = values <= 0
    if bad.any():
        raise InputError(
            f"`log=True` needs positive values, but {bad.sum():,} are not, such as "
            f"{values[bad][0]:g} in curve {curves.labels[curves.curve_index[bad][0]]!r}. "
            "Leave them out, or add a constant."
        )
    errors = None if curves.errors is None else curves.errors / values
    if curves.limits is None:
        return replace(curves, values=np.log(values), errors=errors)
    with np.errstate(divide="ignore"):  # A limit of 0 or less is none.
        limits = np.log(curves.limits.clip(0))
    return replace(curves.with_limits(np.log(values), limits), errors=errors)


def rows_for(curves: Curves, design: Formula) -> tuple[Floats, Notes]:
    """The design of new curves, of shape (curves, coefficients), and any note on it.

    A curve that lacks a covariate is taken to be average in that.
    """
    covariates, complete = table_of(curves, design.terms)
    rows = np.empty((len(curves), len(design.columns) + 1))
    if complete.any():
        rows[complete] = design.rows(covariates.select(complete))
    if complete.all():
        return rows, ()

    @cache
    def row_at(known: tuple[tuple[str, object], ...]) -> Floats:
        return design.row_at(dict(known))[0]

    present = {name: covariates.present(name) for name in covariates}
    for i in np.flatnonzero(~complete):
        known = [(name, values[i]) for name, values in covariates.items() if present[name][i]]
        rows[i] = row_at(tuple(known))
    note = (
        f"{np.sum(~complete):,} curves lack {_lacking(covariates)}, taken to be average. "
        "Intervals ignore that."
    )
    return rows, (note,)


def level_spans(curves: Curves, cells: dict[str, Bools]) -> dict[str, list[float]]:
    """The first and last time on [0, 1], to a hundredth, of the curves in each of the ``cells``."""
    times = curves.to_unit(curves.times).round(2)
    firsts = times[curves.offsets[:-1]]
    lasts = times[curves.offsets[1:] - 1]
    spans = {}
    for name, members in cells.items():
        spans[name] = [float(firsts[members].min()), float(lasts[members].max())]
    return spans


def _lacking(covariates: Covariates) -> str:
    """The covariates that some curve lacks, in words."""
    return " or ".join(repr(name) for name in covariates if not covariates.present(name).all())


def _design(
    curves: Curves, terms: list[list[str]], covariates: Covariates, reference: str | None
) -> tuple[Formula | None, Floats | None]:
    if not terms:
        return None, None
    units = units_of(curves)
    # Each subject counts once in the average, as it does in the fit.
    weights = 1 / np.bincount(units)[units]
    return Formula.of(terms, covariates, weights, reference)


def _only_complete(curves: Curves, covariates: Covariates, complete: Bools) -> Curves:
    """The curves that have every covariate, with a note that counts the others."""
    share = f"{np.sum(~complete):,} of the {len(curves):,} curves"
    if complete.sum() < FEWEST_UNITS:
        raise InputError(f"{share} lack {_lacking(covariates)}: too few are left.")
    note = f"Left out {share}, which lack {_lacking(covariates)}."
    return replace(curves.select(complete), notes=(*curves.notes, note))


def _require_crossed_units(curves: Curves, categories: Table, rows: Floats | None) -> None:
    """Too few units of the second kind could not show their own scatter."""
    units = numbered(curves.crossed or ())
    counts = {"The study": int(units.max()) + 1}
    for factor, labels in categories.items():
        for label in sorted(set(labels)):
            counts[f"In {factor!r}, the level {label!r}"] = len(set(units[labels == label]))
    if rows is not None:
        freedom = residual_freedom(rows, units)
        if freedom < 2:
            counts["Beside its effects, the study"] = freedom
    name, fewest = min(counts.items(), key=lambda item: item[1])
    if fewest < FEWEST_UNITS:
        raise InputError(
            f"{name} has too few units of `crossed`: {fewest}, and at least {FEWEST_UNITS} "
            "are needed. To speak of these units alone, leave out `crossed`."
        )


def _enough_units(
    curves: Curves,
    design: Formula | None,
    rows: Floats | None,
    covariates: Covariates,
    serial: bool,
) -> Notes:
    """Refuse a design with too few independent units, and note one that has only just enough."""
    units = units_of(curves)
    kind = "subjects" if curves.subjects else "curves"
    count = int(units.max()) + 1
    if serial and count < FEWEST_IN_SEQUENCE:
        raise InputError(f"`serial=True` needs {FEWEST_IN_SEQUENCE} {kind} or more, not {count}.")
    categories = {} if design is None else design.categories(covariates)
    if curves.crossed:
        _require_crossed_units(curves, categories, rows)
    if rows is None:
        if count < 2:
            raise InputError("All curves are of one subject. To describe it, leave out `subject`.")
        return ()
    assert design is not None
    if residual_freedom(rows, units) < 2:
        raise InputError(
            f"Too few {kind}: {count} cannot show {len(design.columns)} effects and their errors. "
            "Take terms out of the `formula`."
        )
    sizes = {"The study": count}
    for factor, labels in categories.items():
        seen = Counter(label for label, _ in set(zip(labels, units, strict=True)))
        what = "The group" if factor == GROUP else f"In {factor!r}, the level"
        for label in sorted(seen):
            sizes[f"{what} {label!r}"] = seen[label]
    name, fewest = min(sizes.items(), key=lambda item: item[1])
    if fewest < FEWEST_UNITS:
        raise InputError(
            f"{name} has too few {kind}: {fewest}, and at least {FEWEST_UNITS} are needed. "
            "Leave it out, or merge it with another."
        )
    if fewest >= TESTED_UNITS:
        return ()
    note = (
        f"{name} has only {fewest} {kind}. The level of the bands and of the tests has been "
        f"checked from {TESTED_UNITS}."
    )
    return (note,)
