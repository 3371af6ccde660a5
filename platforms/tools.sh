# Sourced by the other scripts here, and by .ci/setup: what it takes to build and run for another platform on Debian or Ubuntu.
# shellcheck shell=bash

platforms=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
tools=${XDG_CACHE_HOME:-$HOME/.cache}/halibugs/platforms
mkdir -p "$tools"
cd "$platforms/.." || exit
export CARGO_PROFILE_DEV_DEBUG=false

# Installs those of these packages that are missing.
need_packages() {
    local package missing=()
    for package; do
        [[ $(dpkg-query --show --showformat=' ${db:Status-Status}' "$package" 2>/dev/null) == *" installed"* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=900)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
}

make_venv() {
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
    python3 -m venv "$1"
}

# PYTHON_TOOLS may name the virtual environment that has them, or is to get them.
need_python_tools() {
    local folder=${PYTHON_TOOLS:-$tools/python}
    [[ -x $folder/bin/pip ]] || make_venv "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check "$@"
    PATH=$folder/bin:$PATH
}

# Has cargo compile the standard library, unless the toolchain has it for every one of these targets.
need_std() {
    local sysroot target
    sysroot=$(rustc --print sysroot)
    for target; do
        [[ -d $sysroot/lib/rustlib/$target ]] || export RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std,panic_unwind
    done
    if [[ -z ${CARGO_UNSTABLE_BUILD_STD:-} || -d $sysroot/lib/rustlib/src ]]; then
        return
    elif command -v micromamba >/dev/null; then
        micromamba create --quiet -y -p "$tools/std" -c conda-forge --no-deps \
            "rust-src=$(rustc --version | cut -d ' ' -f 2)" >/dev/null
        cp -r "$tools/std/lib/rustlib/src" "$sysroot/lib/rustlib/"
    else
        rustup component add rust-src
    fi
}

need_mingw() { need_packages gcc-mingw-w64-x86-64-win32; }

need_wine() {
    need_mingw
    need_packages wine wine64
}

# Starts Wine in a prefix of its own, and stops it when the shell ends.
start_wine() {
    need_wine
    export WINEPREFIX=$tools/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=" LC_ALL=C.UTF-8
    mkdir -p "$WINEPREFIX"
    # Wine's own processes would otherwise hold the first program's pipes open, and start anew for each program.
    if wineserver --persistent >/dev/null 2>&1; then
        trap 'wineserver --kill' EXIT
    fi
    wineboot >/dev/null 2>&1
    local random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [[ -f $random ]] || x86_64-w64-mingw32-gcc -shared "$platforms/random.c" -ladvapi32 -o "$random"
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
}

need_qemu() {
    need_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
    QEMU_LD_PREFIX=$(dirname "$(aarch64-linux-gnu-gcc -print-file-name=libc.so.6)")/..
    export QEMU_LD_PREFIX
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
}
