#!/usr/bin/env bash
# Shows that these sources give the results of a revision, bit for bit, on the drawn problems of
# fingerprints.py. It lists those that differ.
source "$(dirname "$0")/scratch.sh"

git -C "$root" archive --prefix=earlier/ "${1:?name a revision}" | tar -xf -
for version in earlier source; do
    new_environment "$version-environment" --constraint source/scripts/constraints.txt "./$version" torch
    "$version-environment/bin/python" source/scripts/fingerprints.py >"$version.txt"
done
diff earlier.txt source.txt && echo "all $(wc -l <source.txt) results are the same"
