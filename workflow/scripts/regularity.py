from funestim.simulation.process import Process
from funestim.study.datasets import read_datasets
from funestim.study.jobs import job
from funestim.study.regularity import SCHEMA, estimates
from funestim.study.storage import write_rows

with job(snakemake) as clock:
    names, process = snakemake.wildcards, Process.load(snakemake.input.process)
    rows = []
    for key, curves in read_datasets(snakemake.input.datasets):
        with clock.lap():
            found = estimates(curves, process, snakemake.params.recipe)
        rows += [(names.experiment, *key, names.method, *row) for row in found]
    write_rows(rows, SCHEMA, snakemake.output[0])
