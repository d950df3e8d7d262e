include: "catalogue.smk"


rule summarise:
    """Decide the paper's claims, and tabulate the errors and their ratios."""
    input:
        ise="results/tables/ise.parquet",
        regularity="results/tables/regularity.parquet",
    output:
        [table_file(name) for name in catalogue.TABLES],
    log:
        "results/logs/summarise.log",
    conda:
        ENVIRONMENT
    params:
        code=code("summarise.py"),
        changes=changes(study),
    script:
        "../scripts/summarise.py"


FINAL.extend(rules.summarise.output)
