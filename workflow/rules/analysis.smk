rule summarise:
    """Decide the paper's claims, and tabulate the errors and their ratios."""
    input:
        recipe_inputs,
    output:
        [summary_file(name) for name in targets.SUMMARIES],
    log:
        "results/logs/summarise.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/summarise.py"


rule process_figures:
    """Draw H, L and A, and each experiment's mean, covariance and ten curves."""
    input:
        recipe_inputs,
    output:
        figure_files("process_figures"),
        stored(targets.PROCESS_TABLE),
    log:
        "results/logs/process_figures.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/process_figures.py"


rule paper_figures:
    """Draw the errors of the paper's estimator against those of its competitors."""
    input:
        recipe_inputs,
    output:
        figure_files("paper_figures"),
    log:
        "results/logs/paper_figures.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/error_figures.py"


rule method_figures:
    """Draw the errors of each other method, in figures of its own."""
    input:
        recipe_inputs,
    output:
        figure_files("method_figures"),
    log:
        "results/logs/method_figures.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/error_figures.py"


rule regularity_figures:
    """Draw the estimates of H beside the truth."""
    input:
        recipe_inputs,
    output:
        figure_files("regularity_figures"),
    log:
        "results/logs/regularity_figures.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/regularity_figures.py"


rule html_report:
    """Write the verdicts, the figures and their numbers as one offline page."""
    input:
        recipe_inputs,
    output:
        stored(targets.REPORT),
    log:
        "results/logs/html_report.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/html_report.py"


rule sensitivity_summary:
    """Decide the claims again under each changed convention."""
    input:
        recipe_inputs,
    output:
        [stored(name) for name in targets.SENSITIVITY],
    log:
        "results/logs/sensitivity_summary.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/sensitivity.py"
