#!/bin/bash
# Builds the wheel, and runs the module's tests on it, in a new virtual environment outside the checkout.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

install_wheel "$scratch/venv"
cd "$scratch"
# The module must find the wheel's own program, which is not on the path.
unset HALIBUGS
readme_example python | venv/bin/python - | grep Converged
venv/bin/python -m unittest discover --start-directory "$project/tests/python"
