from funestim.simulation.calibration import calibrate
from funestim.study.dense import dense_curves
from funestim.study.jobs import run_job

with run_job(snakemake) as job:
    calibrate(dense_curves(job), **job.settings["where"]).save(job.outputs[0])
