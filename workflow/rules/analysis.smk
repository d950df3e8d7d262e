# From the errors to the ratios, the verdicts and the figures. FIGURES lists those that the selected
# experiments and methods give, and docs/figures.md matches them with the paper's.


rule summarise:
    """The median ratio of two methods' errors in each cell, and the verdict on each claim."""
    input:
        errors=stored("tables/ise.parquet"),
        regularity=stored("tables/regularity.parquet"),
    output:
        ratios=reported("tables/ratios.csv"),
        latex=to_store("tables/ratios.tex"),
        errors=to_store("tables/errors.csv"),
        claims=reported("tables/claims.csv"),
        claims_as_printed=to_store("tables/claims-gkp-text.csv"),
        fits=to_store("tables/fits.csv"),
        regularity_errors=to_store("tables/regularity-errors.csv"),
        run=to_store("tables/run.csv"),
    log:
        "results/logs/summarise.{digest}.log",
    benchmark:
        "results/logs/summarise.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        changes=lambda wildcards: changes(study(wildcards)),
        against=lambda wildcards: study(wildcards).against,
        titles=method_titles,
        experiments=experiment_titles,
        recipe=recipe,
    script:
        "../scripts/summarise.py"


rule rank:
    """All methods side by side on each metric, with their paired comparisons."""
    input:
        metrics=stored("tables/metrics.parquet"),
    output:
        ranking=reported("tables/ranking.csv"),
        by_cell=to_store("tables/ranking-cells.csv"),
        latex=to_store("tables/ranking.tex"),
    log:
        "results/logs/rank.{digest}.log",
    benchmark:
        "results/logs/rank.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        families=method_families,
        titles=method_titles,
        experiments=experiment_titles,
        recipe=recipe,
    script:
        "../scripts/rank.py"


if figures_of("bench_figures"):

    rule bench_figures:
        """All methods together: the ranking, each sweep, the coverage, and error against time."""
        input:
            ranking=stored("tables/ranking.csv"),
            coverage=stored("tables/coverage.csv"),
        output:
            figures=figure_files("bench_figures"),
        log:
            "results/logs/bench_figures.{digest}.log",
        benchmark:
            "results/logs/bench_figures.{digest}.tsv"
        conda:
            ENVIRONMENT
        params:
            figures=figure_entries(figures_of("bench_figures")),
            recipe=recipe,
        script:
            "../scripts/bench_figures.py"


rule process_figures:
    """The paper's Figures 1 and 2: H, L and A, and a process's mean, covariance and ten curves."""
    input:
        processes=stored(described_processes),
        measured=stored(described_calibration),
    output:
        figures=figure_files("process_figures"),
        ranges=to_store("tables/processes.csv"),
    log:
        "results/logs/process_figures.{digest}.log",
    benchmark:
        "results/logs/process_figures.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        figures=figure_entries(figures_of("process_figures")),
        largest_m=described_experiments,
        seed=setting("seed"),
        process_files=NotInRecipe(described_files),
        recipe=recipe.with_code(described_code),
    script:
        "../scripts/process_figures.py"


if figures_of("paper_figures"):

    rule paper_figures:
        """The paper's Figures 3 and 4, and their like: gkp's errors over its competitors'."""
        input:
            errors=stored("tables/ise.parquet"),
        output:
            figures=figure_files("paper_figures"),
        log:
            "results/logs/paper_figures.{digest}.log",
        benchmark:
            "results/logs/paper_figures.{digest}.tsv"
        conda:
            ENVIRONMENT
        params:
            figures=figure_entries(figures_of("paper_figures")),
            recipe=recipe,
        script:
            "../scripts/error_figures.py"


if figures_of("method_figures"):

    rule method_figures:
        """The same for each other method."""
        input:
            errors=stored("tables/ise.parquet"),
        output:
            figures=figure_files("method_figures"),
        log:
            "results/logs/method_figures.{digest}.log",
        benchmark:
            "results/logs/method_figures.{digest}.tsv"
        conda:
            ENVIRONMENT
        params:
            figures=figure_entries(figures_of("method_figures")),
            recipe=recipe,
        script:
            "../scripts/error_figures.py"


if figures_of("regularity_figures"):

    rule regularity_figures:
        """The estimates of H beside the truth."""
        input:
            estimates=stored("tables/regularity.parquet"),
        output:
            figures=figure_files("regularity_figures"),
        log:
            "results/logs/regularity_figures.{digest}.log",
        benchmark:
            "results/logs/regularity_figures.{digest}.tsv"
        conda:
            ENVIRONMENT
        params:
            figures=figure_entries(figures_of("regularity_figures")),
            recipe=recipe,
        script:
            "../scripts/regularity_figures.py"


rule html_report:
    """The verdicts, the figures and their numbers as one offline page."""
    input:
        figures=stored(lambda wildcards: [figure.path("png") for figure in FIGURES]),
        summaries=stored(lambda wildcards: [f"tables/{name}" for name in catalogue.TABLES]),
        ranges=stored("tables/processes.csv"),
        errors=stored("tables/ise.parquet"),
        regularity=stored("tables/regularity.parquet"),
        templates=stored(report_templates),
    output:
        page=to_store("report.html"),
    log:
        "results/logs/html_report.{digest}.log",
    benchmark:
        "results/logs/html_report.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        figures=figure_entries(FIGURES),
        titles=method_titles,
        experiments=lambda wildcards: study(wildcards).short_titles,
        own_curves=own_curves_name,
        commit=lambda wildcards: launch.commit,
        recipe=recipe,
    script:
        "../scripts/html_report.py"


rule sensitivity_summary:
    """The claims again, under each changed convention of workflow/configs/sensitivity.yaml."""
    input:
        errors=stored("tables/ise.parquet"),
    output:
        table=to_store("sensitivity.csv"),
        markdown=to_store("sensitivity.md"),
        pdf=to_store("sensitivity.pdf"),
        png=to_store("sensitivity.png"),
    log:
        "results/logs/sensitivity_summary.{digest}.log",
    benchmark:
        "results/logs/sensitivity_summary.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        variants=lambda wildcards: [list(row) for row in variants(study(wildcards))],
        recipe=recipe,
    script:
        "../scripts/sensitivity.py"
