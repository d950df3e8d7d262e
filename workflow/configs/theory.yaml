# `make theory`: the theorems, checked on fractional Brownian motion. See docs/theory.md.
theory:
  hurst: [0.3, 0.5, 0.7]
  replications: 20 # of the largest data sets; the cheaper ones get a multiple
