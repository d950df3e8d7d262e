# From the voltage data to the paper's figures. docs/architecture.md has the rule graph.


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/sensitivity.smk"
include: "workflow/rules/audit.smk"


rule all:
    default_target: True
    input:
        artefacts("results"),
        "results/manifest.json",
