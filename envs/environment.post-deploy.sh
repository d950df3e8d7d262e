#!/usr/bin/env bash
# Let the conda environment import the same funestim as the Snakefile does.
set -euo pipefail
packages=$("$CONDA_PREFIX/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
ln -s "$FUNESTIM_HOME/funestim" "$packages/funestim"
