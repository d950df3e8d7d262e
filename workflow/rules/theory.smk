rule theory_draws:
    """Simulate and estimate, for one theorem and one value of H."""
    output:
        stored(targets.THEORY_DRAWS),
    log:
        "results/logs/theory/{check}-{hurst}.{digest}.log",
    wildcard_constraints:
        check="|".join(targets.THEORY_CHECKS),
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/theory_draws.py"


rule theory_summaries:
    """Set what was measured beside what the theorems state."""
    input:
        recipe_inputs,
    output:
        [stored(name) for name in targets.THEORY],
    log:
        "results/logs/theory/summaries.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/theory_summaries.py"
