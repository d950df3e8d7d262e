from funestim.study.jobs import run_job
from funestim.study.storage import write_table
from funestim.study.theory import concentration, normality, rates

CHECKS = {"concentration": concentration, "rates": rates, "normality": normality}

with run_job(snakemake) as job:
    hurst, seed, count = (job.settings[key] for key in ("hurst", "seed", "replications"))
    write_table(CHECKS[job.settings["check"]].draw(hurst, seed, count), job.outputs[0])
