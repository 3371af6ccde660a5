#!/bin/bash
# The fuzz targets include the readers by path, so a new import in a reader can break them unseen.
set -euo pipefail
source "$(dirname "$0")/../common.sh"

cargo check --quiet --manifest-path fuzz/Cargo.toml
