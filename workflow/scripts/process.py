import numpy as np

from funestim.core.atomic import atomic_path
from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.simulation.measured import Calibration
from funestim.study.jobs import job

with job(snakemake):
    recipe = snakemake.params.recipe
    measured = Calibration.load(snakemake.input[0]) if snakemake.input else None
    experiment = Experiment.from_settings(recipe["settings"])
    process = build_process(experiment, measured, grid_size=recipe["grid_size"])
    process.save(snakemake.output.process)

    truth = {"t": process.grid, "mean": process.mean, "variance": process.covariance.diagonal()}
    truth |= {name: value for name in "HLA" if (value := getattr(process, name)) is not None}
    with atomic_path(snakemake.output.truth) as temporary:
        table = np.column_stack(list(truth.values()))
        np.savetxt(temporary, table, "%.12g", ",", header=",".join(truth), comments="")
