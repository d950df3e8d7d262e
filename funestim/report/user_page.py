"""The report on a user's curves."""

import numpy as np
import pandas as pd

from funestim import __version__
from funestim.core.curves import Curves
from funestim.core.messages import with_flags
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.io import views
from funestim.plots import composite, results
from funestim.plots.curves import design_figure, plot_curves
from funestim.plots.style import new_figure, styled, to_bytes
from funestim.report import page
from funestim.report.user_analysis import Analysis

FEW_CURVES = 20
FAR_OUT = 10  # times the range of the middle 90% of the values
_DPI = 170


@styled()
def render_report(analysis: Analysis, source: str) -> str:
    """The page, with its figures inside it."""
    curves, components = analysis.curves, analysis.components
    figures = {"data": new_figure(3.4), "design": design_figure(curves)}
    plot_curves(curves, figures["data"].add_subplot())
    for mean in analysis.means:
        figures[f"mean {mean.method}"] = results.mean_figure(mean, curves)
    if analysis.regularities:
        figures["regularity"] = results.regularity_figure(analysis.regularities)
    if analysis.covariances:
        figures["covariance"] = results.covariance_figure(analysis.covariances)
    variance = None
    if components is not None:
        figures["components"] = composite.components_figure(components)
        formats = {"eigenvalue": "{:.4g}", "explained": "{:.1%}", "cumulative": "{:.1%}"}
        variance = components.variance_frame().head(10)
        variance = variance.assign(**{k: variance[k].map(f.format) for k, f in formats.items()})
    if analysis.prediction is not None:
        figures["prediction"] = composite.prediction_figure(analysis.prediction)
    return page.render(
        "user.html",
        title=f"Mean and covariance of {source}",
        version=__version__,
        analysis=analysis,
        warnings=_warnings(analysis),
        figures={name: to_bytes(figure, dpi=_DPI) for name, figure in figures.items()},
        data=_data_facts(curves),
        facts=_facts_table,
        numbers=_mean_table,
        variance=variance,
    )


def _warnings(analysis: Analysis) -> list[tuple[str, str]]:
    """Each note once, under the first part that raised it."""
    curves = analysis.curves
    parts = [("Data", (*curves.notes, *_data_warnings(curves))), ("Missing", analysis.failures)]
    parts += [(f"Mean by {each.method}", each.notes) for each in analysis.means]
    parts += [(f"Covariance by {each.method}", each.notes) for each in analysis.covariances]
    parts += [(f"Regularity by {each.method}", each.notes) for each in analysis.regularities]
    for name, result in (("Components", analysis.components), ("Prediction", analysis.prediction)):
        parts.append((name, result.notes if result else ()))
    first: dict[str, str] = {}
    for part, notes in parts:
        for note in notes:
            first.setdefault(note, part)
    return [(part, with_flags(note)) for note, part in first.items()]


def _data_warnings(curves: Curves) -> list[str]:
    found = []
    if len(curves) < FEW_CURVES:
        found.append(
            f"There are only {len(curves)} curves. The covariance is very uncertain, and the "
            "intervals, which assume many curves, may be too narrow."
        )
    low, high = np.quantile(curves.values, [0.05, 0.95])
    margin = FAR_OUT * (high - low)
    far = (curves.values < low - margin) | (curves.values > high + margin)
    if margin and far.any():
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
    frame = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, 21).round().astype(int))]
    return pd.DataFrame(
        {name.replace("_", " "): views.texts(frame[name].to_numpy()) for name in frame}
    )
