# SLURM, through Snakemake's executor plugin. docs/cluster.md has the measurements behind this.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # each attempt asks for more memory and time
slurm-no-requeue: true # after a lost node Snakemake tries again, so SLURM need not
keep-going: true
latency-wait: 60 # seconds for a file to appear on a shared file system

# Add slurm_account and slurm_partition here if your cluster needs them. runtime is in minutes.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 10 * attempt

set-resources:
  simulate: { mem_mb: 800 * attempt, runtime: 10 * attempt }
  score: { mem_mb: 800 * attempt, runtime: 20 * attempt }
  regularity: { mem_mb: 800 * attempt, runtime: 10 * attempt }
  collect: { mem_mb: 1500 * attempt }
  summarise: { mem_mb: 1500 * attempt }
  paper_figures: { mem_mb: 1500 * attempt }
  method_figures: { mem_mb: 1500 * attempt }
  theory_draws: { runtime: 30 * attempt }
