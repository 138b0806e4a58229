# shellcheck shell=sh
# Set-up for the project's scripts, which source this from the top of the checkout.

PATH="$PATH:/usr/sbin:/sbin:$HOME/.cargo/bin"

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Takes PROGRAM:PACKAGE pairs, and installs the package of each missing program. A full path may
# stand for the program.
need() {
    missing=
    for pair in "$@"; do
        command -v "${pair%%:*}" >/dev/null || [ -f "/${pair%%:*}" ] ||
            missing="$missing ${pair#*:}"
    done
    [ -n "$missing" ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "Install these (by their Debian names) and run this again:$missing" >&2
        exit 1
    fi
    echo "Installing$missing" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # a list of words
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --no-install-recommends $missing >/dev/null
}

# A C compiler, and a Rust that is new enough. Distributions' own are older.
need_rust() {
    need cc:build-essential
    wanted=$(sed -n 's/^rust-version = "1\.\([0-9]*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d. -f2)
    [ "${found:-0}" -lt "$wanted" ] || return 0
    PATH="$HOME/.cargo/bin:$PATH"
    if ! command -v rustup >/dev/null; then
        need curl:curl update-ca-certificates:ca-certificates
        echo "Installing rustup into ~/.cargo" >&2
        curl --proto '=https' -fsS https://sh.rustup.rs |
            sh -s -- -y --no-modify-path --default-toolchain none
    fi
    rustup toolchain install "1.$wanted" --profile minimal --component clippy,rustfmt
    export RUSTUP_TOOLCHAIN="1.$wanted"
}

# Where it has no package of its own, promtool comes with the server, which would be started on
# installing. So the package is only unpacked.
need_promtool() {
    PATH="$PATH:$PWD/target/prometheus/usr/bin"
    ! command -v promtool >/dev/null || return 0
    if ! command -v apt-get >/dev/null; then
        need promtool:promtool
    fi
    as_root apt-get update -qq
    if apt-cache show promtool 2>/dev/null | grep -q '^Package:'; then
        need promtool:promtool
    else
        mkdir -p target/prometheus
        (cd target/prometheus && apt-get download -qq prometheus &&
            dpkg-deb -x ./*.deb . && rm ./*.deb)
    fi
}

# Debian has no cargo-deny. conda-forge's saves building it, which takes some minutes.
need_deny() {
    PATH="$PATH:$PWD/target/deny/bin"
    ! command -v cargo-deny >/dev/null || return 0
    if command -v micromamba >/dev/null; then
        micromamba create --quiet --yes --prefix "$PWD/target/deny" --channel conda-forge cargo-deny
    else
        cargo install --locked --root target/deny cargo-deny
    fi
}

# Builds the programs as they are shipped, with any further options for cargo. One build of both
# would give maydayd the features that mayday asks for, and so Codec2.
# shellcheck disable=SC2120 # most callers have no options
build_release() {
    for crate in mayday-cli mayday-daemon; do
        cargo build --locked --release -p "$crate" "$@"
    done
}

# Builds as the user, and runs the result as root.
cargo_as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        cargo "$@"
    else
        runner="['sudo', 'env', 'PATH=$PATH']"
        cargo --config "target.'cfg(all())'.runner = $runner" "$@"
    fi
}

# Takes a folder and a requirements file, and makes the one a Python environment with the other.
need_venv() {
    ! cmp -s "$2" "$1/requirements.txt" || return 0
    python3 -c 'import ensurepip' 2>/dev/null || need no-such-program:python3-venv
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check -r "$2"
    cp "$2" "$1/requirements.txt"
}

# Python programs for the tests, in an environment of their own.
need_python() {
    PATH="$PWD/target/venv/bin:$PATH"
    need_venv target/venv tests/requirements.txt
}

# The systems that `tests/bench peers` compares mayday with.
need_peers() {
    need_venv target/peers/venv tests/peers/requirements.txt
    dtn7=0.21.0
    [ "$(target/peers/bin/dtnd --version 2>/dev/null)" = "dtn7-rs $dtn7" ] ||
        cargo install --locked --root target/peers --target-dir target/peers/build \
            dtn7 --version "$dtn7" --bin dtnd
}

# The tests start servers of their own. Debian's package would also start one on port 22.
need_sshd() {
    ! command -v sshd >/dev/null || return 0
    echo "Making /etc/ssh/sshd_not_to_be_run. Delete it if you want this host to serve ssh." >&2
    as_root install -D -m 644 /dev/null /etc/ssh/sshd_not_to_be_run
    need sshd:openssh-server
}

# The desk's tools, and the map libraries that the daemon embeds if they are there when it is built.
need_web() {
    need node:nodejs npm:npm
    ! cmp -s daemon/web/package-lock.json daemon/web/node_modules/installed.json || return 0
    (cd daemon/web && npm ci --silent --no-audit --no-fund --ignore-scripts &&
        npm run --silent vendor && cp package-lock.json node_modules/installed.json)
}
