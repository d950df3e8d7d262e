"""What the user asks of a table, whatever it was read from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from funestim.core.errors import InputError


@dataclass
class TableRequest:
    """The options that ``read_curves`` and ``Curves.from_frame`` share. Names are made text."""

    id: Any = ()
    time: Any = None
    value: Any = None
    group: Any = None
    columns: Any = ()
    ignore: Any = ()
    where: Any = ()
    from_start: bool = False
    duplicates: str | None = None
    domain: tuple[Any, Any] | None = None

    def __post_init__(self) -> None:
        self.id, self.columns, self.ignore = map(as_texts, (self.id, self.columns, self.ignore))
        single = self.time, self.value, self.group
        self.time, self.value, self.group = (None if x is None else str(x) for x in single)
        self.where = self.where if isinstance(self.where, Mapping) else as_texts(self.where)
        if self.duplicates not in (None, "drop", "keep"):
            raise InputError(f"`duplicates` must be drop or keep, not {self.duplicates!r}.")
        if self.from_start not in (True, False):
            raise InputError(f"`from_start` must be True or False, not {self.from_start!r}.")

    @property
    def given(self) -> list[str]:
        """The names given for the ids, the times and the values."""
        return [name for name in (*self.id, self.time, self.value) if name is not None]


def as_texts(given: Any) -> tuple[str, ...]:
    """None, one thing or several, as text."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given)) if several else (str(given),)
