from funestim.simulation.build import smooth_regularity
from funestim.simulation.measured import Calibration
from funestim.study.data.columns import write_columns
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    measured = Calibration.load(job.input.measured)
    series = smooth_regularity(measured, job.params.fourier_functions, job.params.exponent_points)
    terms = range(len(series.hurst))
    write_columns({"term": terms, "H": series.hurst, "L": series.holder}, job.output.series)
