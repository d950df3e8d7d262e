# From the voltage data to the paper's figures. docs/architecture.md has the rule graph.
from funestim.study.project import ROOT
from funestim.study.running.launch import Launch, plain_errors, results_folder


configfile: ROOT / "config.yaml"


report: "workflow/report/workflow.rst"


with plain_errors():
    # Checks the settings against workflow/schemas/. A module runs under its own name.
    launch = Launch(config, __name__ != "snakemake.workflow", results_folder(workflow))


include: "workflow/rules/common.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/latest.smk"


rule all:
    default_target: True
    input:
        "results/manifest.json",


rule sensitivity:
    input:
        "results/sensitivity/manifest.json",


rule theory:
    input:
        "results/theory/manifest.json",
