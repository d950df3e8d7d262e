"""What the user asks of a table, whatever it was read from."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from funestim.core.errors import InputError


@dataclass(frozen=True)
class TableRequest:
    """The options that ``read_curves`` and ``Curves.from_frame`` share, with names as text."""

    id: tuple[str, ...] = ()
    time: str | None = None
    value: str | None = None
    group: str | None = None
    columns: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    where: tuple[str, ...] | Mapping[Hashable, Any] = ()
    from_start: bool = False
    duplicates: str | None = None
    domain: tuple[Any, Any] | None = None

    @classmethod
    def of(
        cls,
        id: Any,
        time: Any,
        value: Any,
        group: Any,
        columns: Any,
        ignore: Any,
        where: Any,
        *rest: Any,
    ) -> Self:
        """From the options as users give them."""
        time, value, group = (None if x is None else str(x) for x in (time, value, group))
        where = where if isinstance(where, Mapping) else as_texts(where)
        return cls(
            as_texts(id), time, value, group, as_texts(columns), as_texts(ignore), where, *rest
        )

    def __post_init__(self) -> None:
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
