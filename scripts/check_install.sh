#!/usr/bin/env bash
# Installs as users do, from a wheel built out of the sdist and from a git URL, and solves a problem.
source "$(dirname "$0")/scratch.sh"

new_environment builder build
builder/bin/python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }

contents=$(builder/bin/python -m zipfile --list dist/*.whl)
kernels=$(cd source && ls ot_srrm/_cython/*/*.pyx)
for file in ot_srrm/py.typed ${kernels//.pyx/.pyi}; do
    grep -q "^$file " <<<"$contents" || { echo "the wheel lacks $file" >&2; exit 1; }
done

new_environment from-wheel dist/*.whl
from-wheel/bin/python -I source/scripts/use_installed.py

new_environment from-git "git+file://$root"
from-git/bin/python -I source/scripts/use_installed.py
