#!/usr/bin/env bash
# Runs the tests and doctests on conda-forge's newest CPython, with the newest release of each
# runtime dependency. Those that need an optional library are skipped.
source "$(dirname "$0")/scratch.sh"

command -v micromamba >/dev/null || { echo "micromamba is not installed" >&2; exit 1; }
export MAMBA_ROOT_PREFIX=$cache/mamba PIP_CACHE_DIR=$cache/pip

micromamba create --quiet --yes --prefix "$scratch/conda" --override-channels \
    --channel conda-forge python
base_python=$scratch/conda/bin/python

cd source
new_environment newest --editable . hypothesis pytest pytest-xdist
"$scratch/newest/bin/python" --version
"$scratch/newest/bin/python" -m pip list | grep -iE '^(numpy|scipy|pot) '
"$scratch/newest/bin/python" -m pytest --quiet --numprocesses=auto "$@"
