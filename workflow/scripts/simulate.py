from funestim.study.data.datasets import write_datasets
from funestim.study.data.draws import Draws
from funestim.study.data.processes import load_process
from funestim.study.scoring.dependencies import loading_only
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    draws = Draws(**job.params.draws)
    with job.printing_to_log(), loading_only(job.code, job.params.process_file):
        process = load_process(job.input.process, job.params.process_file)
        write_datasets(((key, draws.curves(process, key)) for key in draws), job.output.datasets)
