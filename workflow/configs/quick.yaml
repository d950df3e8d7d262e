# `make`: the fewest replications that should give the published verdicts. They follow from the
# spread in docs/results/ratios.csv, by the calculation in tests/study/test_replications.py.
replications:
  default: 20
  methods: { gls: 8, variogram: 8 } # They take the longest, and no claim of the paper needs them.
  experiments:
    "1": { gkp: 150, cy: 150, zw: 150 }
    "4": { gkp: 60, cy: 60, zw: 60 } # Its lead is compared with that of Experiment 1.
    "8": { gkp: 300, cy: 300, zw: 300 } # In its closest cell, gkp wins on only 63% of the data sets.
