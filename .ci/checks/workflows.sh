#!/bin/bash
# Lints the GitHub workflows.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
[[ -x $actionlint ]] || skip "actionlint needs micromamba"

"$actionlint" .github/workflows/*.yml
