#!/bin/bash
# The quick cases among the reference posteriors, chosen to reach every kind of update.
set -euo pipefail
conform() { python3 ../shared/tools/conform.py --budget 10 "$@"; }

conform halibut-known production mixture survival-marks abundance-counts asia biopsies birats bones camel \
    dogs dugongs eyes forest gumbel kidney leuk mice pigs pigweights rats scotland1 seeds sixcomp \
    stagnantc stveit surgical voles
conform --engine halibugs-gibbs asia biopsies birats eyes line mice pigweights seeds voles
conform --engine halibugs-hmc birats rats stagnantc
conform --no-inits halibut-known dugongs eyes kidney survival-marks weibullshifted
