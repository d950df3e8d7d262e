rule show:
    """Record the run in results/runs/, and put it under the documented paths."""
    input:
        stored_files,
    output:
        update("results/{part}{name}"),
    log:
        "results/logs/show/{part}{name}.log",
    wildcard_constraints:
        part="(theory/|sensitivity/)?",
        name=targets.NAMES,
    localrule: True
    conda:
        ENVIRONMENT
    params:
        run=lambda wildcards, output: launch.showing(wildcards.part),
    script:
        "../scripts/show.py"


# No result depends on these three.
onstart:
    progress.follow(results_folder(), list(launch.asked.values()))


onsuccess:
    with plain_errors():
        usage.record(results_folder(), launch.asked, launch.started)


onerror:
    print(
        "funestim: the run stopped, for the cause above. Once that is mended, "
        "the same command goes on from where it stopped.",
        file=sys.stderr,
    )
