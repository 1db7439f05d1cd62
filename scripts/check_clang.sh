#!/usr/bin/env bash
# Builds with Clang and runs the tests and doctests. Those that need an optional library are skipped.
source "$(dirname "$0")/scratch.sh"

export CC=${CC:-clang} CXX=${CXX:-clang++}
command -v "$CXX" >/dev/null || { echo "$CXX is not installed" >&2; exit 1; }

cd source
new_environment clang --editable . hypothesis pytest pytest-xdist
for kernel in ot_srrm/_cython/*/*.so; do
    [ "$(uname)" != Linux ] || grep -q "clang version" "$kernel" ||
        { echo "$kernel was not built by Clang" >&2; exit 1; }
done
"$scratch/clang/bin/python" -m pytest --quiet --numprocesses=auto "$@"
