from funestim.simulation.build import time_deformation
from funestim.simulation.kernels import FINE_TIMES, RegularitySeries
from funestim.study.data.columns import read_columns, write_columns
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    coefficients = read_columns(job.input.series)
    series = RegularitySeries(coefficients["H"], coefficients["L"], job.params.margin)
    write_columns({"t": FINE_TIMES, "A": time_deformation(series)}, job.output.deformation)
