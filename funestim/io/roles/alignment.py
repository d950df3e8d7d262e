"""Times that count from each curve's start, in their own unit or in percent of its duration."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import counted, listed
from funestim.io.layouts.points import Points


def aligned(variables: Mapping[str, Points], percent: bool) -> dict[str, Points]:
    """The same points on each curve's own clock, which all of its variables share."""
    ends = pd.concat(map(_ends, variables.values())).groupby(level=0)
    first = ends["min"].min()
    last = ends["max"].max()
    known = np.concatenate([x.times[~np.isnan(x.times)] for x in variables.values()])
    if not len(known):
        return dict(variables)
    if percent and not (first < last).any():
        raise InputError("`percent` needs curves that last a while, but each has only one time.")
    kind = known.dtype.kind

    def shifted(points: Points) -> Points:
        start, end = (x.reindex(points.ids).to_numpy() for x in (first, last))
        times = points.times - start[points.curve]
        notes = ["Times count from each curve's start."]
        names = points.names
        if percent:
            lasting = np.where(start < end, end - start, np.array(None, (end - start).dtype))
            # Rounding errors would make one shared time into several.
            times = (100 * (times / lasting[points.curve])).round(9)
            notes = ["Times are in percent of each curve's duration."]
            names = names and (f"{names[0]} (% of duration)", names[1])
            brief = [points.ids[i] for i in np.flatnonzero(start == end)]
            if brief:
                notes.append(f"No duration for {counted(len(brief), 'curve')}: {listed(brief)}.")
        elif kind == "M" and (known == known.astype("datetime64[D]")).all():
            times = times / np.timedelta64(1, "D")
            notes = ["Times count in days from each curve's start."]
        elif kind == "f":
            digits = 13 - int(np.log10(np.abs(known).max() or 1))
            times = times.round(digits) if abs(digits) < 20 else times
        return replace(points, times=times, names=names, notes=(*points.notes, *notes))

    return {name: shifted(points) for name, points in variables.items()}


def _ends(points: Points) -> pd.DataFrame:
    """By id, the first and the last time among the rows that count."""
    counts = ~np.isnan(points.values) if points.spanning is None else points.spanning
    counts = counts & (points.curve >= 0)
    ends = pd.Series(points.times[counts]).groupby(points.curve[counts]).agg(["min", "max"])
    return ends.set_axis(pd.Index([points.ids[i] for i in ends.index], dtype=object))
