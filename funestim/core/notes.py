"""Notes say in plain words what was dropped, assumed or found wanting. Some are warnings too."""

import inspect
import warnings
from collections.abc import Iterable

from funestim.core.errors import FunestimWarning

Notes = tuple[str, ...]


class WarningNote(str):
    """A note that the data contradict a result. It is raised as a :class:`FunestimWarning` too."""


def warnings_in(notes: Iterable[str]) -> Notes:
    """Those of the notes that are warnings, each once."""
    return tuple(dict.fromkeys(note for note in notes if isinstance(note, WarningNote)))


def prefixed(prefix: str, notes: Iterable[str]) -> Notes:
    """The notes on one part of the data, such as a group. Warnings stay warnings."""
    return tuple(type(note)(f"{prefix}: {note}") for note in notes)


def warn(notes: Iterable[str]) -> None:
    """Raise each note as a warning, at the line that called the package."""
    for note in notes:
        frame = inspect.currentframe()
        level = 1
        while frame and frame.f_globals.get("__name__", "").startswith(("funestim.", "functools")):
            frame = frame.f_back
            level = level + 1
        warnings.warn(str(note), FunestimWarning, stacklevel=level)
