#!/usr/bin/env bash
# Builds for aarch64 with Debian's cross compiler, and runs the kernels' tests under qemu-user.
source "$(dirname "$0")/scratch.sh"

arm=$cache/arm
if ! command -v aarch64-linux-gnu-g++ >/dev/null || ! command -v qemu-aarch64 >/dev/null; then
    [ "$(id -u)" = 0 ] || as_root=sudo
    ${as_root:-} apt-get update
    ${as_root:-} apt-get install --yes --no-install-recommends g++-aarch64-linux-gnu qemu-user
fi

# Debian's Python for arm64 is only unpacked, with apt's state apart from the system's.
if [ ! -d "$arm/system" ]; then
    mkdir -p apt/{lists,archives}/partial "$arm"
    touch apt/status
    options=(
        --quiet=2 -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$scratch/apt" -o Dir::State::status="$scratch/apt/status"
        -o Dir::Cache="$scratch/apt"
    )
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6
    for package in apt/archives/*.deb; do dpkg-deb --extract "$package" system; done
    [ -e system/lib ] || ln -s usr/lib system/lib
    mv system "$arm/system"
fi

# It names itself as sys.executable, so that the tests can start more interpreters.
cat >python <<END
#!/bin/sh
export PYTHONHOME="$arm/system/usr" PYTHONPATH="$arm/packages:$scratch/source"
exec qemu-aarch64 -cpu neoverse-n1 -L "$arm/system" -0 "\$0" "$arm/system/usr/bin/python3" "\$@"
END
chmod +x python
version=$(./python -c "import sysconfig; print(sysconfig.get_python_version())")
glibc=$(./python -c "import platform; print(platform.libc_ver()[1].split('.')[1])")

new_environment builder --upgrade setuptools Cython
{ "$base_python" source/scripts/requirements.py; printf '%s\n' hypothesis pytest pytest-xdist; } >wanted
if ! cmp --silent wanted "$arm/packages/wanted"; then
    builder/bin/python -m pip install --quiet --target packages --requirement wanted \
        --only-binary :all: --python-version "$version" --platform manylinux2014_aarch64 \
        $(seq --format "--platform manylinux_2_%g_aarch64" 17 "$glibc")
    rm -rf "$arm/packages"
    mv wanted packages/
    mv packages "$arm/packages"
fi

cd source
# Debian's pyconfig.h looks for that of its architecture one folder up.
CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ CXXFLAGS="-DNDEBUG -Wall" \
    LDCXXSHARED="aarch64-linux-gnu-g++ -shared" SETUPTOOLS_EXT_SUFFIX=.so \
    CPPFLAGS="-idirafter $arm/system/usr/include" \
    ../builder/bin/python setup.py --quiet build_ext --inplace \
    --include-dirs "$arm/system/usr/include/python$version"

# A loop that the compiler leaves scalar passes every test, at a fraction of the speed.
for kernel in ot_srrm/_cython/{search/{scan,tree}_search,rrm/blocks,matrix/whole}.so \
    ot_srrm/_cython/{entropic/{expansions,grid,products,scaling,softmin,steps},alignment/small_gromov}.so; do
    count=$(aarch64-linux-gnu-objdump --disassemble "$kernel" |
        grep --count --extended-regexp '\sf(add|sub|mul|mla)\s+v[0-9]+\.(2d|4s)' || true)
    echo "$kernel: $count instructions of vector arithmetic"
    [ "$count" -gt 0 ] || { echo "$kernel is not vectorised" >&2; exit 1; }
done

aarch64-linux-gnu-objdump --disassemble ot_srrm/_cython/search/scan_search.so |
    grep --count smlal2 >/dev/null || { echo "the scan has no 16-bit products" >&2; exit 1; }

"$scratch/python" -c "import platform, numpy, scipy
print(platform.machine(), 'Python', platform.python_version(), 'NumPy', numpy.__version__,
      'SciPy', scipy.__version__)"
[ $# -gt 0 ] || set -- tests/algorithms tests/public/test_gromov_starts.py
OPENBLAS_NUM_THREADS=1 "$scratch/python" -m pytest --quiet --numprocesses=auto "$@"
