#!/bin/sh
# Build dist/*.tar.gz from the last commit. From it, build a wheel for each Python that is named,
# and repair it into wheelhouse/. Needs build, auditwheel and patchelf.
set -eu
cd "$(dirname "$0")/.."
rm -rf dist wheelhouse
python -m build --sdist
for python in "${@:-python}"; do
    "$python" -m pip --quiet --disable-pip-version-check wheel --no-deps --no-cache-dir \
        --wheel-dir dist dist/*.tar.gz
done
auditwheel repair --strip --wheel-dir wheelhouse dist/*.whl
