#!/usr/bin/env bash
# Times `pip install .` without the dependencies: for each revision given, then for these sources.
source "$(dirname "$0")/scratch.sh"

time_install() {
    rm -rf timed
    "$base_python" -m venv timed
    TIMEFORMAT="$1: %0R s, with %0U s of user and %0S s of system time"
    time timed/bin/python -m pip install --quiet --no-deps "./$2"
}

for revision in "$@"; do
    rm -rf earlier
    git -C "$root" archive --prefix=earlier/ "$revision" | tar -xf -
    time_install "$revision" earlier
done
time_install "these sources" source
