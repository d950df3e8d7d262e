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
    script:
        "../scripts/voltage.py"


rule calibrate:
    """H, L and the mean, as measured on the dense curves."""
    input:
        lambda w: [] if STUDIES[w.root].config["calibration"]["file"] else plan.VOLTAGE,
    output:
        plan.CALIBRATION,
    log:
        "{root}/logs/calibrate.log",
    conda:
        ENVIRONMENT
    params:
        recipe=recipe(plan.CALIBRATION),
    script:
        "../scripts/calibrate.py"
