from funestim.study.jobs import run_job
from funestim.study.scoring import SCHEMA, Contestant
from funestim.study.storage import write_rows

with run_job(snakemake) as job:
    scorer, rows = Contestant.on(job.input(".npz"), job.settings), []
    for key, curves in scorer.datasets(job.input(".parquet")):
        with job.lap():
            rows += scorer.rows(key, scorer.fits(key, curves))
    write_rows(rows, SCHEMA, job.outputs[0])
