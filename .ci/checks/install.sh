#!/bin/bash
# Installs the program outside the checkout, and assesses the halibut with it.
#
# Usage: install.sh [crate|git|wheel]...     The default is crate; git installs the last commit.
# Each way compiles this crate once more, and reuses the dependencies in the target folder.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR

from_crate() {
    cargo package --quiet --locked --no-verify --allow-dirty --target-dir "$scratch/packaged"
    tar -xzf "$scratch"/packaged/package/halibugs-*.crate -C "$scratch"
    # What is at stake is the crate's list of files, so a quicker build will do.
    cargo install --quiet --locked --path "$scratch"/halibugs-* --root "$1" \
        --config profile.release.package.halibugs.opt-level=1
    rm -rf "$scratch"/halibugs-*
}

from_git() {
    cargo install --quiet --locked --git "file://$project" --rev "$(git rev-parse HEAD)" --root "$1" halibugs
}

from_wheel() { install_wheel "$1"; }

for way in "${@:-crate}"; do
    case $way in
    crate | git | wheel) "from_$way" "$scratch/$way" ;;
    *)
        echo "usage: $0 [crate|git|wheel]..." >&2
        exit 2
        ;;
    esac
    mkdir "$scratch/$way/work"
    (
        cd "$scratch/$way/work"
        PATH=$scratch/$way/bin
        halibugs example halibut-1999 h >/dev/null
        halibugs assess h --fit known-selection,estimated-selection,ml,spa --quiet >forecast.txt
    )
    forecast=$(sed -n '/^Catch at status-quo F/,/^$/p' "$scratch/$way/work/forecast.txt")
    for fit in known-selection estimated-selection ml spa; do
        if ! grep -Eq "^ *$fit\b.*[0-9],[0-9]{3} \(" <<<"$forecast"; then
            echo "install: no forecast from $fit, when installed from the $way" >&2
            cat "$scratch/$way/work/forecast.txt" >&2
            exit 1
        fi
    done
    echo "install: from the $way, halibugs prints the forecast"
done
