#!/bin/bash
# The posteriors of the benchmark models, against separate implementations.
set -euo pipefail
source "$(dirname "$0")/../common.sh"

python3 tests/conformance/conform.py benches/models/*/
python3 tests/conformance/conform.py --no-inits benches/models/{halibut-known,survival-marks}
