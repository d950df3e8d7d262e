# Snakemake applies these to every run of the Snakefile.
rerun-incomplete: true # after an interruption, the same command goes on
scheduler: greedy # every job takes one core, so there is nothing for a solver to gain
