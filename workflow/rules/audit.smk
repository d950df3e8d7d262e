rule manifest:
    """The hash and the rule of each file in a folder, with the run's settings and versions."""
    input:
        lambda w: artefacts(w.folder),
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
            artefacts(f"results/{part}"),
            f"results/{part}/manifest.json",


onstart:
    with plain_errors():
        if workflow.touch:
            raise FunestimError("--touch would make stale results look current.")
        steps = [step(job) for job in workflow.dag.jobs]
        for root in {folder_of(s.outputs[0]) for s in steps if s.rule == "score" and s.runs}:
            check_methods(STUDIES[root], trial=True)
        RUN.begin(steps, PLANS)


onsuccess:
    logs = [str(log) for job in workflow.dag.finished_jobs for log in job.log]
    with plain_errors():
        usage.record(Path("results"), logs, STARTED)


onerror:
    print(
        "funestim: the run stopped, for the cause above. Once that is mended, "
        "the same command goes on from where it stopped.",
        file=sys.stderr,
    )
