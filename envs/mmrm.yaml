# R for the trials of `make peers`. This mmrm needs a later R than the refund of peers.yaml has.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - r-base=4.5
  - r-emmeans=2.0.4
  - r-mmrm=0.3.18
