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
    due = {job.wildcards.get("digest") for job in workflow.dag.needrun_jobs()}
    waiting = [task for digest, task in launch.asked.items() if digest in due]
    progress.follow(launch.results, waiting, workflow.resource_settings.cores or 1)


onsuccess:
    forking.stop()
    with plain_errors():
        usage.record(launch.results, launch.asked, launch.started)
        progress.say_what_was_repeated(launch.results, launch.asked, launch.started)


onerror:
    progress.say_what_was_repeated(launch.results, launch.asked, launch.started)
    print(terminal.STOPPED, file=sys.stderr)
