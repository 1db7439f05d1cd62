#!/usr/bin/env bash
# Has Clang read the kernels' C++ headers, with libc++ as on macOS. It generates no code.
set -euo pipefail
cd "$(dirname "$0")/../ot_srrm/_cython"

# check FOLDER FLAGS... reads the headers that the folder's kernels name, as one file.
check() {
    sed -n 's/.*extern from \("[^"]*\.hpp"\).*/#include \1/p' "$1"/*.p[yx][xd] | sort -u |
        "${CLANG:-clang++}" -fsyntax-only -std=c++17 -stdlib=libc++ -Wuninitialized -I . "${@:2}" \
            -x c++ -
}

for folder in $(dirname ./*/*.hpp | sort -u); do
    check "$folder"
done
# Without vector types, as MSVC compiles them.
check entropic -DSRRM_SCALAR
check search -DSRRM_SCALAR
