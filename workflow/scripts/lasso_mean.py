from funestim.simulation.build import lasso_mean
from funestim.simulation.measured import Calibration
from funestim.study.data.columns import write_columns
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    coefficients = lasso_mean(Calibration.load(job.input.measured), job.params.log_penalty)
    terms = range(len(coefficients))
    write_columns({"term": terms, "coefficient": coefficients}, job.output.coefficients)
