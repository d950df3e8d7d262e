"""What the report on a user's curves says in sentences, and where each note stands."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes, warnings_in
from funestim.core.results import Average, Effect
from funestim.estimators.gls.notes import few_times, time_count
from funestim.io import views
from funestim.model.preparing import Choices
from funestim.report.user_analysis import Analysis, Finding

FEW_CURVES = 20
FAR_OUT = 10  # times the range of the middle 90% of the values
MOST_STRETCHES = 5
JOINED = (
    "The curves have so few distinct times that nothing is known between them, where the figures "
    "merely draw lines. The data hardly tell the noise from the curves."
)


def names_of(named: Any) -> tuple[str, str]:
    """What the user calls the times and the values."""
    return named.names or ("t", "the value")


def overview(analysis: Analysis) -> str:
    """The data and their mean."""
    curves = analysis.curves
    mean = analysis.means[0]
    time, value = names_of(analysis.curves)
    text = (
        f"There are {len(curves):,} curves of {value} over {time}, "
        f"with {curves.mean_count:,.1f} points each on average"
    )
    if curves.subjects:
        text += f", from {len(set(curves.subjects)):,} subjects"
    if analysis.groups:
        sizes = Counter(curves.groups)
        listed = ", ".join(f"{name} ({sizes[name]:,})" for name in analysis.groups)
        text += f", in {len(sizes):,} groups: {listed}"
        if len(sizes) > len(analysis.groups):
            text += ", …"
    text += "."
    used_count = len(analysis.used)
    if used_count < len(curves):
        text += f" Only {used_count:,} curves have all that the model needs, and are used."
    if analysis.request.choices.baseline:
        (start,) = views.texts(curves.axis.decode(curves.times.min(keepdims=True)))
        text += f" All that follows is adjusted for the baseline, the value at {time} = {start}."
    if analysis.groups or analysis.trial or np.isnan(mean.values).all():
        return text
    ends = [np.nanargmin(mean.values), np.nanargmax(mean.values)]
    values = mean.values[ends]
    values[np.abs(values) < 1e-12 * np.abs(values).max()] = 0  # Zero, but for rounding.
    low, high = views.texts(values)
    at_low, at_high = views.texts(mean.grid[ends])
    text += " Their geometric mean" if analysis.request.choices.log else " Their mean"
    if low == high:
        return f"{text} is {low}."
    return f"{text} ranges from {low}, at {time} = {at_low}, to {high}, at {time} = {at_high}."


def sentence(finding: Finding, outcome: str) -> str:
    """The average of a difference or an effect, and the times at which it is clear."""
    effect = finding.effect
    average = finding.average
    limits = finding.average.interval
    time, value = names_of(effect)
    above, below = stretches(effect)
    size, lower, upper = rounded(average)
    if np.isnan(average.value):
        return f"The data cannot tell the average over {time}, as some times are unknown."
    if outcome == "binomial":
        change = f"has {size} times the odds"
    elif effect.ratio:
        change = f"is {size} times as high"
    elif average.value > 0:
        change = f"differs by +{size}"
    else:
        change = f"differs by {size}"
    text = (
        f"{value} {change} on average over {time} ({100 * limits.level:g}% interval {lower} to "
        f"{upper}; {views.p_phrase(average.p_value)})."
    )
    p = views.p_phrase(effect.p_value)
    clear = []
    if above:
        clear.append(f"higher at {time} = {above}")
    if below:
        clear.append(f"lower at {time} = {below}")
    if clear:
        return f"{text} It is clearly {', and '.join(clear)} ({p})."
    return f"{text} No single stretch shows a clear difference ({p})."


def rounded(average: Average) -> list[str]:
    """An average and its limits."""
    return rounded_alike(
        np.array([[average.value, average.interval.lower, average.interval.upper]])
    )[0]


def rounded_alike(rows: Floats) -> list[list[str]]:
    """Rows of an estimate and its limits, to the second digit of the distance to the nearer limit.

    The median row decides, unless that would leave a row with no digit of its own distance.
    """
    with np.errstate(invalid="ignore"):
        distances = np.abs(rows[:, 1:] - rows[:, :1])
    distances = np.where(distances > 1e-7, distances, np.inf).min(axis=1)
    distances = distances[distances < 1e9]
    if not len(distances):
        return [views.texts(row) for row in rows]
    step = min(np.median(distances) / 10, distances.min())
    decimals = max(-int(np.floor(np.log10(step))), 0)
    return [[f"{x:z.{decimals}f}".replace("nan", "unknown") for x in row] for row in rows]


def stretches(effect: Effect) -> tuple[str, str]:
    """Where the band lies above no effect, and where below."""
    assert effect.band is not None

    def in_words(marked: np.ndarray) -> str:
        edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
        found = [views.extent(effect.grid[start:stop]) for start, stop in edges]
        if len(found) > MOST_STRETCHES:
            found = [*found[:MOST_STRETCHES], "…"]
        return "; ".join(found)

    no_effect = 1 if effect.ratio else 0
    return in_words(effect.band.lower > no_effect), in_words(effect.band.upper < no_effect)


def warnings_of(analysis: Analysis) -> Notes:
    """What stands beside the answer: all that speaks against the leading estimates."""
    effects = [each.effect for each in (*analysis.differences, *analysis.effects)]
    results: list[Any] = [analysis.curves, analysis.means[0], *analysis.groups.values(), *effects]
    found = warnings_in(note for each in results for note in each.notes)
    found += warnings_in(analysis.failures)
    if analysis.trial and analysis.trial.influence:
        found += (analysis.trial.influence,)
    return (*found, *_data_warnings(analysis.used, analysis.request.choices))


def placed_notes(analysis: Analysis) -> dict[str, list[str]]:
    """Each note that is no such warning once, under the first part that raised it."""

    def of(results: Iterable[Any]) -> list[str]:
        return [note for each in results if each is not None for note in each.notes]

    anova_notes = () if analysis.anova is None else analysis.anova.attrs["notes"]
    parts: dict[str, Iterable[str]] = {
        "warnings": warnings_of(analysis),
        "data": analysis.curves.notes,
        "failures": analysis.failures,
        "visits": analysis.trial.table.attrs["notes"] if analysis.trial else (),
        "groups": of(analysis.groups.values()),
        **{f"mean {each.method}": each.notes for each in analysis.means},
        "differences": of(each.effect for each in analysis.differences),
        "effects": of(each.effect for each in analysis.effects),
        "tests": [*of(each.effect for each in analysis.pairs), *anova_notes],
        "components": of([analysis.components]),
        "prediction": of([analysis.prediction]),
        "covariance": of(analysis.covariances),
        "regularity": of(analysis.regularities),
    }
    if isinstance(analysis.request.grid, list):  # The advice to give a grid has been taken.
        for advice in few_times(time_count(analysis.used)):
            parts = {k: [n.replace(advice, JOINED) for n in notes] for k, notes in parts.items()}
    first: dict[str, str] = {}
    for part, notes in parts.items():
        for note in notes:
            first.setdefault(note, part)
    return {part: [note for note in first if first[note] == part] for part in parts}


def leading_notes(analysis: Analysis) -> list[str]:
    """Those on the data and on the leading mean, without the warnings."""
    notes = placed_notes(analysis)
    leading = "data", "visits", "groups", f"mean {analysis.means[0].method}"
    return [note for part in leading for note in notes[part]]


def _data_warnings(curves: Curves, choices: Choices) -> list[str]:
    found = []
    if len(curves) < FEW_CURVES:
        found.append(
            f"There are only {len(curves)} curves. The covariance is very uncertain, and the "
            "intervals, which assume many curves, may be too narrow."
        )
    low, high = np.quantile(curves.values, [0.05, 0.95])
    margin = FAR_OUT * (high - low)
    far = (curves.values < low - margin) | (curves.values > high + margin)
    if margin and far.any() and not (choices.robust or choices.family):
        first = int(far.argmax())
        found.append(
            f"Some values lie very far from the rest ({far.sum():,} in all), such as "
            f"{curves.values[first]:g}. They pull on every estimate. If they stand for missing "
            "values, list them under `missing`."
        )
    return found
