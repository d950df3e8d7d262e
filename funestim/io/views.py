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
    total_microseconds = int(span.astype("timedelta64[us]").astype(np.int64))
    sign = "-" if span < np.timedelta64(0) else ""
    seconds, microseconds = divmod(abs(total_microseconds), 10**6)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    fraction = f".{microseconds:06}".rstrip("0").rstrip(".")
    return f"{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}"


def texts(values: NDArray[Any]) -> list[str]:
    """Numbers, dates or clock times, with enough digits to tell them apart."""
    if values.dtype.kind == "M":
        return [str(pd.Timestamp(value)).removesuffix(" 00:00:00") for value in values]
    if values.dtype.kind == "m":
        return [clock_text(value) for value in values]
    known = values[np.isfinite(values)]
    size = np.abs(known).max(initial=0)
    spread = np.ptp(known) if len(known) else 0
    digits = 4
    if spread > 1e-12 * size:
        digits += int(np.log10(size / spread))  # The leading digits that all of them share.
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
    points = _counted(most, "point")
    if fewest < most:
        points = f"{fewest:,} to {points} ({curves.mean_count:,.1f} on average)"
    domain = extent(curves.axis.decode(np.array(curves.domain)))
    title = f"Curves: {_counted(len(curves), 'curve')} of {points}, times {domain}"
    if curves.subjects:
        title += ", of " + _counted(len(set(curves.subjects)), "subject")
    if curves.crossed:
        title += " crossed with " + _counted(len(set(curves.crossed)), "unit")
    if curves.groups:
        title += ", in " + _counted(len(set(curves.groups)), "group")
    return _lines(title, {}, curves.notes)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}s" if count > 1 else f"{count:,} {noun}"


def quantity(result: MeanEstimate) -> str:
    """What a function of time is, in one word."""
    if result.derivative:
        return "derivative"
    if not isinstance(result, Effect):
        return "mean"
    if result.ratio:
        return "ratio"
    return "difference" if hasattr(result, "group") else "effect"


def is_on_logs(result: Any) -> bool:
    """Whether a result comes from a fit on logs, which its notes always tell."""
    return any(note.startswith("The fit is on logs") for note in result.notes)


def p_text(p_value: float) -> str:
    """A simulated p-value, with no more digits than the draws bear."""
    if np.isnan(p_value):
        return "unknown"
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def p_phrase(p_value: float) -> str:
    """Such as "p = 0.012" or "p < 0.001"."""
    if p_value >= 0.001:
        return f"p = {p_text(p_value)}"
    return f"p {p_text(p_value)}"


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


def regularity_label(name: str, regularity: Regularity) -> str:
    """``name``, such as "H", with whether it describes the curves' derivative."""
    return f"{name} of the derivative" if regularity.derivative else name


def facts(result: Any) -> dict[str, str]:
    """What a regularity or an estimate holds, as labelled ranges."""
    if isinstance(result, Regularity):
        return {
            regularity_label("H", result): extent(result.H),
            regularity_label("L", result): extent(result.L),
            "noise s.d.": extent([result.sigma]),
        }
    found = {"values": extent(result.values)}
    if hasattr(result, "group"):
        compared = f"{result.group!r} {'over' if result.ratio else 'less'} {result.reference!r}"
        found = {"means": compared, "p-value": p_text(result.p_value)} | found
    elif isinstance(result, Effect):
        found = {"of": result.name, "p-value": p_text(result.p_value)} | found
    unknown = int(np.isnan(result.values).sum())
    if unknown:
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
        found[regularity_label("H", result.regularity)] = extent(result.regularity.H)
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
    columns = {"id": ids, "t": curves.axis.decode(curves.times), "y": curves.at_least_limits}
    of_curves = {"group": curves.groups, "subject": curves.subjects, "crossed": curves.crossed}
    for name, labels in of_curves.items():
        if labels:
            columns[name] = np.array(labels, dtype=object)[curves.curve_index]
    if curves.errors is not None:
        columns["error"] = curves.errors
    if curves.limits is not None:
        columns["limit"] = curves.limits
        columns["below_limit"] = curves.censored
    for name, covariate in (curves.covariates or {}).items():
        while name in columns:
            name += "_"
        columns[name] = covariate[curves.curve_index]
    return pd.DataFrame(columns)


def to_frame(result: Result) -> pd.DataFrame:
    """A row for each point of the grid, or each pair. What a method lacks has no column."""
    columns: dict[str, Any]
    if isinstance(result, Regularity):
        columns = {
            "t": result.points,
            "H": result.H,
            "L": result.L,
            "sigma": result.sigma,
            "noise_variance": result.noise_variance,
        }
    elif isinstance(result, MeanEstimate):
        columns = _function_columns(result)
    elif isinstance(result, CovarianceEstimate):
        s, t = np.meshgrid(result.grid, result.grid, indexing="ij")
        columns = {"s": s, "t": t, "covariance": result.values}
        for name in ("bandwidth", "curves_used", "diagonal_band", "extrapolated"):
            columns[name] = getattr(result, name)
    else:
        raise TypeError(f"{type(result).__name__} must define its own to_frame.")
    flat = {}
    for name, column in columns.items():
        if column is not None:
            flat[name] = np.ravel(column) if np.ndim(column) else column
    return pd.DataFrame(flat)


def _function_columns(result: MeanEstimate) -> dict[str, Any]:
    """The columns of a mean, a difference or an effect. Those that it lacks may be None."""
    columns: dict[str, Any] = {"t": result.grid, quantity(result): result.values}
    if result.interval is not None:
        columns["lower"] = result.interval.lower
        columns["upper"] = result.interval.upper
        columns["standard_error"] = result.interval.standard_error
    if result.band is not None:
        columns["band_lower"] = result.band.lower
        columns["band_upper"] = result.band.upper
    columns["bandwidth"] = result.bandwidth
    columns["curves_used"] = result.curves_used
    columns["noise_variance"] = result.noise_variance
    if isinstance(result, Effect):
        columns["p_value"] = result.p_value
    columns |= _identifying_columns(result)
    if result.interval is not None:
        columns["freedom"] = result.interval.freedom
    return columns


def average_frame(result: MeanEstimate, average: Average) -> pd.DataFrame:
    """One row, with the columns of the ``result`` that was averaged."""
    limits = average.interval
    what = quantity(result)
    row = {"low": average.low, "high": average.high, what: average.value}
    row |= {name: float(getattr(limits, name)) for name in ("lower", "upper", "standard_error")}
    if what != "mean":  # Nobody asks whether a mean is zero.
        row["p_value"] = average.p_value
    row |= _identifying_columns(result)
    row["freedom"] = limits.freedom
    return pd.DataFrame([row])


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The variables' tables as one. Several get the column ``variable``."""
    if len(frames) == 1:
        return next(iter(frames.values()))
    return pd.concat(frames, names=["variable", None]).reset_index(0).reset_index(drop=True)


def merged(notes: Mapping[str, Sequence[str]]) -> Notes:
    """The variables' notes as one list. Those that are not common to all name their variable."""
    first = next(iter(notes.values()))
    common = [note for note in first if all(note in own for own in notes.values())]
    listed = list(common)
    for variable, own in notes.items():
        listed += prefixed(variable, [note for note in own if note not in common])
    return tuple(dict.fromkeys(listed))


def _identifying_columns(result: Any) -> dict[str, str]:
    """The columns that tell one difference or effect from another."""
    if hasattr(result, "group"):
        return {"group": result.group, "reference": result.reference}
    return {"term": result.name} if isinstance(result, Effect) else {}


def _lines(title: str, found: dict[str, str], notes: tuple[str, ...]) -> str:
    width = max(map(len, found), default=0)
    lines = [f"  {name:{width}}  {text}" for name, text in found.items()]
    return "\n".join([title, *lines, *(f"  Note: {note}" for note in notes)])
