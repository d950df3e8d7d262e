from pathlib import Path

from funestim.analysis.catalogue import Entry
from funestim.report import study
from funestim.study.jobs import job

with job(snakemake):
    entries = [Entry(**fields) for fields in snakemake.params.figures]
    study.write(Path(snakemake.output[0]), entries)
