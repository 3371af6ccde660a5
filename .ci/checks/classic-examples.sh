#!/bin/bash
# The quick cases among the classic BUGS examples, chosen to reach every kind of update.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
need_outside_data bugs-examples

cd "$outside/bugs-examples"
conform() { python3 "$project/tests/conformance/conform.py" "$@"; }

conform asia biopsies birats bones camel dogs dugongs eyes forest gumbel kidney leuk mice pigs pigweights rats \
    scotland1 seeds sixcomp stagnantc stveit surgical voles
conform --sampler gibbs asia biopsies birats eyes line mice pigweights seeds voles
conform --sampler hmc birats rats stagnantc
conform --no-inits dugongs eyes kidney weibullshifted
