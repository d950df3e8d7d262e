from funestim.study import regularity, scoring
from funestim.study.jobs import run_job
from funestim.study.storage import write_table
from funestim.study.tables import collect

with run_job(snakemake) as job:
    kind = scoring if job.settings["table"] == "ise" else regularity
    write_table(collect(list(job.inputs.values()), kind.SCHEMA), job.outputs[0])
