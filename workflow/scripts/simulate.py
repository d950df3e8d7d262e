from funestim.simulation.process import Process
from funestim.study.datasets import write_datasets
from funestim.study.draws import Draws
from funestim.study.jobs import job

with job(snakemake) as clock:
    process, draws = Process.load(snakemake.input[0]), Draws(**snakemake.params.recipe["draws"])

    def draw(key):
        with clock.lap():
            return key, draws.curves(process, key)

    write_datasets(map(draw, draws), snakemake.output[0])
