import pandas as pd

from funestim.study.jobs import run_job
from funestim.study.storage import read_table
from funestim.study.theory.summaries import write_summaries

with run_job(snakemake) as job:
    draws = {
        check: pd.concat(
            (read_table(path) for path in job.inputs.values() if path.name.startswith(check)),
            ignore_index=True,
        )
        for check in job.settings["checks"]
    }
    write_summaries(draws, job.folder)
