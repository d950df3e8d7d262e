rule check:
    """Try a user's method first of all, so that a lack or a bad option stops the run at once."""
    output:
        stored(plan.CHECK),
    log:
        "results/logs/check/{method}.{digest}.log",
    priority: 100
    conda:
        method_environment
    params:
        task=task,
    script:
        "../scripts/check.py"


rule score:
    """One method's errors on a batch of data sets."""
    input:
        recipe_inputs,
    output:
        stored(plan.SCORES),
    log:
        "results/logs/score/{experiment}/{method}/{batch}.{digest}.log",
    conda:
        method_environment
    params:
        task=task,
    script:
        "../scripts/score.py"


rule regularity:
    """One method's estimates of H on a batch of data sets."""
    input:
        recipe_inputs,
    output:
        stored(plan.REGULARITY),
    log:
        "results/logs/regularity/{experiment}/{method}/{batch}.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/regularity.py"


rule collect:
    """The table of every error, or of every estimate of H."""
    input:
        recipe_inputs,
    output:
        stored(plan.TABLE),
    log:
        "results/logs/collect/{table}.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/collect.py"
