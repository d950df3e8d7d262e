from funestim.simulation.process import Process
from funestim.study.datasets import write_datasets
from funestim.study.draws import Draws
from funestim.study.jobs import run_job

with run_job(snakemake) as job:
    process, draws = Process.load(job.input(".npz")), Draws(**job.settings["draws"])

    def draw(key):
        with job.lap():
            return key, draws.curves(process, key)

    write_datasets(map(draw, draws), job.outputs[0])
