from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.figures import exhibits, ratios
from funestim.study.jobs import run_job
from funestim.study.storage import read_table

with run_job(snakemake) as job:
    entries = [FigureEntry(**fields) for fields in job.settings["figures"]]
    for entry, figure in ratios.draw_all(read_table(job.inputs["tables/ise.parquet"]), entries):
        exhibits.save(entry, figure, job.folder)
