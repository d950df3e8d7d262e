"""Subjects, pairs, crossed units and sequences that the ids show, but the user did not name.

Curves that are alike must not count as independent. Allowing for units that are not real costs
degrees of freedom, and so widens the limits. So each test has the level at which that cost is
small on average: a generous one for many units, and a strict one for few.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Floats, Ints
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
FEWEST_FOUND = 5  # With fewer values, a column is likelier a condition than a sample of units.
MOST_JOINED = 3  # Columns that together name a unit, as a site and a number within it do.
SUBJECT = re.compile(r"subj|person|patient|participant|speaker|animal|mouse|\brat\b", re.IGNORECASE)
CONDITION = re.compile("dose|condition|treatment|trial|visit|period|phase|level", re.IGNORECASE)
DATE = re.compile(r"\d{4}-\d\d(-\d\d)?\b.*|\d\d?[./]\d\d?[./](\d\d){1,2}|\d\d?[A-Za-z]{3}\d{4}")
CALENDAR = re.compile(r"(?<![a-z])(date|day|night|week|month|year)s?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class IdPart:
    """Some ``columns`` of the ids, or with none the whole id. ``by_group``, with the group too."""

    columns: tuple[str, ...]
    by_group: bool = False

    def labels(self, curves: Curves) -> tuple[str, ...]:
        """Each curve's unit."""
        parts = [(curves.id_columns or {})[name] for name in self.columns] or [curves.labels]
        if self.by_group:
            parts.insert(0, curves.groups or ())
        return tuple(map("/".join, zip(*parts, strict=True)))

    @property
    def is_joined(self) -> bool:
        """Whether it takes several columns."""
        return self.by_group or len(self.columns) > 1

    def __str__(self) -> str:
        if not self.columns:
            return "an id across groups"
        names = " and ".join(map(repr, self.columns))
        return f"a value of {names}" + (" within a group" if self.by_group else "")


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
    if role == "crossed":
        parts = [part for part in parts if not part.is_joined]
    if not parts:
        return curves
    conditions = list(filter(_is_condition, curves.id_columns or ()))
    profiles = Profiles(*preparing.designed(curves, settings), conditions)
    units = {part: numbered(part.labels(profiles.curves)) for part in parts}
    p_values = {part: profiles.p_value(part.labels(profiles.curves)) for part in parts}

    # The clearest first: its likeness may be all that makes another part seem alike.
    parts.sort(key=lambda part: (p_values[part], -units[part].max(), part.is_joined))
    curves_alone = np.arange(len(profiles.curves))
    for part in parts:
        risk = _risk(profiles, part, curves_alone)
        if not p_values[part] < (min(risk, FALSE_ALARM) if part.is_joined else risk):
            continue
        nested = _outwards(profiles, part, units) if role == "subject" else [part]
        for chosen in reversed(nested):
            found = _in_role(curves, chosen, role)
            with suppress(InputError):  # Too few for this design. The checks will say so.
                preparing.designed(found, settings)
                return found
    return curves


def _outwards(profiles: Profiles, part: IdPart, units: dict[IdPart, Ints]) -> list[IdPart]:
    """The ``part``, and then each wider one in which the units before it are alike."""
    inner = units[part]
    for wider in sorted(units, key=lambda each: (-units[each].max(), each.is_joined)):
        holds_them = len(set(zip(inner, units[wider], strict=True))) == inner.max() + 1
        if not holds_them or units[wider].max() == inner.max():
            continue
        if profiles.p_value(wider.labels(profiles.curves), inner) < _risk(profiles, wider, inner):
            return [part, *_outwards(profiles, wider, units)]
    return [part]


def _risk(profiles: Profiles, part: IdPart, members: Ints) -> float:
    """The level of the test that the ``members`` of a part's units are alike."""
    curves = profiles.curves
    member_count = int(members.max()) + 1
    risk = _affordable_risk(len(set(part.labels(curves))) - 1, member_count)
    if curves.groups and len(set(replace(part, by_group=True).labels(curves))) == member_count:
        return min(risk, PAIR_RISK)  # Each unit has one member in a group.
    return risk


def _repeating_parts(curves: Curves) -> list[IdPart]:
    """The parts of the ids that may name a sample of units, each with several curves."""
    columns = curves.id_columns or {}
    sizes = range(1, MOST_JOINED + 1)
    parts = [IdPart(some) for size in sizes for some in combinations(columns, size)]
    if curves.groups:
        parts += [replace(part, by_group=True) for part in parts]
        if len(columns) < 2 and curves.labels not in columns.values():
            parts.append(IdPart(()))

    def is_sample(part: IdPart) -> bool:
        of_subjects = any(map(SUBJECT.search, part.columns))
        if part.columns and all(map(_is_condition, part.columns)):
            return False
        fewest = FEWEST_UNITS if of_subjects else FEWEST_FOUND
        return fewest <= len(set(part.labels(curves))) < len(curves)

    return list(filter(is_sample, parts))


def _is_condition(column: str) -> bool:
    """Whether a column's name says that its values were set, and not sampled."""
    return bool(CONDITION.search(column) and not SUBJECT.search(column))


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
