"""The tables of the report on a user's curves, with every cell as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.results import MeanEstimate
from funestim.io import views
from funestim.model.answers.components import Components
from funestim.report.user_analysis import Analysis, Finding
from funestim.report.user_words import names_of, rounded, stretches


def data_table(analysis: Analysis) -> pd.DataFrame:
    """What the file holds."""
    curves = analysis.curves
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
    if curves.errors is not None:
        facts["Known errors"] = views.extent(curves.errors)
    return pd.DataFrame(list(facts.items()), columns=["", "In the file"])


def subjects_table(analysis: Analysis) -> pd.DataFrame:
    """How many curves the subjects have, and how the variance splits."""
    counts = np.unique(np.array(analysis.used.subjects), return_counts=True)[1]
    between, within = (np.nansum(np.diag(part.values)) for part in analysis.parts)
    share = between / (between + within or np.nan)
    facts = {
        "Subjects": f"{len(counts):,}",
        "Curves per subject": f"{views.extent(counts)} ({counts.mean():,.1f} on average)",
        "Subjects with one curve": f"{(counts == 1).sum():,}",
        "Variance between subjects": f"{share:.0%}",
        "Variance within subjects": f"{1 - share:.0%}",
    }
    return pd.DataFrame(list(facts.items()), columns=["", "In the fit"])


def facts_table(estimates: Sequence[Any]) -> pd.DataFrame:
    """A column for each method's estimate."""
    columns = [pd.Series(views.facts(each), name=each.method) for each in estimates]
    return pd.concat(columns, axis=1).fillna("–").reset_index(names="")


def values_table(result: MeanEstimate) -> pd.DataFrame:
    """A function at up to 21 times of its grid."""
    columns = f"^(t|{views.quantity(result)}|(band_)?(lower|upper)|curves_used)$"
    frame = result.to_frame().filter(regex=columns)
    return as_text(frame.iloc[np.unique(np.linspace(0, len(frame) - 1, 21).round().astype(int))])


def variance_table(components: Components) -> pd.DataFrame:
    """The first components' variances."""
    formats = {"eigenvalue": "{:.4g}", "explained": "{:.1%}", "cumulative": "{:.1%}"}
    frame = components.variance_frame().head(10)
    return frame.assign(**{name: frame[name].map(text.format) for name, text in formats.items()})


def findings_table(findings: Sequence[Finding]) -> pd.DataFrame:
    """A row for each difference or effect."""
    rows = []
    for each in findings:
        effect = each.effect
        average = each.average
        time = names_of(effect)[0]
        above, below = stretches(effect)
        value, lower, upper = rounded(average)
        row = {"Term": each.term, "Term's p-value": views.p_text(each.term_p_value)}
        if len({x.term for x in findings}) == len(findings):  # Each term's test is its effect's.
            row = {}
        row |= {"Comparison": each.label, "p-value": views.p_text(effect.p_value)}
        row |= {f"Higher at {time}": above or "–", f"Lower at {time}": below or "–"}
        row[f"Average{' ratio' * effect.ratio} (interval)"] = f"{value} ({lower} to {upper})"
        rows.append(row | {"Average's p-value": views.p_text(average.p_value)})
    return pd.DataFrame(rows)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers with enough digits to tell them apart."""
    columns = {name.replace("_", " "): frame[name].to_numpy() for name in frame}
    return pd.DataFrame({k: x if k == "id" else views.texts(x) for k, x in columns.items()})
