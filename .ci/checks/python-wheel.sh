#!/bin/bash
# Builds the wheel, installs it in a new virtual environment outside the checkout, and there checks the module's types
# and runs its tests.
set -euo pipefail
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
bin=$scratch/venv/bin

"$bin/pip" install --quiet --disable-pip-version-check 'maturin>=1.9,<2' mypy pandas-stubs
"$bin/maturin" build --quiet --release --out "$scratch/wheels"
wheel=("$scratch"/wheels/*.whl)
"$bin/pip" install --quiet --disable-pip-version-check "${wheel[0]}[arviz]"

"$bin/mypy" --strict --cache-dir=/dev/null python/halibugs
cd "$scratch"
# The module must find the wheel's own program, which is not on the path.
env -u HALIBUGS "$bin/python" -m unittest discover --start-directory "$project/tests/python"
