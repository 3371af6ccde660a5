#!/bin/bash
# Checks the posteriors of some forty everyday models, in both dialects, against recorded runs of JAGS.
set -euo pipefail
source "$(dirname "$0")/../common.sh"

python3 tests/jags/compare.py
