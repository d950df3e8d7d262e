# Snakemake applies these to every run of the Snakefile.
scheduler: greedy # every job takes one core, so there is nothing for a solver to gain
rerun-triggers: [mtime] # a change of settings or code gives a new path, which is trigger enough

# A file appears only once it is whole, and two runs that make the same one make the same bytes. So
# after an interruption there is nothing to unlock or to clear away: the same command goes on.
nolock: true
keep-incomplete: true
rerun-incomplete: true
