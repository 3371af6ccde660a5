#!/bin/bash
# Builds a wheel and an archive of the program for each platform, on Linux. It installs what it needs.
#
# Usage: release.sh [TARGET]...     The default is every target below.
# The files go to $DIST, or dist/. PROFILE=dev leaves them unoptimised, to try the steps quickly.
set -euo pipefail
dist=$(realpath -m "${DIST:-dist}")
# shellcheck source=platforms/tools.sh
source "$(dirname "$0")/tools.sh"

all=(x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-pc-windows-gnu aarch64-apple-darwin x86_64-apple-darwin)
(($#)) || set -- "${all[@]}"
for target; do
    if [[ " ${all[*]} " != *" $target "* ]]; then
        echo "$target is not one of: ${all[*]}" >&2
        exit 2
    fi
done

build() (
    target=$1 scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    need_std "$target"
    need_python_tools 'maturin>=1.9,<2'
    # zig links against glibc 2.17, and for macOS without Apple's SDK.
    case $target in
    *-linux-*) options=(--zig --compatibility manylinux2014) ;;
    *-apple-*) options=(--zig) ;;
    *-windows-*) options=() ;;
    esac
    if ((${#options[@]})); then need_python_tools 'ziglang>=0.17,<0.18'; else need_mingw; fi
    maturin build --profile "${PROFILE:-release}" --target "$target" "${options[@]}" --out "$scratch"

    # The archive holds the wheel's own program.
    name=halibugs-$target
    mkdir -p "$scratch/$name" "$dist"
    python3 -m zipfile --extract "$scratch"/*.whl "$scratch/wheel"
    install "$scratch"/wheel/*.data/scripts/halibugs* "$scratch/$name"
    cp -r README.md CONTRIBUTING.md LICENSE-* docs "$scratch/$name"
    case $target in
    *-windows-*) (cd "$scratch" && python3 -m zipfile --create "$dist/$name.zip" "$name") ;;
    *) tar -czf "$dist/$name.tar.gz" -C "$scratch" --owner=0 --group=0 "$name" ;;
    esac
    cp "$scratch"/*.whl "$dist"
)

for target; do
    build "$target"
done
ls "$dist"
