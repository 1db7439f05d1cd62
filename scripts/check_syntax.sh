#!/usr/bin/env bash
# Has Clang read the C++ of the last build, with libc++ as on macOS. It generates no code.
set -euo pipefail
cd "$(dirname "$0")/.."

headers=$("${PYTHON:-python3}" -c "import sysconfig; print(sysconfig.get_path('include'))")

# check KERNEL_PATTERN FLAGS...
check() {
    find ot_srrm/_cython -path "$1" | sed 's|.*|build/cython/&|; s|pyx$|cpp|' |
        xargs -n 1 -P "$(getconf _NPROCESSORS_ONLN)" "${CLANG:-clang++}" -fsyntax-only \
            -std=c++17 -stdlib=libc++ -Wuninitialized \
            -I ot_srrm/_cython -isystem "$headers" "${@:2}"
}

check "*.pyx"
# Without vector types, as MSVC compiles them.
check "*/entropic/*.pyx" -DSRRM_SCALAR
