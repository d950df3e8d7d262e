from funestim.study.data.batches import collect
from funestim.study.data.parquet import write_table
from funestim.study.scoring.scorer import SCHEMA
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    write_table(collect(job.input.batches, SCHEMA), job.output.table)
