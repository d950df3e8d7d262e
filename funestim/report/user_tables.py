"""The tables of the report on a user's curves, with every cell as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.core.results import MeanEstimate
from funestim.io import views
from funestim.model.answers.components import Components
from funestim.model.formula.design import GROUP
from funestim.report.user_analysis import Analysis, Finding
from funestim.report.user_trial import Trial
from funestim.report.user_words import names_of, rounded, rounded_alike, stretches


def data_table(analysis: Analysis) -> pd.DataFrame:
    """What the file holds."""
    curves = analysis.curves
    distinct_times = f"{len(np.unique(curves.times)):,}"
    if curves.common_times is not None:
        distinct_times += ", shared by all curves"
    facts = {
        "Curves": f"{len(curves):,}",
        "Points": f"{len(curves.times):,}",
        "Points per curve": f"{views.extent(curves.counts)} ({curves.mean_count:,.1f} on average)",
        "Curves with one point": f"{(curves.counts == 1).sum():,}",
        "Times": views.extent(curves.axis.decode(curves.times)),
        "Distinct times": distinct_times,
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
    rows = np.linspace(0, len(frame) - 1, 21).round().astype(int)
    return as_text(frame.iloc[np.unique(rows)])


def variance_table(components: Components) -> pd.DataFrame:
    """The first components' variances."""
    formats = {"eigenvalue": "{:.4g}", "explained": "{:.1%}", "cumulative": "{:.1%}"}
    frame = components.variance_frame().head(10)
    return frame.assign(**{name: frame[name].map(text.format) for name, text in formats.items()})


def findings_table(findings: Sequence[Finding]) -> pd.DataFrame:
    """A row for each difference or effect."""
    # Where each term has one effect, the term's test is that effect's.
    several_in_a_term = len({each.term for each in findings}) < len(findings)
    rows = []
    for each in findings:
        effect = each.effect
        average = each.average
        time = names_of(effect)[0]
        above, below = stretches(effect)
        value, lower, upper = rounded(average)
        average_heading = "Average ratio (interval)" if effect.ratio else "Average (interval)"
        row = {}
        if several_in_a_term:
            row["Term"] = each.term
            row["Term's p-value"] = views.p_text(each.term_p_value)
        row["Comparison"] = each.label
        row["p-value"] = views.p_text(effect.p_value)
        row[f"Higher at {time}"] = above or "–"
        row[f"Lower at {time}"] = below or "–"
        row[average_heading] = f"{value} ({lower} to {upper})"
        row["Average's p-value"] = views.p_text(average.p_value)
        rows.append(row)
    return pd.DataFrame(rows)


def visits_table(trial: Trial, level: str) -> pd.DataFrame:
    """The table by visit, as a paper would print it. ``level`` is such as "95%"."""
    table = trial.table
    effect = "ratio" if "ratio" in table else "difference"
    times = np.array(views.texts(table["t"].to_numpy()))
    is_reference = (table["level"] == trial.arms[0]).to_numpy()
    effects = _estimates(table[[effect, "lower", "upper"]].to_numpy())
    mean_name = "Adjusted geometric mean" if trial.fit.log else "Adjusted mean"
    effect_name = f"{trial.fit.scale.effect_name.capitalize()} against {trial.arms[0]}"
    columns = [
        (names_of(trial.fit)[0], np.where(is_reference, times, "")),
        (trial.name, table["level"]),
        ("n", table["n"].astype("string").fillna("–")),
        (
            f"{mean_name} ({level} interval)",
            _estimates(table[["mean", "mean_lower", "mean_upper"]].to_numpy()),
        ),
        (effect_name, np.where(is_reference, "", effects)),
        ("p-value", np.where(is_reference, "", table["p_value"].map(views.p_text))),
    ]
    # The user's names may be any, and even the same as ours.
    headings, cells = zip(*columns, strict=True)
    return pd.DataFrame(np.column_stack(cells), columns=headings)


def _estimates(rows: Floats) -> list[str]:
    """Each row's estimate and limits, as in "2.1 (0.4 to 3.8)"."""
    cells = []
    for value, lower, upper in rounded_alike(rows):
        cells.append(
            value if value == lower == upper == "unknown" else f"{value} ({lower} to {upper})"
        )
    return cells


def anova_table(analysis: Analysis) -> pd.DataFrame:
    """A row for each test, with the groups under their column's name."""
    assert analysis.anova is not None
    column = str((analysis.curves.reading or {}).get("group", GROUP))
    terms = [
        " × ".join(column if factor == GROUP else factor for factor in term.split(":"))
        for term in analysis.anova["term"]
    ]
    return pd.DataFrame({"Term": terms, "p-value": analysis.anova["p_value"].map(views.p_text)})


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers with enough digits to tell them apart."""
    columns = {}
    for name in frame:
        cells = frame[name].to_numpy()
        columns[name.replace("_", " ")] = cells if name == "id" else views.texts(cells)
    return pd.DataFrame(columns)
