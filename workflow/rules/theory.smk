# The paper's theorems, checked on fractional Brownian motion. See docs/theory.md.


rule theory_draws:
    """Simulate and estimate, for one theorem and one value of H."""
    output:
        draws=to_store("draws/{check}-{hurst}.parquet"),
    log:
        "results/logs/theory/{check}-{hurst}.{digest}.log",
    benchmark:
        "results/logs/theory/{check}-{hurst}.{digest}.tsv"
    wildcard_constraints:
        check="concentration|rates|normality",
    conda:
        ENVIRONMENT
    params:
        hurst=lambda wildcards: float(wildcards.hurst),
        seed=setting("seed"),
        replications=setting("theory", "replications"),
        recipe=recipe,
    script:
        "../scripts/theory_draws.py"


rule theory_summaries:
    """What was measured, beside what the theorems state."""
    input:
        concentration=theory_draws_of("concentration"),
        rates=theory_draws_of("rates"),
        normality=theory_draws_of("normality"),
    output:
        tables=[
            to_store(f"{name}.csv") for name in ("concentration", "rates", "slopes", "normality")
        ],
        markdown=[
            to_store(f"{name}.md")
            for name in ("concentration", "slopes-estimated", "slopes-known")
        ],
        figures=[
            to_store(f"{name}.{kind}")
            for name in ("concentration", "rates-mean", "rates-covariance", "normality")
            for kind in ("pdf", "png")
        ],
    log:
        "results/logs/theory/summaries.{digest}.log",
    benchmark:
        "results/logs/theory/summaries.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        recipe=recipe,
    script:
        "../scripts/theory_summaries.py"
