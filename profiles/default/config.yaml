# Snakemake applies these to every run of the Snakefile.
scheduler: greedy # every job takes one core, so there is nothing for a solver to gain
show-failed-logs: true # a job leaves the cause of its failure in its log

# A change of code gives a stored file a new path. The trigger `code` would add only a script's
# date, which changes with each installation.
rerun-triggers: [mtime, params, input]

# A file appears only once it is whole, and two runs that make the same one make the same bytes. So
# after an interruption there is nothing to unlock or to clear away: the same command goes on.
nolock: true
keep-incomplete: true
rerun-incomplete: true
