# Sourced by the checks: enters a temporary directory with a copy of the sources in source/.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
# Resolved here, since a relative path or a per-directory version would not hold elsewhere.
base_python=$("${PYTHON:-python3}" -c "import sys; print(sys.executable)")
# Downloads that a second run can use again.
cache=${OT_SRRM_CACHE:-$root/.cache}
[[ $cache = /* ]] || cache=$PWD/$cache

mkdir "$scratch/source"
git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -C "$root" --null --files-from - --ignore-failed-read -cf - |
    tar -C "$scratch/source" -xf -
cd "$scratch"

# new_environment NAME PIP_ARGUMENTS...
new_environment() {
    "$base_python" -m venv "$scratch/$1"
    "$scratch/$1/bin/python" -m pip install --quiet --no-compile "${@:2}"
}
