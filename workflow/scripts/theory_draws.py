from funestim.study.jobs import job
from funestim.study.storage import write_table
from funestim.study.theory import concentration, normality, rates

CHECKS = {"concentration": concentration, "rates": rates, "normality": normality}

with job(snakemake):
    check, hurst = CHECKS[snakemake.wildcards.check], float(snakemake.wildcards.hurst)
    draws = check.draw(hurst, snakemake.params.seed, snakemake.params.replications)
    write_table(draws, snakemake.output[0])
