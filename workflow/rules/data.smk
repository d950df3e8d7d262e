# The dense curves on which the simulation is calibrated: section 5.1 of the paper.


rule download:
    """One household's voltage at each minute: from UCI, from a file of UCI's, or as bundled."""
    input:
        file=stored(source_file),
    output:
        readings=to_store("data/readings.parquet"),
    log:
        "results/logs/download.{digest}.log",
    benchmark:
        "results/logs/download.{digest}.tsv"
    localrule: True  # A cluster's nodes often cannot download.
    conda:
        ENVIRONMENT
    params:
        source=source,
        first_day=setting("first_day"),
        last_day=setting("last_day"),
        download=NotInRecipe(setting("download")),
        recipe=recipe,
    script:
        "../scripts/download.py"


rule clean:
    """Keep the days with a reading for each minute: a row a day, a column a minute."""
    input:
        readings=stored("data/readings.parquet"),
    output:
        days=to_store("data/voltage.parquet"),
    log:
        "results/logs/clean.{digest}.log",
    benchmark:
        "results/logs/clean.{digest}.tsv"
    group:
        "calibration"
    conda:
        ENVIRONMENT
    params:
        recipe=recipe,
    script:
        "../scripts/clean.py"


rule read_own_curves:
    """The curves of `calibration.file`, which take the place of the two rules above."""
    input:
        file=stored(setting("calibration", "file")),
    output:
        curves=to_store("data/own-curves.parquet"),
    log:
        "results/logs/read_own_curves.{digest}.log",
    benchmark:
        "results/logs/read_own_curves.{digest}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        options=setting("calibration", "read"),
        recipe=recipe,
    script:
        "../scripts/read_own_curves.py"


rule read_population:
    """The real curves in an experiment's `file`, from which it draws its data sets."""
    input:
        file=stored(lambda wildcards: population(wildcards).curves_file),
    output:
        curves=to_store("data/populations/{family}.parquet"),
    log:
        "results/logs/read_population/{family}.{digest}.log",
    benchmark:
        "results/logs/read_population/{family}.{digest}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        options=lambda wildcards: population(wildcards).read,
        recipe=recipe.with_code(lambda wildcards: Files(home=f"experiments/{wildcards.family}")),
    script:
        "../scripts/read_own_curves.py"
