"""The report on a user's curves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from funestim import __version__
from funestim.core.notes import Notes
from funestim.model.answers.prediction import Prediction
from funestim.model.outcomes import NORMAL
from funestim.plots import composite, functions, results
from funestim.plots.axes import log_scale
from funestim.plots.curves import design_figure, plot_curves
from funestim.plots.joint import correlations_figure
from funestim.plots.residuals import residuals_figure
from funestim.plots.style import new_figure, styled, to_bytes, with_margins
from funestim.plots.trial import visits_figure
from funestim.report import page, user_tables, user_words
from funestim.report.user_analysis import Analysis
from funestim.report.user_groups import MOST_GROUPS
from funestim.report.user_joint import Together
from funestim.report.user_trial import Trial

MOST_PAIRS = 12  # of variables, in the figure
LISTED = 100  # wild points
_DPI = 150
# For the usual figures: the top margin, which may hold a legend, then the right one and the gap.
_MARGINS = {
    "mean gls": (0.35,),
    "modes": (0.55, 0.15, 0.25),
    "prediction": (0.7,),
    "data": (0.35,),
    "design": (0.1,),
    "residuals": (0.1, 0.15, 0.25),
    "covariance": (0.3, 1.1),
    "regularity": (0.35,),
}


@styled()
def render_report(
    analyses: Mapping[str, Analysis],
    together: Together | None,
    warnings: Notes,
    source: str,
    show_ids: bool = False,
) -> str:
    """The page on one variable or several, with its figures inside it."""
    request = next(iter(analyses.values())).request
    return page.render(
        "user.html",
        title=f"The curves in {source}",
        version=__version__,
        request=request,
        choices=request.choices,
        level=f"{100 * request.level:g}%",
        variables=[_variable(name, analysis, show_ids) for name, analysis in analyses.items()],
        show_ids=show_ids,
        warnings=warnings,
        together=together,
        joint=together and _joint_figures(together, analyses, request.choices.log),
        tables=user_tables,
        words=user_words,
    )


def _joint_figures(
    together: Together, analyses: Mapping[str, Analysis], log: bool
) -> dict[str, bytes]:
    names = {name: each.curves.names for name, each in analyses.items()}
    pairs = [pair.correlation for pair in together.pairs[:MOST_PAIRS]]
    parts = list(together.components.parts.values())
    centres = list(together.centres.values())
    return {
        "correlations": to_bytes(correlations_figure(pairs, names), dpi=_DPI),
        "modes": to_bytes(composite.modes_figure(parts, centres, log), dpi=_DPI),
    }


def _variable(name: str, analysis: Analysis, show_ids: bool) -> dict[str, Any]:
    wild = analysis.wild_points
    if wild and not show_ids:
        wild = replace(wild, ids=_numbered(wild.ids))
    return {
        "name": name,
        "analysis": analysis,
        "notes": user_words.placed_notes(analysis),
        "figures": {
            key: _png(key, figure, analysis) for key, figure in _figures(analysis, show_ids)
        },
        "wild": user_tables.as_text(wild.to_frame().head(LISTED)) if wild else None,
    }


def _keep_visits_in_view(figure: Figure, trial: Trial) -> None:
    """Between visits, a count's band may be hundreds of times as high, and flatten the means."""
    (ax,) = figure.axes
    top = 2 * trial.table["mean_upper"].max()
    if top < ax.get_ylim()[1]:
        ax.set_ylim(-top / 20, top)


def _figures(analysis: Analysis, show_ids: bool) -> Iterator[tuple[str, Figure]]:
    curves = analysis.curves
    log = analysis.request.choices.log
    trial = analysis.trial
    if trial:
        yield (
            "visits",
            visits_figure([(trial.table, trial.fit)], analysis.request.level, trial.name),
        )
    for mean in analysis.means:
        yield f"mean {mean.method}", functions.mean_figure(mean, analysis.used)
    if analysis.groups:
        groups = functions.groups_figure(analysis.groups)
        if trial and analysis.outcome == "poisson":
            _keep_visits_in_view(groups, trial)
        yield "groups", groups
    if analysis.differences:
        shown = [each.effect for each in analysis.differences[:MOST_GROUPS]]
        yield "differences", functions.panels_figure(shown)
    for k, each in enumerate(analysis.effects):
        yield f"effect {k}", functions.panels_figure([each.effect])
    if len(analysis.parts) == 2:
        yield "parts", results.parts_figure(*analysis.parts)
    if analysis.components is not None and analysis.centre is not None:
        yield "modes", composite.modes_figure([analysis.components], [analysis.centre], log)
    if analysis.prediction is not None:
        prediction = analysis.prediction if show_ids else _without_ids(analysis.prediction)
        yield "prediction", composite.prediction_figure(prediction)
    data = new_figure(3.4)
    plot_curves(curves, data.add_subplot(), show_ids)
    if log:
        log_scale(data.axes[0])
    yield "data", data
    yield "design", design_figure(curves)
    if analysis.residuals is not None:
        normal = analysis.outcome == NORMAL
        yield "residuals", residuals_figure(analysis.residuals, curves.names, log, normal)
    if analysis.covariances:
        yield "covariance", results.covariance_figure(analysis.covariances)
    if analysis.regularities:
        yield "regularity", results.regularity_figure(analysis.regularities)


def _without_ids(prediction: Prediction) -> Prediction:
    curves = replace(prediction.curves, ids=_numbered(prediction.ids))
    return replace(prediction, curves=curves)


def _numbered(ids: Sequence[str]) -> tuple[str, ...]:
    """Numbers in the order of showing. A curve's place in the file would often tell its id."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(ids), start=1)}
    return tuple(f"Curve {numbers[name]}" for name in ids)


def _png(name: str, figure: Figure, analysis: Analysis) -> bytes:
    usual = analysis.curves.axis.kind == "number" and len(analysis.means) == 1
    if usual and name in _MARGINS:
        with_margins(figure, *_MARGINS[name])
    return to_bytes(figure, dpi=_DPI)
