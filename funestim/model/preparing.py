"""From the user's curves to those that are fitted: complete, on their scale, and with a design."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.mixed import FORMS
from funestim.mixed.design import numbered, residual_freedom, units_of
from funestim.model import formula, robust
from funestim.model.formula import Formula
from funestim.model.units import require_curves

FEWEST_UNITS, TESTED_UNITS = 3, 10  # For each level of a category.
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

    def __post_init__(self) -> None:
        for name in ("robust", "serial", "log"):
            value = getattr(self, name)
            if value is None and name != "log":
                continue
            if value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}.")
            object.__setattr__(self, name, bool(value))
        if self.form not in (None, *FORMS):
            raise InputError(f"form must be 'visits' or 'smooth', not {self.form!r}.")


def prepare(
    curves: Curves, method: str, settings: Choices
) -> tuple[Curves, Formula | None, Floats | None, robust.WildPoints | None]:
    """The curves to fit, whose notes count what is left out; their design, and the wild points."""
    terms = _terms(curves, settings)
    if terms and method != "gls":
        raise InputError(f'The method {method!r} takes no `formula`. Give `method="gls"`.')
    if settings.form and method != "gls":
        raise InputError(f'The method {method!r} takes no `form`. Give `method="gls"`.')
    curves = _complete(curves, terms) if terms else curves
    curves = on_logs(curves) if settings.log else curves
    wild = None
    require_curves(curves)
    design, rows = _design(curves, terms, settings.reference)
    if settings.robust:
        by_group = settings.reference is not None
        curves, wild = robust.screen(curves, by_group, rows if len(terms) > by_group else None)
        if settings.log:
            wild = replace(wild, values=np.exp(wild.values), expected=np.exp(wild.expected))
        require_curves(curves)
        design, rows = _design(curves, terms, settings.reference)  # Whole curves may have gone.
    notes = []
    if curves.errors is not None and method != "gls":
        notes.append(f"The method {method!r} does not use the points' errors. Method 'gls' does.")
    ids = next(iter((curves.id_columns or {}).values()), ())
    if settings.serial and len({re.sub(r"\d+", "", name) for name in ids}) > 1:
        notes.append(
            "A table's curves are sorted by id, and `serial=True` takes that for their order. "
            "If it is not, give numbers or dates as `id`."
        )
    notes += _enough_units(curves, design, rows, bool(settings.serial))
    return replace(curves, notes=(*curves.notes, *notes)), design, rows, wild


def designed(curves: Curves, settings: Choices) -> tuple[Curves, Floats | None]:
    """The curves as they would be fitted, wild points and all, and the rows of their design."""
    kept, _, rows, _ = prepare(curves, "gls", replace(settings, robust=False))
    return kept, rows


def _terms(curves: Curves, settings: Choices) -> list[list[str]]:
    terms = [] if settings.formula is None else formula.parse(settings.formula)
    if settings.reference is None:
        return terms
    return formula.with_groups(terms, curves)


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
    if (bad := curves.values <= 0).any():
        raise InputError(
            f"`log=True` needs positive values, but {bad.sum():,} are not, such as "
            f"{curves.values[bad][0]:g} in curve {curves.labels[curves.curve_index[bad][0]]!r}. "
            "Leave them out, or add a constant."
        )
    errors = None if curves.errors is None else curves.errors / curves.values
    return replace(curves, values=np.log(curves.values), errors=errors)


def rows_for(curves: Curves, design: Formula) -> Floats:
    """The design of new curves. One that lacks a covariate is taken to be average in that."""
    table, complete = formula.table_of(curves, design.terms)
    rows = np.empty((len(curves), len(design.columns) + 1))
    if complete.any():
        rows[complete] = design.rows({name: x[complete] for name, x in table.items()})
    row_at = cache(lambda known: design.row_at(dict(known))[0])
    for i in np.flatnonzero(~complete):
        own = ((name, x[i]) for name, x in table.items())
        rows[i] = row_at(tuple((name, x) for name, x in own if x is not None and x == x))
    return rows


def level_spans(curves: Curves, design: Formula) -> dict[str, list[float]]:
    """The first and last time on [0, 1] of each of the design's cells, to a hundredth."""
    times = curves.to_unit(curves.times).round(2)
    firsts = times[curves.offsets[:-1]]
    lasts = times[curves.offsets[1:] - 1]
    cells = design.cells(formula.table_of(curves, design.terms)[0])
    return {
        name: [float(firsts[own].min()), float(lasts[own].max())] for name, own in cells.items()
    }


def lacking(curves: Curves, terms: list[list[str]]) -> tuple[int, str]:
    """How many curves lack a covariate, and which covariates."""
    table, complete = formula.table_of(curves, terms)
    names = [name for name in table if not formula.table_of(curves, [[f"`{name}`"]])[1].all()]
    return int((~complete).sum()), " or ".join(map(repr, names))


def _design(
    curves: Curves, terms: list[list[str]], reference: str | None
) -> tuple[Formula | None, Floats | None]:
    if not terms:
        return None, None
    table = formula.table_of(curves, terms)[0]
    units = units_of(curves)
    # Each subject counts once in the average, as it does in the fit.
    return Formula.of(terms, table, 1 / np.bincount(units)[units], reference)


def _complete(curves: Curves, terms: list[list[str]]) -> Curves:
    count, names = lacking(curves, terms)
    if not count:
        return curves
    if len(curves) - count < FEWEST_UNITS:
        raise InputError(f"{count:,} of the {len(curves):,} curves lack {names}: too few are left.")
    note = f"Left out {count:,} of the {len(curves):,} curves, which lack {names}."
    kept = curves.select(formula.table_of(curves, terms)[1])
    return replace(kept, notes=(*curves.notes, note))


def _require_crossed_units(curves: Curves, design: Formula | None, rows: Floats | None) -> None:
    """Too few units of the second kind could not show their own scatter."""
    units = numbered(curves.crossed or ())
    counts = {"The study": int(units.max()) + 1}
    if design is not None and rows is not None:
        table = formula.table_of(curves, design.terms)[0]
        for factor, labels in design.categories(table).items():
            for label in sorted(set(labels)):
                counts[f"In {factor!r}, the level {label!r}"] = len(set(units[labels == label]))
        if residual_freedom(rows, units) < 2:
            counts["Beside its effects, the study"] = residual_freedom(rows, units)
    name = min(counts, key=counts.__getitem__)
    if counts[name] < FEWEST_UNITS:
        raise InputError(
            f"{name} has too few units of `crossed`: {counts[name]}, and at least {FEWEST_UNITS} "
            "are needed. To speak of these units alone, leave out `crossed`."
        )


def _enough_units(
    curves: Curves, design: Formula | None, rows: Floats | None, serial: bool
) -> Notes:
    units = units_of(curves)
    kind = "subjects" if curves.subjects else "curves"
    count = int(units.max()) + 1
    if serial and count < FEWEST_IN_SEQUENCE:
        raise InputError(f"`serial=True` needs {FEWEST_IN_SEQUENCE} {kind} or more, not {count}.")
    if curves.crossed:
        _require_crossed_units(curves, design, rows)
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
    table = formula.table_of(curves, design.terms)[0]
    for factor, labels in design.categories(table).items():
        seen = Counter(label for label, _ in set(zip(labels, units, strict=True)))
        what = "The group" if factor == formula.GROUP else f"In {factor!r}, the level"
        sizes |= {f"{what} {label!r}": seen[label] for label in sorted(seen)}
    name, fewest = min(sizes.items(), key=lambda item: item[1])
    if fewest < FEWEST_UNITS:
        raise InputError(
            f"{name} has too few {kind}: {fewest}, and at least {FEWEST_UNITS} are needed. "
            "Leave it out, or merge it with another."
        )
    note = (
        f"{name} has only {fewest} {kind}. The level of the bands and of the tests has been "
        f"checked from {TESTED_UNITS}."
    )
    return (note,) * (fewest < TESTED_UNITS)
