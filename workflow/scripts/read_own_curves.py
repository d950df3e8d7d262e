from funestim.io import read_curves
from funestim.study.data.dense import write_own_curves
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    curves = read_curves(job.input.file, **job.params.options)
    for note in curves.notes:
        print(f"funestim: note: {note}")
    write_own_curves(curves, job.output.curves)
