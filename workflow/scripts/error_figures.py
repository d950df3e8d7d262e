from funestim.study.analysis.entries import FigureEntry
from funestim.study.data.parquet import read_table
from funestim.study.figures import exhibits, ratios
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    entries = [FigureEntry(**fields) for fields in job.params.figures]
    for entry, figure in ratios.draw_all(read_table(job.input.errors), entries):
        exhibits.save(entry, figure, job.folder)
