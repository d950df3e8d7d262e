from funestim.simulation.process import Process
from funestim.study.data.datasets import read_datasets
from funestim.study.data.parquet import write_rows
from funestim.study.scoring.regularity import SCHEMA, estimates
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    process = Process.load(job.input.process)
    method = job.wildcards.method
    rows = []
    for key, curves in read_datasets(job.input.datasets, up_to=job.params.last_replicate):
        for row in estimates(curves, process, method, job.params.options):
            rows.append((job.wildcards.experiment, *key, method, *row))
    write_rows(rows, SCHEMA, job.output.estimates)
