#!/usr/bin/env bash
# Runs the tests and doctests with the lowest declared version of each runtime dependency.
# Tests that need an optional library are skipped.
source "$(dirname "$0")/scratch.sh"

cd source
"$base_python" scripts/requirements.py --lowest | tee "$scratch/lowest.txt"
new_environment lowest --constraint "$scratch/lowest.txt" --editable . hypothesis pytest
"$scratch/lowest/bin/python" -m pytest --quiet "$@"
