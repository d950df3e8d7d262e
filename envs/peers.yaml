# R and the packages that `make peers` compares funestim with.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - r-base=4.3
  - r-mgcv=1.9_3
  - r-nlme=3.1_168
  - r-refund=0.1_37
