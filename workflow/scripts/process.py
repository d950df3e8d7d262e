import numpy as np

from funestim.simulation.build import resample
from funestim.simulation.experiment import Experiment
from funestim.simulation.kernels import Multifractional, RegularitySeries
from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process
from funestim.study.data.columns import read_columns
from funestim.study.data.dense import read_dense_curves
from funestim.study.data.processes import own_process
from funestim.study.scoring.dependencies import loading_only
from funestim.study.store.job import run_job


def model(job, experiment):
    """The process of an experiment that draws no real curves."""
    grid = np.linspace(0, 1, job.params.grid_size)
    if job.params.process_file:
        return Process(experiment, grid, own=own_process(job.params.process_file))
    if not job.input.measured:
        return Process(experiment, grid)
    measured = Calibration.load(job.input.measured)
    mean = None
    if job.input.mean:
        mean = read_columns(job.input.mean)["coefficient"]
    kernel = None
    if job.input.series:
        coefficients = read_columns(job.input.series)
        series = RegularitySeries(coefficients["H"], coefficients["L"], measured.points[0])
        kernel = Multifractional(series, read_columns(job.input.deformation)["A"])
    return Process(experiment, grid, mean, kernel, measured.unit)


with (
    run_job(snakemake) as job,
    job.printing_to_log(),
    loading_only(job.code, job.params.process_file),
):
    experiment = Experiment.from_settings(job.params.experiment)
    if experiment.resampled:
        curves = read_dense_curves(job.input.curves)
        process = resample(experiment, curves, grid_size=job.params.grid_size)
    else:
        process = model(job, experiment)
    process.save(job.output.process)
    process.save_truth(job.output.truth)
    job.copy_own_files()
