#!/bin/bash
# A seeded share of the random models: none may get a wrong posterior without a warning.
set -euo pipefail
source "$(dirname "$0")/../common.sh"

OPENBLAS_NUM_THREADS=1 python3 tests/random_models/generate.py "$halibugs" 1 150
