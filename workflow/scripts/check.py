from funestim.study.scoring.trial import check_method
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    label = job.wildcards.method
    with job.printing_to_log():
        check_method(label, job.params.estimator, job.params.calls, job.code, job.params.targets)
    job.output.note.write_text(f"{label} loads, and takes its options.\n")
    job.copy_own_files()
