"""The tables and figures of ``make theory``."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from funestim.estimators import TARGETS
from funestim.plots.style import save
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.report import markdown
from funestim.study.theory import concentration, normality, rates, tables
from funestim.study.theory import figures as plots


def write_summaries(draws: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Summarise the draws of "concentration", "rates" and "normality" into ``folder``."""
    errors = concentration.summarise(draws["concentration"])
    sizes = rates.summarise(draws["rates"])
    slopes = rates.slopes(sizes)
    write_csv(errors, folder / "concentration.csv")
    write_csv(sizes, folder / "rates.csv")
    write_csv(slopes, folder / "slopes.csv")
    write_csv(normality.summarise(draws["normality"]), folder / "normality.csv")

    write_text(markdown.table(tables.concentration_table(errors)), folder / "concentration.md")
    for regularity in slopes["regularity"].unique():
        table = tables.slope_table(slopes, regularity)
        write_text(markdown.table(table), folder / f"slopes-{regularity}.md")

    figures = {
        "concentration": plots.concentration_figure(errors),
        "normality": plots.normality_figure(draws["normality"]),
        **{f"rates-{target}": plots.rates_figure(sizes, target) for target in TARGETS},
    }
    for name, figure in figures.items():
        save(figure, folder / f"{name}.pdf", folder / f"{name}.png")
