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
