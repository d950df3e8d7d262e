# Every setting of the study, with the paper's values. See docs/configuration.md.
# A file of your own needs only the settings that differ.

seed: 1 # with the experiment, N, m and the replicate's number, it fixes a data set
replications: 500 # data sets in each cell (N, m); workflow/configs/quick.yaml varies them
N: [50, 100, 200] # curves in a data set
m: [20, 30, 40, 50] # mean number of points on a curve
epsilon: [0, 0.05] # the ISE is integrated over [epsilon, 1 - epsilon]
grid_size: 101
batch_size: 250 # replications in one job; it changes no result

# Lists of names. null runs all that are enabled.
only_experiments: null
only_methods: null

source: bundled # or uci, or the path of UCI's zip, text or CSV file
first_day: "2006-12-17"
last_day: "2008-12-31"
download:
  timeout: 60 # seconds
  retries: 3
  cache: null # a folder; null is ~/.cache/funestim

calibration:
  file: null # your own dense curves, in place of the voltage data
  read: {} # options of funestim.read_curves for that file
  points: 40 # H and L are measured at this many times in [margin, 1 - margin]
  margin: 0.1

# What every experiment starts from: the paper's Experiment 1.
baseline:
  process: calibrated
  mean: calibrated
  log_penalty: -6 # the LASSO's s is exp(log_penalty)
  fourier_functions: 9
  exponent_points: null
  shift_sd: 2.5
  hurst: 0.5 # for process: fbm
  noise_sd: 0.5
  noise_profile: constant
  tail_df: null
  design: uniform
  beta_shape: 2 # for design: beta
  point_range: null

experiments:
  "1":
    title: the baseline
  "2":
    title: less noise
    noise_sd: 0.25
  "3":
    title: more noise
    noise_sd: 1
  "4":
    title: a smoother mean
    log_penalty: -3
  "5":
    title: smoother H and L
    fourier_functions: 7
  "6":
    title: the printed beta mixture of times, which is uniform
    design: beta
    beta_shape: 2
  "7":
    title: a smaller random shift
    shift_sd: 1
  "8":
    title: differentiable curves
    process: integrated
    mean: sines
    targets: [mean]
    options:
      gkp: { differentiable: true }
      gkp-text: { differentiable: true }
  uneven:
    title: a truly uneven design
    ours: true
    design: beta
    beta_shape: 3
  real:
    title: real curves, resampled and thinned
    ours: true
    process: real

  # Processes unlike the paper's. `make unlike` runs them.
  sparse:
    title: smooth low-rank curves with 3 to 8 points
    ours: true
    enabled: false
    process: low-rank
    mean: smooth
    shift_sd: 1
    point_range: [3, 8]
    m: [5] # only names the cell
  peak:
    title: an Ornstein–Uhlenbeck process with a sharply peaked mean
    ours: true
    enabled: false
    process: ornstein-uhlenbeck
    mean: peak
    shift_sd: 0
  heavy-tails:
    title: heavy-tailed paths and noise
    ours: true
    enabled: false
    tail_df: 5
  varying-noise:
    title: noise that varies with t
    ours: true
    enabled: false
    noise_sd: 1
    noise_profile: varying
  heavy-noise:
    title: heavy noise
    ours: true
    enabled: false
    noise_sd: 4
  common:
    title: a common design
    ours: true
    enabled: false
    design: common

methods:
  gkp: {}
  gkp-text: {}
  cy: {}
  zw: {}
  oracle: {}
  gls: { ours: true }
  mgcv: # a method in R
    title: penalised splines by mgcv
    estimator: workflow/methods/mgcv.R
    enabled: false

# What is measured of each fit, out of ise, sup, coverage, width, seconds and your own .py files.
metrics: [ise]
against: null # the rivals of an added method; null is gkp, cy, zw, oracle and gls

# Estimates of H, stored beside the truth.
regularity:
  experiments: ["1"]
  methods: [gkp, variogram]
