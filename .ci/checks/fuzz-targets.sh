#!/bin/bash
# The fuzz targets include the readers by path, so a new import in a reader can break them unseen.
set -euo pipefail
command -v c++ > /dev/null || { apt-get update -qq && apt-get install -qq -y g++; }
cargo check --quiet --manifest-path fuzz/Cargo.toml
