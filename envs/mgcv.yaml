# Under `--sdm conda`, the environment of a method in R that names none of its own.
channels:
  - conda-forge
dependencies:
  - r-base=4
  - r-mgcv
