from funestim.simulation.process import Process
from funestim.study.jobs import job
from funestim.study.scoring import SCHEMA, Scorer
from funestim.study.storage import write_rows

with job(snakemake) as clock:
    names, process = snakemake.wildcards, Process.load(snakemake.input.process)
    scorer = Scorer(names.experiment, names.method, process, snakemake.params.recipe)
    rows = []
    for key, curves in scorer.datasets(snakemake.input.datasets):
        with clock.lap():
            rows += scorer.rows(key, scorer.fits(key, curves))
    write_rows(rows, SCHEMA, snakemake.output[0])
