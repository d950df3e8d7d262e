import os
from dataclasses import asdict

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


rule process_figures:
    """Draw H, L and A, and each experiment's mean, covariance and ten curves."""
    input:
        processes=expand("results/processes/{name}.npz", name=DESCRIBED),
        calibration=["results/calibration/measured.json"] if CALIBRATED else [],
    output:
        figure_files("process_figures"),
        numbers="results/tables/processes.csv",
    log:
        "results/logs/process_figures.log",
    conda:
        ENVIRONMENT
    params:
        code=code("process_figures.py"),
        figures=lambda _: figure_settings("process_figures"),
        experiments=DESCRIBED,
        seed=study.seed,
    script:
        "../scripts/process_figures.py"


rule paper_figures:
    """Draw the errors of the paper's estimator against those of its competitors."""
    input:
        ise="results/tables/ise.parquet",
    output:
        figure_files("paper_figures"),
    log:
        "results/logs/paper_figures.log",
    conda:
        ENVIRONMENT
    params:
        code=code("error_figures.py"),
        figures=lambda _: figure_settings("paper_figures"),
    script:
        "../scripts/error_figures.py"


rule method_figures:
    """Draw the errors of each other method, in figures of its own."""
    input:
        ise="results/tables/ise.parquet",
    output:
        figure_files("method_figures"),
    log:
        "results/logs/method_figures.log",
    conda:
        ENVIRONMENT
    params:
        code=code("error_figures.py"),
        figures=lambda _: figure_settings("method_figures"),
    script:
        "../scripts/error_figures.py"


rule regularity_figures:
    """Draw the estimates of H beside the truth."""
    input:
        regularity="results/tables/regularity.parquet",
    output:
        figure_files("regularity_figures"),
    log:
        "results/logs/regularity_figures.log",
    conda:
        ENVIRONMENT
    params:
        code=code("regularity_figures.py"),
        figures=lambda _: figure_settings("regularity_figures"),
    script:
        "../scripts/regularity_figures.py"


FINAL.extend(rules.process_figures.output)
FINAL.extend(rules.paper_figures.output)
FINAL.extend(rules.method_figures.output)
FINAL.extend(rules.regularity_figures.output)
