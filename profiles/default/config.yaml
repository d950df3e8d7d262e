# Snakemake applies these to every run of the Snakefile.
scheduler: greedy # every job takes one core, so there is nothing for a solver to gain
scheduler-subsample: 10 # late in a run, it looks at the waiting jobs many times a second
show-failed-logs: true # a job leaves the cause of its failure in its log

# Other code or other inputs give a stored file a new path. The triggers `code` and `input` would add
# only needless reruns, as when an installation renews a script's date.
rerun-triggers: [mtime, params]

# A file appears only once it is whole, and two runs that make the same one make the same bytes. So
# after an interruption there is nothing to unlock or to clear away: the same command goes on.
nolock: true
keep-incomplete: true
rerun-incomplete: true
