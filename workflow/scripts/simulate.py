from funestim.simulation.process import Process
from funestim.study.data.datasets import write_datasets
from funestim.study.data.draws import Draws
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    process = Process.load(job.input.process)
    draws = Draws(**job.params.draws)
    write_datasets(((key, draws.curves(process, key)) for key in draws), job.output.datasets)
