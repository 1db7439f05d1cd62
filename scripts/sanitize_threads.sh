#!/usr/bin/env bash
# Runs the threaded kernels under ThreadSanitizer (Linux, GCC).
source "$(dirname "$0")/scratch.sh"

cd source
OT_SRRM_SANITIZE=thread new_environment checked --editable . hypothesis pytest

for kernel in ot_srrm/_cython/*/*.so; do
    grep -q __tsan_init "$kernel" || { echo "$kernel is not instrumented" >&2; exit 1; }
done

# The runtime needs a fixed memory layout. BLAS threads synchronise in ways that it cannot see.
compiler=${CXX:-g++}
runtime="$($compiler -print-file-name=libtsan.so) $($compiler -print-file-name=libstdc++.so)"
setarch --addr-no-randomize env LD_PRELOAD="$runtime" OPENBLAS_NUM_THREADS=1 \
    TSAN_OPTIONS=halt_on_error=1:allocator_may_return_null=1 \
    "$scratch/checked/bin/python" -m pytest --quiet --capture=sys -k "threads" \
    --ignore=tests/boundary/solving/test_processes.py "$@"
