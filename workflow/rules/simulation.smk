rule process:
    """An experiment's smoothed H and L, its A, its mean and its true covariance."""
    input:
        calibration,
    output:
        process=plan.PROCESS,
        truth=plan.TRUTH,
    log:
        "{root}/logs/process/{experiment}.log",
    localrule: True  # It takes a second, less than a cluster takes to start a job.
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.PROCESS),
    script:
        "../scripts/process.py"


rule simulate:
    """A batch of data sets in each cell of an experiment."""
    input:
        plan.PROCESS,
    output:
        plan.DATASETS,
    log:
        "{root}/logs/simulate/{experiment}/{batch}.log",
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.DATASETS),
    script:
        "../scripts/simulate.py"
