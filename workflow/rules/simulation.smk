# From the dense curves to the simulated data sets: section 5.1 of the paper. On a cluster, the
# quick steps of the group "calibration" are one job.


rule estimate_h_and_l:
    """The local regularity H and the Hölder constant L of the dense curves, and their mean."""
    input:
        curves=stored(dense_curves),
    output:
        measured=to_store("calibration/measured.json"),
        table=to_store("calibration/regularity.csv"),
    log:
        "results/logs/estimate_h_and_l.{digest}.log",
    benchmark:
        "results/logs/estimate_h_and_l.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        points=setting("calibration", "points"),
        margin=setting("calibration", "margin"),
        recipe=recipe,
    script:
        "../scripts/estimate_h_and_l.py"


rule smooth_h_and_l:
    """The coefficients of a Fourier series for H, and of one for L, by least squares."""
    input:
        measured=stored("calibration/measured.json"),
    output:
        series=to_store("calibration/fourier_{smoothing}.csv"),
    log:
        "results/logs/smooth_h_and_l/{smoothing}.{digest}.log",
    benchmark:
        "results/logs/smooth_h_and_l/{smoothing}.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        fourier_functions=fourier_functions,
        exponent_points=exponent_points,
        recipe=recipe,
    script:
        "../scripts/smooth_h_and_l.py"


rule time_deformation:
    """A(t), the integral of L^(1/H) from 0 to t."""
    input:
        series=stored("calibration/fourier_{smoothing}.csv"),
    output:
        deformation=to_store("calibration/deformation_{smoothing}.csv"),
    log:
        "results/logs/time_deformation/{smoothing}.{digest}.log",
    benchmark:
        "results/logs/time_deformation/{smoothing}.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        margin=setting("calibration", "margin"),
        recipe=recipe,
    script:
        "../scripts/time_deformation.py"


rule lasso_mean:
    """The true mean: a LASSO of the dense curves' mean on t and 50 sines and cosines."""
    input:
        measured=stored("calibration/measured.json"),
    output:
        coefficients=to_store("calibration/lasso_{log_penalty}.csv"),
    log:
        "results/logs/lasso_mean/{log_penalty}.{digest}.log",
    benchmark:
        "results/logs/lasso_mean/{log_penalty}.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        log_penalty=lambda wildcards: float(wildcards.log_penalty),
        recipe=recipe,
    script:
        "../scripts/lasso_mean.py"


rule process:
    """An experiment's process, with its true mean and covariance. Each takes what it needs."""
    input:
        measured=where_used("needs_calibration", "calibration/measured.json"),
        series=where_used("multifractional", "calibration/fourier_{smoothing}.csv"),
        deformation=where_used("multifractional", "calibration/deformation_{smoothing}.csv"),
        mean=where_used("calibrated_mean", "calibration/lasso_{log_penalty}.csv"),
        curves=where_used("resampled", curves_of_experiment),
    output:
        process=to_store("processes/{experiment}.npz"),
        truth=to_store("processes/{experiment}.csv"),
    log:
        "results/logs/process/{experiment}.{digest}.log",
    benchmark:
        "results/logs/process/{experiment}.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        experiment=lambda wildcards: asdict(experiment(wildcards)),
        grid_size=setting("grid_size"),
        process_file=NotInRecipe(process_file),
        recipe=recipe.with_code(process_code),
    script:
        "../scripts/process.py"


rule simulate:
    """A batch of data sets at each sample size (N, m) of an experiment."""
    input:
        process=stored("processes/{experiment}.npz"),
    output:
        datasets=to_store("datasets/{experiment}/{batch}.parquet"),
    log:
        "results/logs/simulate/{experiment}/{batch}.{digest}.log",
    benchmark:
        "results/logs/simulate/{experiment}/{batch}.{digest}.tsv"
    conda:
        ENVIRONMENT
    params:
        draws=draws,
        process_file=NotInRecipe(process_file),
        recipe=recipe.with_code(process_code),
    script:
        "../scripts/simulate.py"
