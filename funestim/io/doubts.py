"""Signs that the data do not mean what they seem to. Each is refused, unless ``as_is`` is given."""

from collections.abc import Iterable
from typing import NamedTuple

from funestim.core.errors import InputError
from funestim.core.notes import WarningNote


class Doubt(NamedTuple):
    """What was seen and what to do about it, in sentences. ``biases``: it is wrong in any case."""

    cause: str
    cure: str
    biases: bool = False


def settle(doubts: Iterable[Doubt], as_is: bool) -> list[str]:
    """Refuse the first doubt or, with ``as_is``, give a note on each."""
    notes = []
    for doubt in doubts:
        if not as_is:
            raise InputError(
                f"{doubt.cause} {doubt.cure} To take the data as they are, give `as_is=True`."
            )
        note = f"{doubt.cause} The data were taken as they are."
        notes.append(WarningNote(note) if doubt.biases else note)
    return notes
