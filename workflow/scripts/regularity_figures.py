from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.figures import exhibits, regularity
from funestim.study.jobs import run_job
from funestim.study.storage import read_table

with run_job(snakemake) as job:
    table = read_table(job.inputs["tables/regularity.parquet"])
    for entry in [FigureEntry(**fields) for fields in job.settings["figures"]]:
        exhibits.save(entry, regularity.draw(entry, table), job.folder)
