# Builds a wheel and an archive for each platform, and attaches them to a draft release of a tag.
#
# This workflow has never been run, and only Linux x86-64 has been tested. Each job therefore
# installs its own wheel and runs an assessment before anything is attached.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          args: --release --out dist
          manylinux: auto
          rust-toolchain: stable
      - name: Install the wheel and assess a stock
        run: |
          python -m pip install --no-deps --no-index --find-links dist halibugs
          cd "$RUNNER_TEMP"
          halibugs example halibut-1999 h
          halibugs assess h
      - name: Pack the binary for those without Python
        run: |
          mkdir -p "halibugs-$TARGET" packed
          python -m zipfile --extract dist/*.whl unpacked
          cp unpacked/*.data/scripts/halibugs* README.md LICENSE-* "halibugs-$TARGET"
          chmod +x "halibugs-$TARGET"/halibugs*
          tar -czf "packed/halibugs-$TARGET.tar.gz" "halibugs-$TARGET"
          cp dist/*.whl packed
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: packed

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: packed
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" packed/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
