"""Angles that wrap around, so that 359° and 1° would average to 180°."""

import re

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.io.doubts import Doubt
from funestim.io.layouts.points import Points

# Each way to write an angle: its least value, a full turn, and where it wraps.
_CIRCLES = (
    (0, 360, "360°"),
    (-180, 360, "±180°"),
    (0, 2 * np.pi, "2π"),
    (-np.pi, 2 * np.pi, "±π"),
    (0, 180, "180°"),
    (-90, 180, "±90°"),
    (0, 24, "24 hours"),
)
_FULL_TURNS = (360, 2 * np.pi)
_ANGLE_NAME = re.compile(
    r"angle|heading|direction|azimuth|bearing|phase|longitude|orientation|yaw"
    r"|(?<![a-z])(w?dir|wd|lon|deg|degrees|rad|radians|theta|hue)(?![a-z])",
    re.I,
)
_ROUNDING = 0.003  # of a turn: 2π may be written 6.3
_FEW_STEPS = 20  # Fewer jump from end to end by chance.


def angle_doubts(points: Points) -> list[Doubt]:
    """A doubt if the values fill a circle to both of its ends, and jump between those."""
    seen = points.seen
    values = points.values[seen]
    if not len(values):
        return []
    ends = np.array([values.min(), values.max()])
    has_name = bool(points.names and _ANGLE_NAME.search(points.names[1]))
    for least, turn, end in _CIRCLES:
        named = has_name and turn in _FULL_TURNS  # A joint's angle may well span 0° to 180°.
        low, high = (ends - least) / turn
        if low < -_ROUNDING or high > 1 + _ROUNDING or high - low < (3 / 4 if named else 9 / 10):
            continue
        if turn == 2 * np.pi and (values == values.round()).all():  # Scores are no radians.
            continue
        turns = (values - least) / turn
        if _wraps(turns, points.curve[seen], points.times[seen].astype(float), named):
            cause = f"The values seem to be angles that wrap at {end}, which have no plain mean."
            cure = (
                "Unwrap each curve around a common direction, as numpy.unwrap does, or read "
                "the angles' sines and cosines as two variables."
            )
            return [Doubt(cause, cure)]
    return []


def _wraps(turns: Floats, curve: Ints, times: Floats, named: bool) -> bool:
    """Whether neighbours in time are close on a circle, though far apart on a line."""
    order = np.lexsort((times, curve))
    steps = np.abs(np.diff(turns[order]))[np.diff(curve[order]) == 0]
    across = np.count_nonzero(steps > 3 / 4)
    if named:  # Some curves may also stay just below the end, and the others just above.
        return bool(across) or not (np.abs(turns - 1 / 2) < 1 / 4).any()
    if len(steps) < _FEW_STEPS or len(np.unique(turns)) < 8:  # A switch jumps from end to end too.
        return False
    # Values that stop at a floor and a ceiling, as the hours worn in a day do, heap up at both.
    if min(np.mean(turns == 0), np.mean(turns == 1)) > 1 / 10:
        return False
    # On a line, a step is the rarer the longer it is. On a circle, the longest are short ones.
    halfway = np.count_nonzero(np.abs(steps - 1 / 2) < 1 / 8)
    return bool(across > 2 * halfway + 1)
