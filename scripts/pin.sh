#!/bin/sh
# Pin what a run needs in envs/requirements.txt, and what the tools add in envs/dev.txt. Needs uv.
set -eu
cd "$(dirname "$0")/.."
pin="uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate"
all=$(mktemp)
trap 'rm "$all"' EXIT
cat envs/requirements.txt envs/dev.txt >"$all" # A version stays unless it must move.
printf 'editables\nhatchling\n' | $pin pyproject.toml - --extra dev --output-file "$all"
printf 'editables\nhatchling\n' | $pin pyproject.toml - --constraint "$all" --output-file envs/requirements.txt
grep -vxFf envs/requirements.txt "$all" >envs/dev.txt
