from funestim.study.analysis.summaries import summarise
from funestim.study.jobs import run_job
from funestim.study.storage import read_table

with run_job(snakemake) as job:
    ise, regularity = (read_table(job.inputs[f"tables/{n}.parquet"]) for n in ("ise", "regularity"))
    summarise(ise, regularity, job.settings["changes"], job.folder / "tables")
