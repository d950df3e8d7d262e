rule score:
    """One method's errors on a batch of data sets."""
    input:
        process=plan.PROCESS,
        datasets=plan.DATASETS,
    output:
        plan.SCORES,
    log:
        "{root}/logs/score/{experiment}/{method}/{batch}.log",
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.SCORES),
    script:
        "../scripts/score.py"


rule regularity:
    """One method's estimates of H on a batch of data sets."""
    input:
        process=plan.PROCESS,
        datasets=plan.DATASETS,
    output:
        plan.REGULARITY,
    log:
        "{root}/logs/regularity/{experiment}/{method}/{batch}.log",
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.REGULARITY),
    script:
        "../scripts/regularity.py"


rule collect:
    """The table of every error, or of every estimate of H."""
    input:
        batches,
    output:
        "{root}/tables/{table,ise|regularity}.parquet",
    log:
        "{root}/logs/collect/{table}.log",
    conda:
        ENVIRONMENT
    params:
        code=code("collect.py"),
        batches=lambda w: digest([PLANS[w.root].recipe(path) for path in batches(w)]),
    script:
        "../scripts/collect.py"


FINAL.extend(["results/tables/ise.parquet", "results/tables/regularity.parquet"])
FINAL.extend(PLANS["results"].files(plan.REGULARITY))
