import pandas as pd

from funestim.study.data.parquet import read_table
from funestim.study.store.job import run_job
from funestim.study.theory.summaries import write_summaries


def joined(paths):
    return pd.concat(map(read_table, paths), ignore_index=True)


with run_job(snakemake) as job:
    draws = {
        "concentration": joined(job.input.concentration),
        "rates": joined(job.input.rates),
        "normality": joined(job.input.normality),
    }
    write_summaries(draws, job.folder)
