"""The report on a user's curves."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from funestim import __version__
from funestim.core.curves import Curves
from funestim.core.messages import with_flags
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators.gls.notes import few_times, time_count
from funestim.io import views
from funestim.model.components import Components
from funestim.model.difference import Difference
from funestim.plots import composite, results
from funestim.plots.curves import design_figure, plot_curves
from funestim.plots.style import new_figure, styled, to_bytes, with_margins
from funestim.report import page
from funestim.report.user_analysis import Analysis

FEW_CURVES = 20
FAR_OUT = 10  # times the range of the middle 90% of the values
LISTED = 100  # wild points
JOINED = (
    "The curves have so few distinct times that nothing is known between them, where the figures "
    "merely draw lines. The data hardly tell the noise from the curves."
)
_DPI = 150
# For the usual figures: the top margin, which may hold a legend, then the right one and the gap.
_MARGINS = {
    "mean gls": (0.35,),
    "modes": (0.55, 0.15, 0.25),
    "prediction": (0.7,),
    "data": (0.35,),
    "design": (0.1,),
    "covariance": (0.3, 1.1),
    "regularity": (0.35,),
}


@styled()
def render_report(analysis: Analysis, source: str, alarms: list[str]) -> str:
    """The page, with its figures inside it. ``alarms`` stand beside the answer."""
    wild = analysis.wild_points
    return page.render(
        "user.html",
        title=f"The curves in {source}",
        version=__version__,
        analysis=analysis,
        level=f"{100 * analysis.request.level:g}%",
        answer=_answer(analysis),
        notes=_notes(analysis, alarms),
        figures={name: _png(name, figure, analysis) for name, figure in _figures(analysis)},
        data=_data_facts(analysis.curves),
        facts=_facts_table,
        numbers=_mean_table,
        variance=analysis.components and _variance_table(analysis.components),
        differences=_differences_table(analysis.differences),
        wild=_as_text(wild.to_frame().head(LISTED)) if wild else None,
    )


def _figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    curves = analysis.curves
    for mean in analysis.means:
        yield f"mean {mean.method}", results.mean_figure(mean, curves)
    if analysis.groups:
        yield "groups", results.groups_figure(analysis.groups)
    if analysis.differences:
        yield "differences", results.differences_figure(analysis.differences)
    if analysis.components is not None and analysis.centre is not None:
        yield "modes", composite.modes_figure(analysis.components, analysis.centre)
    if analysis.prediction is not None:
        yield "prediction", composite.prediction_figure(analysis.prediction)
    plot_curves(curves, (data := new_figure(3.4)).add_subplot())
    yield "data", data
    yield "design", design_figure(curves)
    if analysis.covariances:
        yield "covariance", results.covariance_figure(analysis.covariances)
    if analysis.regularities:
        yield "regularity", results.regularity_figure(analysis.regularities)


def _png(name: str, figure: Figure, analysis: Analysis) -> bytes:
    usual = analysis.curves.axis.kind == "number" and len(analysis.means) == 1
    if usual and name in _MARGINS:
        with_margins(figure, *_MARGINS[name])
    return to_bytes(figure, dpi=_DPI)


def _answer(analysis: Analysis) -> str:
    """The data and their mean, in two sentences."""
    curves, mean = analysis.curves, analysis.means[0]
    answer = f"There are {len(curves):,} curves, of {curves.mean_count:,.1f} points on average"
    if analysis.groups:
        sizes = Counter(curves.groups)
        listed = ", ".join(f"{name} ({sizes[name]:,})" for name in analysis.groups)
        more = ", …" * (len(sizes) > len(analysis.groups))
        return f"{answer}, in {len(sizes):,} groups: {listed}{more}."
    if np.isnan(mean.values).all():
        return f"{answer}."
    ends = [np.nanargmin(mean.values), np.nanargmax(mean.values)]
    values = mean.values[ends]
    values[np.abs(values) < 1e-12 * np.abs(values).max()] = 0  # Zero, but for rounding.
    (low, high), (early, late) = views.texts(values), views.texts(mean.grid[ends])
    if low == high:
        return f"{answer}. Their mean is {low}."
    return f"{answer}. Their mean ranges from {low}, at t = {early}, to {high}, at t = {late}."


def _notes(analysis: Analysis, alarms: list[str]) -> dict[str, list[str]]:
    """Each note once, under the first part that raised it."""
    curves, groups = analysis.curves, analysis.groups
    parts: dict[str, Iterable[str]] = {
        "alarms": (*alarms, *_data_warnings(curves, analysis.request.robust)),
        "data": curves.notes,
        "failures": analysis.failures,
        **{f"mean {each.method}": each.notes for each in analysis.means},
        "groups": [f"{name}: {note}" for name, mean in groups.items() for note in mean.notes],
        "differences": [note for each in analysis.differences for note in each.notes],
        "covariance": [note for each in analysis.covariances for note in each.notes],
        "regularity": [note for each in analysis.regularities for note in each.notes],
        "components": analysis.components.notes if analysis.components else (),
        "prediction": analysis.prediction.notes if analysis.prediction else (),
    }
    if isinstance(analysis.request.grid, list):  # The advice to give a grid has been taken.
        for advice in few_times(time_count(curves)):
            parts = {k: [n.replace(advice, JOINED) for n in notes] for k, notes in parts.items()}
    first: dict[str, str] = {}
    for part, notes in parts.items():
        for note in notes:
            first.setdefault(note, part)
    return {part: [with_flags(note) for note in first if first[note] == part] for part in parts}


def _data_warnings(curves: Curves, robust: bool) -> list[str]:
    found = []
    if len(curves) < FEW_CURVES:
        found.append(
            f"There are only {len(curves)} curves. The covariance is very uncertain, and the "
            "intervals, which assume many curves, may be too narrow."
        )
    low, high = np.quantile(curves.values, [0.05, 0.95])
    margin = FAR_OUT * (high - low)
    far = (curves.values < low - margin) | (curves.values > high + margin)
    if margin and far.any() and not robust:
        first = int(far.argmax())
        found.append(
            f"Some values lie very far from the rest ({far.sum():,} in all), such as "
            f"{curves.values[first]:g} in curve {curves.labels[curves.curve_index[first]]}. They "
            "pull on every estimate. If they stand for missing values, list them under `missing`."
        )
    return found


def _data_facts(curves: Curves) -> pd.DataFrame:
    common = curves.common_times is not None
    facts = {
        "Curves": f"{len(curves):,}",
        "Points": f"{len(curves.times):,}",
        "Points per curve": f"{views.extent(curves.counts)} ({curves.mean_count:,.1f} on average)",
        "Curves with one point": f"{(curves.counts == 1).sum():,}",
        "Times": views.extent(curves.axis.decode(curves.times)),
        "Distinct times": f"{len(np.unique(curves.times)):,}" + ", shared by all curves" * common,
        "Values": views.extent(curves.values),
    }
    return pd.DataFrame(list(facts.items()), columns=["", "In the file"])


def _facts_table(
    estimates: list[Regularity] | list[MeanEstimate] | list[CovarianceEstimate],
) -> pd.DataFrame:
    columns = [pd.Series(views.facts(each), name=each.method) for each in estimates]
    return pd.concat(columns, axis=1).fillna("–").reset_index(names="")


def _mean_table(mean: MeanEstimate) -> pd.DataFrame:
    """The mean at up to 21 times of its grid."""
    frame = mean.to_frame().filter(regex="^(t|mean|(band_)?(lower|upper)|curves_used)$")
    return _as_text(frame.iloc[np.unique(np.linspace(0, len(frame) - 1, 21).round().astype(int))])


def _variance_table(components: Components) -> pd.DataFrame:
    formats = {"eigenvalue": "{:.4g}", "explained": "{:.1%}", "cumulative": "{:.1%}"}
    frame = components.variance_frame().head(10)
    return frame.assign(**{name: frame[name].map(text.format) for name, text in formats.items()})


def _differences_table(differences: Sequence[Difference]) -> pd.DataFrame:
    rows = []
    for each in differences:
        assert each.band is not None
        above, below = _runs(each.grid, each.band.lower > 0), _runs(each.grid, each.band.upper < 0)
        rows.append((each.group, each.reference, views.p_text(each.p_value), above, below))
    columns = ["Group", "Against", "p-value for equal means", "Higher at t", "Lower at t"]
    return pd.DataFrame(rows, columns=columns)


def _runs(grid: np.ndarray, marked: np.ndarray) -> str:
    """The stretches of the grid that are marked."""
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
    return ", ".join(views.extent(grid[start:stop]) for start, stop in edges) or "–"


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name.replace("_", " "): frame[name].to_numpy() for name in frame}
    return pd.DataFrame({k: x if k == "id" else views.texts(x) for k, x in columns.items()})
