#!/bin/bash
# Builds the Windows release files, unoptimised, and tries the archive's program under Wine.
# platforms/test.sh runs the longer tests for other platforms.
set -euo pipefail
source "$(dirname "$0")/../common.sh"

source platforms/tools.sh
dist=$tools/dist name=halibugs-x86_64-pc-windows-gnu
rm -rf "$dist"

CARGO_INCREMENTAL=0 CARGO_TERM_QUIET=true PROFILE=dev DIST=$dist PYTHON_TOOLS=$venv \
    platforms/release.sh x86_64-pc-windows-gnu
python3 -m zipfile --extract "$dist/$name.zip" "$dist"
start_wine
python3 platforms/smoke.py "$dist/$name/halibugs.exe" --runner wine --exchange-with "$halibugs"
