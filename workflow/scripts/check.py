from funestim.study.scoring.dependencies import loading_only
from funestim.study.scoring.trial import check_calls, require_targets
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    label = job.wildcards.method
    estimator = job.params.estimator
    with job.printing_to_log(), loading_only(job.code, estimator):
        if job.params.targets:
            require_targets(estimator, job.params.targets)
        check_calls(label, estimator, job.params.calls, trial=True)
    job.output.note.write_text(f"{label} loads, and takes its options.\n")
    job.copy_own_files()
