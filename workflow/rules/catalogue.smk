# The tables and figures of this run, as outputs of the rules that make them.
import os
from dataclasses import asdict

from funestim.study.analysis import catalogue
from funestim.study.analysis.changes import changes

# The tables that `snakemake --report` shows, with their captions.
REPORTED_TABLES = {
    "claims.csv": "../report/claims.rst",
    "ratios.csv": "../report/ratios.rst",
    "gls-targets.csv": "../report/gls-targets.rst",
}


def table_file(name):
    path = f"results/tables/{name}"
    if name not in REPORTED_TABLES:
        return path
    return report(path, caption=REPORTED_TABLES[name], category="Verdicts and tables")


FIGURES = catalogue.figures(study)


def drawn_by(rule_name):
    return [entry for entry in FIGURES if entry.rule == rule_name]


def figure_settings(rule_name):
    """As plain values, since Snakemake notices a change only in those."""
    return [asdict(entry) for entry in drawn_by(rule_name)]


def figure_files(rule_name):
    files = []
    for entry in drawn_by(rule_name):
        shown = report(
            entry.path("png"),
            caption=os.path.abspath(entry.path("rst")),
            category=entry.section,
            labels={"figure": entry.name, "in the paper": entry.in_paper or "no"},
        )
        files += [shown, entry.path("pdf"), entry.path("rst")]
    return files


DESCRIBED = list(dict.fromkeys(e.experiments[0] for e in drawn_by("process_figures")))
CALIBRATED = any(entry.kind == "calibration" for entry in FIGURES)
