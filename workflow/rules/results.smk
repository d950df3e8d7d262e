# From the store to the paths that the manual gives, which any other rule can take as its inputs.


rule show:
    """Record the run in results/runs/, and copy its files to results/."""
    input:
        files=lambda wildcards: launch.request(wildcards, ancient),
    output:
        shown=update("results/{part}{name}"),
    log:
        "results/logs/show/{part}{name}.log",
    wildcard_constraints:
        part="(theory/|sensitivity/)?",
        name=DOCUMENTED_NAMES,
    localrule: True
    conda:
        ENVIRONMENT
    params:
        files=NotInRecipe(lambda wildcards: shown_part(wildcards).paths),
        about=NotInRecipe(lambda wildcards: shown_part(wildcards).about | launch.commit),
    script:
        "../scripts/show.py"


# No result depends on these three.
onstart:
    launch.begin({job.wildcards.get("digest") for job in workflow.dag.needrun_jobs()})


onsuccess:
    with plain_errors():
        launch.record_usage()
        launch.say_what_was_repeated()


onerror:
    launch.say_what_was_repeated()
