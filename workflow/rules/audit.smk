rule manifest:
    """The hash and the rule of each file in a folder, with the run's settings and versions."""
    input:
        artefacts,
    output:
        "{folder,results(/theory|/sensitivity)?}/manifest.json",
    log:
        "{folder}/logs/manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        config=folder_config,
    script:
        "../scripts/manifest.py"


for part in PARTS:

    rule:
        name:
            part
        input:
            PARTS[part],
            f"results/{part}/manifest.json",
