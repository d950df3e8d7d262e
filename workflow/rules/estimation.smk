# The estimators on the simulated data sets, and their errors: sections 5.2 and 5.3 of the paper.


rule score:
    """One method's integrated squared errors, for the mean and the covariance, on one batch."""
    input:
        process=stored("processes/{experiment}.npz"),
        datasets=stored(datasets_of_batch),
        after=stored(check_of_method),
    output:
        scores=to_store("scores/{experiment}/{method}/{batch}.parquet"),
    log:
        "results/logs/score/{experiment}/{method}/{batch}.{digest}.log",
    benchmark:
        "results/logs/score/{experiment}/{method}/{batch}.{digest}.tsv"
    conda:
        method_environment
    params:
        estimator=NotInRecipe(lambda wildcards: method(wildcards).estimator),
        options=options,
        draws=draws,
        epsilon=lambda wildcards: study(wildcards).epsilon,
        process_file=NotInRecipe(process_file),
        recipe=recipe.with_code(scoring_code),
    script:
        "../scripts/score.py"


# `snakemake --containerize` refuses a rule without jobs whose environment is a function.
if launch.has_more_metrics():

    rule measure:
        """In place of `score`: the same errors, and the other `metrics` of the same fits."""
        input:
            process=stored("processes/{experiment}.npz"),
            datasets=stored(datasets_of_batch),
            after=stored(check_of_method),
        output:
            scores=to_store("measures/{experiment}/{method}/{batch}/ise.parquet"),
            metrics=to_store("measures/{experiment}/{method}/{batch}/metrics.parquet"),
            seconds=to_store("measures/{experiment}/{method}/{batch}/seconds.parquet"),
            coverage=to_store("measures/{experiment}/{method}/{batch}/coverage.parquet"),
        log:
            "results/logs/measure/{experiment}/{method}/{batch}.{digest}.log",
        benchmark:
            "results/logs/measure/{experiment}/{method}/{batch}.{digest}.tsv"
        conda:
            method_environment
        params:
            estimator=NotInRecipe(lambda wildcards: method(wildcards).estimator),
            options=options,
            draws=draws,
            epsilon=lambda wildcards: study(wildcards).epsilon,
            metric_names=lambda wildcards: sorted(study(wildcards).metrics),
            metrics=NotInRecipe(lambda wildcards: study(wildcards).metrics),
            process_file=NotInRecipe(process_file),
            recipe=recipe.with_code(measuring_code),
        script:
            "../scripts/measure.py"


rule collect:
    """The table of every error."""
    input:
        batches=stored(all_scores),
    output:
        table=to_store("tables/ise.parquet"),
    log:
        "results/logs/collect.{digest}.log",
    benchmark:
        "results/logs/collect.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        recipe=recipe,
    script:
        "../scripts/collect.py"


rule collect_metrics:
    """The table of every metric, and that of the coverage at each time."""
    input:
        errors=stored("tables/ise.parquet"),
        batches=stored(all_measures("metrics", "seconds")),
        coverage=stored(all_measures("coverage")),
    output:
        table=to_store("tables/metrics.parquet"),
        coverage=to_store("tables/coverage.csv"),
    log:
        "results/logs/collect_metrics.{digest}.log",
    benchmark:
        "results/logs/collect_metrics.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        recipe=recipe.with_code(metric_code),
    script:
        "../scripts/collect_metrics.py"


rule regularity:
    """One method's estimates of H on one batch, beside the truth."""
    input:
        process=stored("processes/{experiment}.npz"),
        datasets=stored(datasets_of_batch),
    output:
        estimates=to_store("regularity/{experiment}/{method}/{batch}.parquet"),
    log:
        "results/logs/regularity/{experiment}/{method}/{batch}.{digest}.log",
    benchmark:
        "results/logs/regularity/{experiment}/{method}/{batch}.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        options=regularity_options,
        last_replicate=lambda wildcards: draws(wildcards)["last"],
        recipe=recipe.with_code(lambda wildcards: method_files.of_estimator(wildcards.method)),
    script:
        "../scripts/regularity.py"


rule collect_regularity:
    """The table of every estimate of H."""
    input:
        batches=stored(all_estimates_of_h),
    output:
        table=to_store("tables/regularity.parquet"),
    log:
        "results/logs/collect_regularity.{digest}.log",
    benchmark:
        "results/logs/collect_regularity.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        recipe=recipe,
    script:
        "../scripts/collect_regularity.py"


if launch.has_own_methods():

    rule check:
        """Try a user's method first of all, so that a lack or a bad option stops the run."""
        output:
            note=to_store("checks/{method}.txt"),
        log:
            "results/logs/check/{method}.{digest}.log",
        benchmark:
            "results/logs/check/{method}.{digest}.tsv"
        priority: 100
        conda:
            method_environment
        params:
            calls=lambda wildcards: study(wildcards).calls(wildcards.method),
            estimator=NotInRecipe(lambda wildcards: method(wildcards).estimator),
            targets=NotInRecipe(assumed_targets),
            recipe=recipe.with_code(method_code),
        script:
            "../scripts/check.py"
