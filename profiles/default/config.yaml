# Snakemake applies these to every run of the Snakefile.
rerun-incomplete: true # after an interruption, the same command goes on
scheduler: greedy # every job takes one core, so there is nothing for a solver to gain
# Not `code`: it goes by the scripts' dates, so a new clone or installation would rerun everything.
# The rules' params hold a hash of their code.
rerun-triggers: [mtime, params, input, software-env]
