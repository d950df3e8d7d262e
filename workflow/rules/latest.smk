def results_folder():
    """Wherever a workflow that imports ours has put it."""
    return Path(str(rules.show.output[0]).partition("{")[0])


def stored_files(wildcards):
    """What a documented path shows, and a file that is newer if it now shows something else."""
    paths, reminder, shown = launch.request(results_folder(), wildcards.part, wildcards.name)
    return [*(ancient(f"results/{p}") for p in paths), ancient(reminder) if shown else reminder]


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
