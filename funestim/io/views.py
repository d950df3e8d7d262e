"""Curves and results as text and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.curves import Curves
from funestim.core.notes import Notes, prefixed
from funestim.core.results import (
    Average,
    CovarianceEstimate,
    Effect,
    Estimate,
    MeanEstimate,
    Regularity,
    Result,
)


def clock_text(span: np.timedelta64) -> str:
    """A duration as hours, minutes and seconds."""
    seconds, micro = divmod(abs(int(span.astype("timedelta64[us]").astype(np.int64))), 10**6)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "-" * int(span < np.timedelta64(0)) + text + f".{micro:06}".rstrip("0").rstrip(".")


def texts(values: NDArray[Any]) -> list[str]:
    """Numbers, dates or clock times, with enough digits to tell them apart."""
    if values.dtype.kind == "M":
        return [str(pd.Timestamp(value)).removesuffix(" 00:00:00") for value in values]
    if values.dtype.kind == "m":
        return [clock_text(value) for value in values]
    known = values[np.isfinite(values)]
    size, spread = (np.abs(known).max(), np.ptp(known)) if len(known) else (0, 0)
    digits = 4 + int(np.log10(size / spread)) if spread > 1e-12 * size else 4
    if 1 <= size < 1e12:
        digits = max(digits, int(np.log10(size)) + 1)
    return ["unknown" if np.isnan(value) else f"{value:.{digits}g}" for value in values]


def extent(values: NDArray[Any] | list[float], *, lengths: bool = False) -> str:
    """The range of the known values. ``lengths`` gives durations a unit, and not a clock."""
    known = np.asarray(values)[~np.isnan(values)]
    if not len(known):
        return "unknown"
    ends = np.array([known.min(), known.max()])
    unit = ""
    if lengths and ends.dtype.kind == "m":
        ends, unit = in_handy_unit(ends)
    return f"{' to '.join(dict.fromkeys(texts(ends)))} {unit}".rstrip()


def in_handy_unit(spans: NDArray[Any]) -> tuple[NDArray[Any], str]:
    """Durations as numbers, and their unit."""
    seconds = spans / np.timedelta64(1, "s")
    largest = np.nanmax(seconds, initial=0)
    for name, size in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if largest >= 2 * size:
            return seconds / size, name
    return seconds, "seconds"


def describe_curves(curves: Curves) -> str:
    """How many curves there are, how they were observed, and what was dropped."""
    fewest = curves.counts.min()
    most = curves.counts.max()
    points = f"{most:,} point{'s' * int(most > 1)}"
    if fewest < most:
        points = f"{fewest:,} to {points} ({curves.mean_count:,.1f} on average)"
    domain = extent(curves.axis.decode(np.array(curves.domain)))
    title = f"Curves: {len(curves):,} curve{'s' * (len(curves) > 1)} of {points}, times {domain}"
    if subjects := len(set(curves.subjects or ())):
        title += f", of {subjects:,} subject{'s' * (subjects > 1)}"
    if units := len(set(curves.crossed or ())):
        title += f" crossed with {units:,} unit{'s' * (units > 1)}"
    if groups := len(set(curves.groups or ())):
        title += f", in {groups:,} group{'s' * (groups > 1)}"
    return _lines(title, {}, curves.notes)


def quantity(result: MeanEstimate) -> str:
    """What a function of time is, in one word."""
    if isinstance(result, Effect):
        return "ratio" if result.ratio else "difference" if hasattr(result, "group") else "effect"
    return "derivative" if result.derivative else "mean"


def is_on_logs(result: Estimate) -> bool:
    """Whether a result comes from a fit on logs, which its notes always tell."""
    return any(note.startswith("The fit is on logs") for note in result.notes)


def p_text(p_value: float) -> str:
    """A simulated p-value, with no more digits than the draws bear."""
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def p_phrase(p_value: float) -> str:
    """Such as "p = 0.012" or "p < 0.001"."""
    return f"p {'= ' * (p_value >= 0.001)}{p_text(p_value)}"


def describe(result: Result) -> str:
    """A result in a few lines."""
    if isinstance(result, Regularity):
        where = f"{len(result.points):,} points, times {extent(result.points)}"
    elif isinstance(result, Estimate):
        size = " × ".join(f"{length:,}" for length in result.values.shape)
        where = f"{size} points, times {extent(result.grid)}"
    else:
        return object.__repr__(result)
    method = f" by {result.method}" if result.method else ""
    name = type(result).__name__
    if isinstance(result, MeanEstimate) and result.derivative:
        name += " of the derivative"
    return _lines(f"{name}{method} at {where}", facts(result), result.notes)


def describe_average(average: Average) -> str:
    """An average in a line, and its notes."""
    limits = average.interval
    span = extent(np.array([average.low, average.high]))
    value, lower, upper = texts(np.array([average.value, limits.lower, limits.upper]))
    title = f"Average over {span}: {value} ({100 * limits.level:g}% interval {lower} to {upper})"
    title += f", p-value {p_text(average.p_value)}, on {limits.freedom:.1f} degrees of freedom"
    return _lines(title, {}, average.notes)


def facts(result: Any) -> dict[str, str]:
    """What a regularity or an estimate holds, as labelled ranges."""
    if isinstance(result, Regularity):
        of = " of the derivative" * result.derivative
        found = {f"H{of}": extent(result.H), f"L{of}": extent(result.L)}
        return found | {"noise s.d.": extent([result.sigma])}
    found = {"values": extent(result.values)}
    if hasattr(result, "group"):
        compared = f"{result.group!r} {'over' if result.ratio else 'less'} {result.reference!r}"
        found = {"means": compared, "p-value": p_text(result.p_value)} | found
    elif isinstance(result, Effect):
        found = {"of": result.name, "p-value": p_text(result.p_value)} | found
    if unknown := int(np.isnan(result.values).sum()):
        found["unknown"] = f"{unknown:,} of {result.values.size:,} values"
    if isinstance(result, MeanEstimate):
        for name, limits in (("interval", result.interval), ("band", result.band)):
            if limits is not None:
                width = extent((limits.upper - limits.lower) / 2)
                found[f"{100 * limits.level:g}% {name}"] = f"± {width}"
        if result.interval is not None and result.interval.freedom is not None:
            found["degrees of freedom"] = extent(result.interval.freedom.round(1))
    if result.bandwidth is not None:
        found["bandwidth"] = extent(result.bandwidth, lengths=True)
    if result.curves_used is not None:
        found["curves used"] = extent(result.curves_used)
    if result.regularity is not None:
        found["H" + " of the derivative" * result.regularity.derivative] = extent(
            result.regularity.H
        )
    if result.noise_variance is not None:
        found["noise s.d."] = extent(np.sqrt(result.noise_variance))
    if result.regime is not None:
        found["regime"] = result.regime
    for name, number in result.details.items():
        # A smoother's degrees of freedom count its parameters, and are not those of the limits.
        label = "parameters" if name == "degrees_of_freedom" else name.replace("_", " ")
        if number:
            found[label] = f"{number:.4g}"
    return found


def curves_frame(curves: Curves) -> pd.DataFrame:
    """A row for each point."""
    ids = np.array(curves.labels, dtype=object)[curves.curve_index]
    columns = {"id": ids, "t": curves.axis.decode(curves.times), "y": curves.values}
    of_curves = {"group": curves.groups, "subject": curves.subjects, "crossed": curves.crossed}
    for name, labels in of_curves.items():
        if labels:
            columns[name] = np.array(labels, dtype=object)[curves.curve_index]
    if curves.errors is not None:
        columns["error"] = curves.errors
    for name, covariate in (curves.covariates or {}).items():
        while name in columns:
            name += "_"
        columns[name] = covariate[curves.curve_index]
    return pd.DataFrame(columns)


def to_frame(result: Result) -> pd.DataFrame:
    """A row for each point of the grid, or each pair. What a method lacks has no column."""
    columns: dict[str, Any]
    if isinstance(result, Regularity):
        columns = {"t": result.points, "H": result.H, "L": result.L, "sigma": result.sigma}
        columns |= {"noise_variance": result.noise_variance}
    elif isinstance(result, MeanEstimate):
        columns = {"t": result.grid, quantity(result): result.values}
        if (interval := result.interval) is not None:
            columns |= {"lower": interval.lower, "upper": interval.upper}
            columns |= {"standard_error": interval.standard_error}
        if (band := result.band) is not None:
            columns |= {"band_lower": band.lower, "band_upper": band.upper}
        columns |= {"bandwidth": result.bandwidth, "curves_used": result.curves_used}
        columns |= {"noise_variance": result.noise_variance}
        columns |= {"p_value": getattr(result, "p_value", None)} | _whose(result)
        columns |= {"freedom": interval and interval.freedom}
    elif isinstance(result, CovarianceEstimate):
        s, t = np.meshgrid(result.grid, result.grid, indexing="ij")
        columns = {"s": s, "t": t, "covariance": result.values}
        for name in ("bandwidth", "curves_used", "diagonal_band", "extrapolated"):
            columns[name] = getattr(result, name)
    else:
        raise TypeError(f"{type(result).__name__} must define its own to_frame.")
    return pd.DataFrame(
        {name: np.ravel(x) if np.ndim(x) else x for name, x in columns.items() if x is not None}
    )


def average_frame(result: MeanEstimate, average: Average) -> pd.DataFrame:
    """One row, with the columns of the ``result`` that was averaged."""
    limits = average.interval
    what = quantity(result)
    row = {"low": average.low, "high": average.high, what: average.value}
    row |= {name: float(getattr(limits, name)) for name in ("lower", "upper", "standard_error")}
    if what != "mean":  # Nobody asks whether a mean is zero.
        row["p_value"] = average.p_value
    return pd.DataFrame([row | _whose(result) | {"freedom": limits.freedom}])


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The variables' tables as one. Several get the column ``variable``."""
    if len(frames) == 1:
        return next(iter(frames.values()))
    return pd.concat(frames, names=["variable", None]).reset_index(0).reset_index(drop=True)


def merged(notes: Mapping[str, Sequence[str]]) -> Notes:
    """The variables' notes as one list. Those that are not common to all name their variable."""
    common = [x for x in next(iter(notes.values())) if all(x in own for own in notes.values())]
    rest = (prefixed(name, (x for x in own if x not in common)) for name, own in notes.items())
    return tuple(dict.fromkeys(sum(rest, tuple(common))))


def _whose(result: Any) -> dict[str, str]:
    """The columns that tell one difference or effect from another."""
    if hasattr(result, "group"):
        return {"group": result.group, "reference": result.reference}
    return {"term": result.name} if isinstance(result, Effect) else {}


def _lines(title: str, found: dict[str, str], notes: tuple[str, ...]) -> str:
    width = max(map(len, found), default=0)
    lines = [f"  {name:{width}}  {text}" for name, text in found.items()]
    return "\n".join([title, *lines, *(f"  Note: {note}" for note in notes)])
