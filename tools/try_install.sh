#!/bin/sh
# Install spinmbh as a user would, in clean environments outside the checkout, and search with it:
# the wheel of `make wheel` that fits each Python, then the last commit through git.
#
#     tools/try_install.sh short.xml short-key.json python3.11 python3.13
set -eu
[ $# -ge 3 ] || { echo "usage: $0 DATA KEY PYTHON..." >&2; exit 2; }
checkout=$(realpath "$(dirname "$0")/..") data=$(realpath "$1") key=$(realpath "$2")
shift 2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# try PYTHON PIP-ARGUMENTS...
try() {
    "$1" -m venv --clear "$scratch/env"
    shift
    (
        cd "$scratch"
        env/bin/pip --quiet --disable-pip-version-check install "$@"
        env/bin/python --version
        env/bin/spinmbh --version
        env/bin/spinmbh search "$data" -o run --seed 1 --force --quiet
        env/bin/spinmbh compare run/catalog.json "$key" | tee table
        test -s run/report.html
        grep -q ': 0 missed, 0 false' table
    )
}

for python in "$@"; do
    tag=$("$python" -c 'import sys; print("cp%d%d" % sys.version_info[:2])')
    try "$python" --only-binary :all: "$checkout"/wheelhouse/spinmbh-*-"$tag"-*.whl
done
try "$1" "git+file://$checkout"
echo "Every install found every source."
