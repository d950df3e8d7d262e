# `make`: enough replications to give the published verdicts. They follow from the
# spread in docs/results/ratios.csv, by the calculation in tests/study/config/test_replications.py.
replications:
  default: 20
  methods: { gls: 2, variogram: 8 } # They take the longest, and no claim of the paper needs them.
  experiments:
    "1": { gkp: 150, gkp-text: 150, cy: 150, zw: 150 }
    "4": { gkp: 60, cy: 60, zw: 60 } # Its lead is compared with that of Experiment 1.
    "5": { gkp: 80, cy: 80, zw: 80 } # Our extension of the covariance's claim fails here.
    # In its closest cell, gkp wins on only 63% of the data sets.
    "8": { gkp: 300, gkp-text: 100, cy: 300, zw: 300 }
