rule voltage:
    """The complete days of the voltage data: a row a day, a column a minute."""
    output:
        plan.VOLTAGE,
    log:
        "{root}/logs/voltage.log",
    localrule: True  # A cluster's nodes often cannot download.
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.VOLTAGE),
        whereabouts=whereabouts,
    script:
        "../scripts/voltage.py"


rule calibrate:
    """H, L and the mean, as measured on the dense curves."""
    input:
        dense_curves,
    output:
        plan.CALIBRATION,
    log:
        "{root}/logs/calibrate.log",
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.CALIBRATION),
        whereabouts=whereabouts,
    script:
        "../scripts/calibrate.py"
