"""A handful of points that multiply the noise many times over, as decimal slips do.

Only the user can tell whether they are real. So a fit stops for them, unless `robust` settles it.
"""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.mixed.events import bounds_of
from funestim.model import outliers, robust
from funestim.model.checks.steps import has_leaps

HANDFUL = 20  # Points, or the share below of many.
HANDFUL_SHARE = 0.01
USUAL = 4.0  # In standard deviations of the noise: as far as ordinary points go.
GAP = 3.0  # Slips lie so many times as far off as any other point.
MULTIPLIED = 4.0  # The noise's variance with them, over that without.
LISTED = 10


def require_none(curves: Curves, rows: Floats | None, log: bool) -> None:
    """Refuse curves with slips, and list them.

    Parameters
    ----------
    rows
        The curves' design. What it explains is no slip.
    log
        Whether the values are the logarithms of the user's.
    """
    # Where values pile up at a bound, rare large ones are what is being measured.
    if np.isfinite(bounds_of(curves.values)).any():
        return
    beyond = _beyond_all_others(curves)
    if not (beyond.any() or has_leaps(curves)):
        return
    effects = robust.effects_at_points(curves, rows)
    wild = robust.find(curves, effects)[0] | beyond
    slips = _far_points(curves.with_values(curves.values - effects), wild, MULTIPLIED)
    if slips.any() and outliers.noise_grows(curves, wild):
        slips &= _far_points(outliers.on_shifted_logs(curves), wild, least_factor=1)
    if slips.any():
        raise InputError(_message(curves, slips, log))


def _beyond_all_others(curves: Curves) -> Bools:
    """The largest value, if it lies far above all the rest. A few curves give no model to tell."""
    lowest, second, largest = np.sort(curves.values)[[0, -2, -1]]
    return (curves.values == largest) & (largest - second > GAP * (second - lowest) > 0)


def _far_points(curves: Curves, wild: Bools, least_factor: float) -> Bools:
    """The ``wild`` points that lie beyond a gap, if they multiply the noise by ``least_factor``."""
    far = np.zeros(len(wild), bool)
    if not wild.any():
        return far
    residuals = outliers.from_median_curve(curves, outliers.without(curves, wild))
    tame = outliers.without(curves.with_values(residuals), wild)
    steps = np.diff(tame.values)[np.diff(tame.curve_index) == 0]
    noise = np.mean(steps**2) / 2 if len(steps) else tame.values.var()
    squares = np.zeros(len(wild))
    squares[wild] = outliers.jumps(curves, residuals, wild) ** 2

    # A long tail thins out by degrees. Slips lie beyond a gap.
    largest = np.sort(squares)[::-1].clip(USUAL**2 * noise)
    handful = int(max(HANDFUL, HANDFUL_SHARE * len(wild)))
    gaps = np.flatnonzero(largest[:-1] > GAP**2 * largest[1:])
    if not (gaps < handful).any():
        return far
    far = squares >= largest[gaps[gaps < handful].max()]
    others = noise * len(wild) + squares[~far].sum()
    return far & (squares[far].sum() > (least_factor - 1) * others)


def _message(curves: Curves, slips: Bools, log: bool) -> str:
    from funestim.io.views import texts  # It loads pandas.

    points = np.flatnonzero(slips)[:LISTED]
    times = texts(curves.axis.decode(curves.times[points]))
    values = np.exp(curves.values[points]) if log else curves.values[points]
    listed = [
        f"{value:.10g} at {time} in {curves.labels[curve]!r}"
        for value, time, curve in zip(values, times, curves.curve_index[points], strict=True)
    ]
    if slips.sum() > LISTED:
        listed.append(f"and {slips.sum() - LISTED:,} more")
    return (
        f"{slips.sum():,} of the {len(slips):,} points lie so far from the rest of their curves "
        f"that they multiply the noise many times over: {'; '.join(listed)}. If they are slips, "
        "correct them, or give `robust=True` to leave them out. If they are real, give "
        "`robust=False`."
    )
