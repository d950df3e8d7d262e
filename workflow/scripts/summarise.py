from pathlib import Path

from funestim.study.analysis.summaries import summarise
from funestim.study.jobs import job
from funestim.study.storage import read_table

with job(snakemake):
    ise, regularity = read_table(snakemake.input.ise), read_table(snakemake.input.regularity)
    summarise(ise, regularity, snakemake.params.changes, Path(snakemake.output[0]).parent)
