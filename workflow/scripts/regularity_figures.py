from funestim.study.analysis.entries import FigureEntry
from funestim.study.data.parquet import read_table
from funestim.study.figures import exhibits, regularity
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    estimates = read_table(job.input.estimates)
    for fields in job.params.figures:
        entry = FigureEntry(**fields)
        exhibits.save(entry, regularity.draw(entry, estimates), job.folder)
