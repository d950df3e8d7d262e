from funestim.simulation.process import Process
from funestim.study.datasets import read_datasets
from funestim.study.jobs import run_job
from funestim.study.regularity import SCHEMA, estimates
from funestim.study.storage import write_rows

with run_job(snakemake) as job:
    experiment, method, options = (job.settings[k] for k in ("experiment", "method", "options"))
    process, rows = Process.load(job.input(".npz")), []
    for key, curves in read_datasets(job.input(".parquet"), up_to=job.settings["last"]):
        with job.lap():
            found = estimates(curves, process, method, options)
        rows += [(experiment, *key, method, *row) for row in found]
    write_rows(rows, SCHEMA, job.outputs[0])
