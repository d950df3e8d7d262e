"""What the user asks of a table, whatever it was read from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from funestim.core.errors import InputError
from funestim.core.parsing.cells import Dialect
from funestim.core.parsing.visits import require_unit

CROSSED_ALONE = (
    "`crossed` names a second kind of unit, and needs a first. Give `subject` too, or give this "
    "unit as `subject` if it is the only kind."
)


@dataclass
class TableRequest:
    """The options that ``read_curves`` and ``Curves.from_frame`` share. Names are made text.

    ``value`` is a tuple if it lists variables, and ``error`` then has a name for each.
    """

    id: Any = ()
    time: Any = None
    value: Any = None
    group: Any = None
    subject: Any = ()
    crossed: Any = ()
    covariates: Any = ()
    error: Any = ()
    below: Any = None
    variable: Any = None
    columns: Any = ()
    ignore: Any = ()
    where: Any = ()
    from_start: bool = False
    percent: bool = False
    visit_unit: str | None = None
    duplicates: str | None = None
    domain: Any = None
    layout: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: Any = ()
    local_time: bool = False
    as_is: bool = False
    declined: tuple[str, ...] = ()  # Those of `subject` and `crossed` that were given as False.

    def __post_init__(self) -> None:
        for name in ("subject", "crossed"):
            if getattr(self, name) is False:
                self.declined += (name,)
                setattr(self, name, ())
        for name in ("id", "subject", "crossed", "covariates", "error", "columns", "ignore"):
            setattr(self, name, as_texts(getattr(self, name)))
        for name in ("time", "group", "variable"):
            given = getattr(self, name)
            if isinstance(given, list):
                raise InputError(f"`{name}` names one column, but got a list.")
            setattr(self, name, None if given is None else str(given))
        if self.value is not None:
            self.value = as_texts(self.value) if _is_list(self.value) else str(self.value)
        self.where = self.where if isinstance(self.where, Mapping) else as_texts(self.where)
        if self.value == ():
            raise InputError("`value` lists no column.")
        if self.variable is not None and isinstance(self.value, tuple):
            raise InputError("Give several columns as `value`, or a `variable`, but not both.")
        self.below = _limit_or_name(self.below)
        if self.below is not None and isinstance(self.value, tuple) and len(self.value) > 1:
            raise InputError("`below` is for one column of values. Read each variable alone.")
        if self.duplicates not in (None, "drop", "keep"):
            raise InputError(f"`duplicates` must be drop or keep, not {self.duplicates!r}.")
        for name in ("from_start", "percent", "local_time", "as_is"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"`{name}` must be True or False, not {getattr(self, name)!r}.")
        if self.layout not in (None, "long", "wide", "columns"):
            raise InputError(f"`layout` must be long, wide or columns, not {self.layout!r}.")
        self.missing = tuple(mark.strip() for mark in as_texts(self.missing))
        require_unit(self.visit_unit)
        if self.crossed and not self.subject:
            raise InputError(CROSSED_ALONE)
        if self.crossed and not self.id:
            self.id = (*self.subject, *self.crossed)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From the options that concern the table, and not its file."""
        return cls(**{x.name: options[x.name] for x in fields(cls) if x.name in options})

    @property
    def dialect(self) -> Dialect:
        """How the user says that the cells are written."""
        return Dialect(self.decimal, self.date_order, self.missing, local_time=self.local_time)

    @property
    def own_clocks(self) -> bool:
        """Whether time counts from each curve's start."""
        return self.from_start or self.percent

    @property
    def given(self) -> list[str]:
        """The names given for the ids, the times and the values."""
        return [*self.id, *as_texts(self.time), *as_texts(self.value)]

    @property
    def limit_column(self) -> str | None:
        """The name of the column of limits, if ``below`` is no number."""
        return self.below if isinstance(self.below, str) else None

    @property
    def several(self) -> bool:
        """Whether the answer is a mapping of variables."""
        return self.variable is not None or isinstance(self.value, tuple)


def as_texts(given: Any) -> tuple[str, ...]:
    """None, one thing or several, as text."""
    if given is None:
        return ()
    return tuple(map(str, given)) if _is_list(given) else (str(given),)


def _limit_or_name(below: Any) -> float | str | None:
    """A number, also if it is written as text, or else a column's name."""
    if below is None:
        return None
    if isinstance(below, bool) or not isinstance(below, Real | str):
        raise InputError(f"`below` must be a number or a column's name, not {below!r}.")
    try:
        limit = float(below)
    except ValueError:
        return str(below)
    if not math.isfinite(limit):
        raise InputError(f"`below` must be a finite number, not {below!r}.")
    return limit


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)
