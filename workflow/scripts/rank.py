from funestim.study.analysis import latex
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.analysis.ranking import rankings
from funestim.study.data.parquet import read_table
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    overall, by_cell = rankings(read_table(job.input.metrics), job.params.families)
    write_csv(overall, job.output.ranking)
    write_csv(by_cell, job.output.by_cell)
    text = latex.ranking_tables(overall, job.params.titles, job.params.experiments)
    write_text(text, job.output.latex)
