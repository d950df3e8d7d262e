rule sensitivity_summary:
    """Decide Experiment 1's claims again under each changed convention."""
    input:
        "results/sensitivity/tables/ise.parquet",
    output:
        csv="results/sensitivity/sensitivity.csv",
        markdown="results/sensitivity/sensitivity.md",
        figure=multiext("results/sensitivity/sensitivity", ".pdf", ".png"),
    log:
        "results/sensitivity/logs/summary.log",
    conda:
        ENVIRONMENT
    params:
        code=code("sensitivity.py"),
        variants=sensitivity_rows,
    script:
        "../scripts/sensitivity.py"


PARTS["sensitivity"] = list(rules.sensitivity_summary.output)
