"""Subjects, pairs, crossed units and sequences that the ids show, but the user did not name.

Curves that are alike must not count as independent. Allowing for units that are not real costs
degrees of freedom, and so widens the limits. So each test has the level at which that cost is
small on average: a generous one for many units, and a strict one for few.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.mixed.design import numbered
from funestim.mixed.sandwich import wave_count
from funestim.model import preparing
from funestim.model.checks.alike import Profiles
from funestim.model.checks.peers import FALSE_ALARM
from funestim.model.preparing import FEWEST_IN_SEQUENCE, FEWEST_UNITS, Choices

NEEDLESS_WIDTH = 0.015  # What each test may add to the limits of independent curves, on average.
PAIR_RISK = 0.01  # Pairs that are missed only cost power, and arms often number their people anew.
MOST_RISK = 0.08  # However little it costs, most independent curves stay so.
FEWEST_FOUND = 5  # A column with fewer values is likelier a condition than a sample of units.
SUBJECT = re.compile("subj|person|patient|participant|speaker|animal", re.IGNORECASE)  # Never one.
DATE = re.compile(r"\d{4}-\d\d(-\d\d)?\b.*|\d\d?[./]\d\d?[./](\d\d){1,2}")
CALENDAR = re.compile(r"(?<![a-z])(date|day|night|week|month|year)s?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class IdPart:
    """A ``column`` of the ids, or with None the whole id. ``by_group``, each group has its own."""

    column: str | None
    by_group: bool = False

    def labels(self, curves: Curves) -> tuple[str, ...]:
        """Each curve's unit."""
        own = curves.labels if self.column is None else (curves.id_columns or {})[self.column]
        if not self.by_group:
            return own
        return tuple(
            f"{group}/{name}" for group, name in zip(curves.groups or (), own, strict=True)
        )

    def __str__(self) -> str:
        if self.column is None:
            return "an id across groups"
        return f"a value of {self.column!r}" + (" within a group" if self.by_group else "")


def with_units(curves: Curves, settings: Choices) -> Curves:
    """The curves with any subjects and crossed units that their ids show, and a note on each."""
    if curves.subjects is None and "subject" not in curves.declined:
        curves = _with_best(curves, settings, "subject")
    if curves.subjects and curves.crossed is None and "crossed" not in curves.declined:
        curves = _with_best(curves, settings, "crossed")
    return curves


def sequence_note(curves: Curves, rows: Floats | None) -> str | None:
    """A note that the units are fitted as a sequence, if the data show one."""
    count = len(set(curves.subjects)) if curves.subjects else len(curves)
    if count < FEWEST_IN_SEQUENCE:
        return None
    if "subject" in curves.declined and _repeating_parts(curves):
        return None  # A subject's trials are neighbours, and the user has called them independent.
    profiles = Profiles(curves, rows)
    order = preparing.sequence_of(profiles.curves)
    if _is_dated(curves):
        is_sequence = profiles.lag_one_p_value(order) < _affordable_risk(wave_count(count), count)
    else:
        is_sequence = bool(profiles.clear_correlation(order))
    if not is_sequence:
        return None
    kind = "subjects" if curves.subjects else "curves"
    return (
        f"Neighbouring {kind} are alike, so they are fitted as a sequence, as with `serial=True`. "
        "`serial=False` turns that off."
    )


def _with_best(curves: Curves, settings: Choices, role: str) -> Curves:
    """Give the ``role`` to the best part of the ids, if the curves that share it are alike."""
    parts = _repeating_parts(curves)
    if not parts:
        return curves
    kept, rows = preparing.designed(curves, settings)
    profiles = Profiles(kept, rows)
    p_values = {part: profiles.p_value(part.labels(profiles.curves)) for part in parts}
    counts = {part: len(set(part.labels(kept))) for part in parts}
    # A part that is beyond doubt comes before one with more units that may be chance.
    for part in sorted(parts, key=lambda part: (p_values[part] > FALSE_ALARM, -counts[part])):
        risk = _affordable_risk(counts[part] - 1, profiles.unit_count)
        if kept.groups and len(set(replace(part, by_group=True).labels(kept))) == len(kept):
            risk = min(risk, PAIR_RISK)
        if not p_values[part] < risk:
            continue
        if role == "subject" and _numbered_anew(profiles, part):
            part = replace(part, by_group=True)
        found = _in_role(curves, part, role)
        try:
            preparing.designed(found, settings)
        except InputError:  # Too few for this design. The checks will say that they are alike.
            continue
        return found
    return curves


def _repeating_parts(curves: Curves) -> list[IdPart]:
    """The parts of the ids that name a sample of units, each with several curves."""
    parts = [IdPart(name) for name in curves.id_columns or ()]
    if curves.groups and len(parts) < 2 and curves.labels not in (curves.id_columns or {}).values():
        parts.append(IdPart(None))

    def fewest(part: IdPart) -> int:
        return FEWEST_UNITS if SUBJECT.search(part.column or "") else FEWEST_FOUND

    return [part for part in parts if fewest(part) <= len(set(part.labels(curves))) < len(curves)]


def _numbered_anew(profiles: Profiles, part: IdPart) -> bool:
    """Whether one number names different subjects in different groups, each with several curves."""
    curves = profiles.curves
    if not curves.groups:
        return False
    cells = numbered(replace(part, by_group=True).labels(curves))
    count = len(set(part.labels(curves)))
    if not count < cells.max() + 1 < len(curves):
        return False
    return not profiles.p_value(part.labels(curves), cells) < PAIR_RISK


def _in_role(curves: Curves, part: IdPart, role: str) -> Curves:
    labels = part.labels(curves)
    what = "subjects" if role == "subject" else "units crossed with the subjects"
    note = (
        f"Curves that share {part} are alike, so these count as {len(set(labels)):,} {what}. "
        f"Reading them with `{role}=False` turns that off."
    )
    notes = (*curves.notes, note)
    if role == "subject":
        return replace(curves, subjects=labels, notes=notes)
    return replace(curves, crossed=labels, notes=notes)


def _affordable_risk(freedom: int, unit_count: int) -> float:
    """The level of a test, if allowing for the dependence leaves so many degrees of ``freedom``."""
    widening = stdtrit(freedom, 0.975) / stdtrit(unit_count, 0.975) - 1
    return float(NEEDLESS_WIDTH / max(widening, NEEDLESS_WIDTH / MOST_RISK))


def _is_dated(curves: Curves) -> bool:
    """Whether the units' ids are dates, or stand in a column that is named for the calendar."""
    labels: Sequence[str] = curves.subjects or curves.labels
    names = [name for name, own in (curves.id_columns or {}).items() if own == labels]
    if curves.subjects:
        names += np.atleast_1d((curves.reading or {}).get("subject") or []).tolist()
    return all(map(DATE.fullmatch, labels)) or any(map(CALENDAR.search, names))
