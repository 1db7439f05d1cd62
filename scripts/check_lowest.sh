#!/usr/bin/env bash
# Runs the tests and doctests with the lowest declared version of each runtime dependency, of JAX
# and of PyTorch. Tests that need another optional library are skipped.
source "$(dirname "$0")/scratch.sh"

cd source
"$base_python" scripts/requirements.py --lowest frameworks | tee "$scratch/lowest.txt"
new_environment lowest --constraint "$scratch/lowest.txt" --editable ".[frameworks]" \
    hypothesis pytest pytest-xdist
"$scratch/lowest/bin/python" -m pytest --quiet --numprocesses=auto --maxprocesses=4 "$@"
