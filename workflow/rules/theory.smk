THEORY_CHECKS = ["concentration", "rates", "normality"]


rule theory_draws:
    """Simulate and estimate, for one theorem and one value of H."""
    output:
        "results/theory/draws/{check}-{hurst}.parquet",
    log:
        "results/logs/theory/{check}-{hurst}.log",
    wildcard_constraints:
        check="|".join(THEORY_CHECKS),
    conda:
        ENVIRONMENT
    params:
        code=code("theory_draws.py"),
        seed=config["seed"],
        replications=config["theory"]["replications"],
    script:
        "../scripts/theory_draws.py"


rule theory_summaries:
    """Set what was measured beside what the theorems state."""
    input:
        **{
            check: expand(rules.theory_draws.output, check=check, hurst=config["theory"]["hurst"])
            for check in THEORY_CHECKS
        },
    output:
        expand("results/theory/{table}.csv", table=[*THEORY_CHECKS, "slopes"]),
        expand(
            "results/theory/{table}.md",
            table=["concentration", "slopes-estimated", "slopes-known"],
        ),
        expand(
            "results/theory/{figure}.{kind}",
            figure=["concentration", "rates-mean", "rates-covariance", "normality"],
            kind=["pdf", "png"],
        ),
    log:
        "results/logs/theory/summaries.log",
    conda:
        ENVIRONMENT
    params:
        code=code("theory_summaries.py"),
    script:
        "../scripts/theory_summaries.py"


PARTS["theory"] = list(rules.theory_summaries.output)
