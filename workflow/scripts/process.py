from funestim.simulation.build import build_process, resample
from funestim.simulation.experiment import Experiment
from funestim.simulation.measured import Calibration
from funestim.study.dense import dense_curves
from funestim.study.jobs import run_job

with run_job(snakemake) as job:
    experiment, size = Experiment.from_settings(job.settings["process"]), job.settings["grid_size"]
    if experiment.resampled:
        process = resample(experiment, dense_curves(job), grid_size=size)
    else:
        measured = next(map(Calibration.load, job.inputs.values()), None)
        process = build_process(experiment, measured, grid_size=size)
    process.save(job.outputs[0])
    process.save_truth(job.outputs[1])
