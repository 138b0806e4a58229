# shellcheck shell=sh
# Cross-compiling, for packaging/build. Needs tests/setup.sh.

# Sets up cargo for the Debian architecture $1, and sets `triple`, `bin` and `target_flag`.
use_toolchain() {
    case $1 in
    amd64) cpu=x86_64 gcc=gcc-x86-64-linux-gnu ;;
    arm64) cpu=aarch64 gcc=gcc-aarch64-linux-gnu ;;
    *)
        echo "There is no package for $1; there are amd64 and arm64." >&2
        exit 2
        ;;
    esac
    triple=$cpu-unknown-linux-gnu
    # shellcheck disable=SC2034 # for the caller
    if [ "$1" = "$(dpkg --print-architecture)" ]; then
        bin=${CARGO_TARGET_DIR:-target}/release target_flag=
        return 0
    else
        bin=${CARGO_TARGET_DIR:-target}/$triple/release target_flag=--target=$triple
    fi
    need "$cpu-linux-gnu-gcc:$gcc" "/usr/$cpu-linux-gnu/include/stdio.h:libc6-dev-$1-cross"
    export "CARGO_TARGET_$(echo "$triple" | tr a-z- A-Z_)_LINKER=$cpu-linux-gnu-gcc"
    [ ! -d "$(rustc --print target-libdir --target "$triple")" ] || return 0
    # Where rustup cannot add the target, conda-forge has a Rust with it.
    conda=$PWD/target/rust-$1
    if [ ! -x "$conda/bin/rustc" ]; then
        ! rustup target add "$triple" || return 0
        micromamba create -q -y -p "$conda" -c conda-forge rust=1.94 "rust-std-$triple=1.94"
    fi
    export RUSTC="$conda/bin/rustc"
}
