"""From the voltage data to the paper's figures. docs/architecture.md has the rule graph."""


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/estimation.smk"


for name in ("analysis", "figures", "report", "theory", "sensitivity"):
    if Path(workflow.basedir, f"workflow/rules/{name}.smk").exists():

        include: f"workflow/rules/{name}.smk"


include: "workflow/rules/audit.smk"


rule all:
    default_target: True
    input:
        FINAL,
        "results/manifest.json",
