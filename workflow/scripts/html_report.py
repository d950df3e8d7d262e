from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.jobs import run_job
from funestim.study.report import page

with run_job(snakemake) as job:
    entries = [FigureEntry(**fields) for fields in job.settings["figures"]]
    page.write(job.outputs[0], entries, job.inputs, job.settings["own_file"])
