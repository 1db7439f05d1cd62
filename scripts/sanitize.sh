#!/usr/bin/env bash
# Runs the tests under bounds checks, AddressSanitizer and UBSan (Linux, GCC),
# on every SIMD path unless OT_SRRM_SIMD names one.
source "$(dirname "$0")/scratch.sh"

cd source
export OT_SRRM_SANITIZE=${OT_SRRM_SANITIZE:-1}
if [ "$OT_SRRM_SANITIZE" = quick ]; then
    # PYTHON has the tests' packages already. It imports this copy, which is where it runs.
    python=$base_python
    for folder in auction core rrm; do # plain Cython, without assertions: as it is built already
        rm ot_srrm/_cython/$folder/*.pyx
        cp "$root"/ot_srrm/_cython/$folder/*.so ot_srrm/_cython/$folder
    done
    "$python" setup.py --quiet build_ext --inplace
    export POT_BACKEND_DISABLE_PYTORCH=1 POT_BACKEND_DISABLE_JAX=1 PYTHONPATH=$PWD
else
    new_environment checked --editable . hypothesis pytest pytest-xdist
    python=$scratch/checked/bin/python
fi

# Python itself is not instrumented, so the runtime must be loaded first, and libstdc++ with it
# for C++ exceptions to be intercepted. CPython frees little at exit, hence no leak check.
compiler=${CXX:-g++}
runtime="$($compiler -print-file-name=libasan.so) $($compiler -print-file-name=libstdc++.so)"
checked_python() {
    LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
        UBSAN_OPTIONS=print_stacktrace=1 "$python" "$@"
}

for kernel in ot_srrm/_cython/*/*.pyx; do
    grep -q __asan_init "${kernel%pyx}"*.so || { echo "$kernel is not instrumented" >&2; exit 1; }
done

paths=${OT_SRRM_SIMD:-$(checked_python -c "from ot_srrm._cython.core import simd
print(*simd.AVAILABLE)")}
for path in $paths; do
    echo "SIMD path: $path"
    # The default capture would swallow the report of a process that aborts.
    # The process tests limit the address space, which AddressSanitizer cannot run under.
    OT_SRRM_SIMD=$path checked_python -m pytest --quiet --capture=sys --numprocesses=auto \
        --ignore=tests/boundary/solving/test_processes.py "$@"
done
