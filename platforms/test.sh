#!/bin/bash
# Tests for other platforms, on x86-64 Linux. It installs what it needs.
#
# Usage: test.sh [types|windows|arm]...     The default is all three.
#   types    type-checks for MSVC and Apple Silicon
#   windows  the tests and smoke.py, under Wine
#   arm      the kernels' tests and smoke.py, with NEON under qemu
# PROFILE=dev leaves the builds unoptimised. HALIBUGS may name a Linux build, to exchange runs with.
set -euo pipefail
native=${HALIBUGS:+$(realpath "$HALIBUGS")}
unset HALIBUGS
# shellcheck source=platforms/tools.sh
source "$(dirname "$0")/tools.sh"
profile=${PROFILE:-release}

# smoke TARGET FILE RUNNER [OPTION]...
smoke() {
    local program=${CARGO_TARGET_DIR:-target}/$1/${profile/dev/debug}/$2
    python3 "$platforms/smoke.py" "$program" --runner "${@:3}" ${native:+--exchange-with "$native"}
}

types() (
    need_std x86_64-pc-windows-msvc aarch64-apple-darwin
    # Two dependencies hold C code, which a type check can do without.
    export CC_x86_64_pc_windows_msvc=true AR_x86_64_pc_windows_msvc=$platforms/no-archiver.sh
    export CC_aarch64_apple_darwin=true AR_aarch64_apple_darwin=true
    cargo check --locked --target x86_64-pc-windows-msvc --target aarch64-apple-darwin
)

windows() (
    target=x86_64-pc-windows-gnu
    need_std $target
    start_wine
    cargo test --locked --profile "$profile" --target $target --no-fail-fast --lib --test cli
    smoke $target halibugs.exe wine --assess
)

arm() (
    target=aarch64-unknown-linux-gnu
    need_std $target
    need_qemu
    # Emulation is too slow for all of the tests.
    cargo test --locked --profile "$profile" --target $target --lib --test cli -- \
        math::vector math::linear_algebra program::
    smoke $target halibugs qemu-aarch64
)

(($#)) || set -- types windows arm
for part; do
    case $part in
    types | windows | arm) "$part" ;;
    *)
        echo "usage: $0 [types|windows|arm]..." >&2
        exit 2
        ;;
    esac
done
