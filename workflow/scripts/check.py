from funestim.core.atomic import atomic_path
from funestim.study.jobs import run_job
from funestim.study.preflight import check_calls

with run_job(snakemake) as job:
    label, estimator, calls = (job.settings[key] for key in ("method", "estimator", "calls"))
    check_calls(label, estimator, calls, trial=True)
    with atomic_path(job.outputs[0]) as temporary:
        temporary.write_text(f"{label} loads, and takes its options.\n")
