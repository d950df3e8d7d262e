from pathlib import Path

from funestim.study.analysis.catalogue import Entry
from funestim.study.jobs import job
from funestim.study.report import page

with job(snakemake):
    entries = [Entry(**fields) for fields in snakemake.params.figures]
    page.write(Path(snakemake.output[0]), entries)
