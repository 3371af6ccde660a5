# Sourced by the scripts here: where the tools of .ci/setup are, and what the checks share.
# shellcheck shell=bash disable=SC2034

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
project=$PWD
halibugs=$(realpath -m "${HALIBUGS:-${CARGO_TARGET_DIR:-target}/release/halibugs}")

# Outside the clone, so that they outlive it.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/halibugs
venv=$cache/python
actionlint=$cache/actionlint/bin/actionlint
r2jags_library=$cache/r2jags/lib/R/library
# Other people's models and data, which may not be redistributed.
outside=$(realpath -m "${OUTSIDE_DATA:-../shared}")

export HALIBUGS=$halibugs PATH=$venv/bin:$PATH PYTHONDONTWRITEBYTECODE=1

# The exit status of a check that cannot run here.
SKIPPED=77

skip() {
    echo "skipped: $1"
    exit $SKIPPED
}

need_outside_data() {
    local folder
    for folder; do
        [[ -d $outside/$folder ]] || skip "there is no $outside/$folder"
    done
}

# Sets $scratch to a new folder, which goes when the check ends.
make_scratch() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
}

# Prints the README's block of code in this language.
readme_example() {
    awk -v language="$1" '$0 == "```" { on = 0 } on; $0 == "```" language { on = 1 }' "$project/README.md"
}

# Builds the wheel, and installs it in a new virtual environment at $1, which borrows the pinned packages.
install_wheel() {
    local packages='import sysconfig; print(sysconfig.get_path("purelib"))'
    maturin build --quiet --release --out "$scratch/wheels"
    python3 -m venv "$1"
    python3 -c "$packages" >"$("$1/bin/python" -c "$packages")/pinned.pth"
    "$1/bin/pip" install --quiet --disable-pip-version-check --no-index --find-links "$scratch/wheels" 'halibugs[arviz]'
}
