# SLURM, through Snakemake's executor plugin. docs/cluster.md has the measurements behind this.
executor: slurm
jobs: 100
cores: 1 # for a group of jobs, which then run one after another
local-cores: 2
retries: 2 # each attempt asks for more memory and time
slurm-requeue: true # the plugin waits for a preempted job to be put back into the queue
keep-going: true
latency-wait: 60 # seconds for a file to appear on a shared file system

# Add slurm_account and slurm_partition here if your cluster needs them. runtime is in minutes.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 10 * attempt

set-resources:
  # A group asks for the sum of its jobs' times.
  clean: { runtime: 2 * attempt }
  estimate_h_and_l: { runtime: 5 * attempt }
  smooth_h_and_l: { runtime: 1 * attempt }
  time_deformation: { runtime: 1 * attempt }
  lasso_mean: { runtime: 1 * attempt }
  process: { runtime: 1 * attempt }
  simulate: { mem_mb: 800 * attempt, runtime: 10 * attempt }
  score: { mem_mb: 800 * attempt, runtime: 20 * attempt }
  measure: { mem_mb: 800 * attempt, runtime: 40 * attempt }
  regularity: { mem_mb: 800 * attempt, runtime: 10 * attempt }
  collect: { mem_mb: 1500 * attempt }
  collect_metrics: { mem_mb: 1500 * attempt }
  rank: { mem_mb: 1500 * attempt }
  summarise: { mem_mb: 1500 * attempt }
  paper_figures: { mem_mb: 1500 * attempt }
  method_figures: { mem_mb: 1500 * attempt }
  theory_draws: { runtime: 30 * attempt }
