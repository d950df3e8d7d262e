from funestim.study.data.parquet import write_table
from funestim.study.store.job import run_job
from funestim.study.theory import concentration, normality, rates

CHECKS = {"concentration": concentration, "rates": rates, "normality": normality}

with run_job(snakemake) as job:
    check = CHECKS[job.wildcards.check]
    draws = check.draw(job.params.hurst, job.params.seed, job.params.replications)
    write_table(draws, job.output.draws)
