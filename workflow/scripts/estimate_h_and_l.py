from funestim.simulation.calibration import calibrate
from funestim.study.data.columns import write_columns
from funestim.study.data.dense import read_dense_curves
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    curves = read_dense_curves(job.input.curves)
    measured = calibrate(curves, points=job.params.points, margin=job.params.margin)
    measured.save(job.output.measured)
    write_columns({"t": measured.points, "H": measured.H, "L": measured.L}, job.output.table)
