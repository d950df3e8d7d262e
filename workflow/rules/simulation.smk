rule voltage:
    """The complete days of the voltage data: a row a day, a column a minute."""
    output:
        stored(plan.VOLTAGE),
    log:
        "results/logs/voltage.{digest}.log",
    localrule: True  # A cluster's nodes often cannot download.
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/voltage.py"


rule calibrate:
    """H, L and the mean, as measured on the dense curves."""
    input:
        recipe_inputs,
    output:
        stored(plan.CALIBRATION),
    log:
        "results/logs/calibrate.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/calibrate.py"


rule process:
    """An experiment's smoothed H and L, its A, its mean and its true covariance."""
    input:
        recipe_inputs,
    output:
        stored(plan.PROCESS),
        stored(plan.TRUTH),
    log:
        "results/logs/process/{experiment}.{digest}.log",
    localrule: True  # It takes a second, less than a cluster takes to start a job.
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/process.py"


rule simulate:
    """A batch of data sets in each cell of an experiment."""
    input:
        recipe_inputs,
    output:
        stored(plan.DATASETS),
    log:
        "results/logs/simulate/{experiment}/{batch}.{digest}.log",
    conda:
        ENVIRONMENT
    params:
        task=task,
    script:
        "../scripts/simulate.py"
