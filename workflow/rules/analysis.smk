from funestim.analysis import catalogue
from funestim.analysis.changes import changes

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
