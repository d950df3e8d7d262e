# From the voltage data to the paper's figures. Read the rules in the order in which they are
# included. docs/architecture.md has their graph, and shows how to add one.
from funestim.study.project import ROOT


configfile: ROOT / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/results.smk"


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
