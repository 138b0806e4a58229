# shellcheck shell=sh
# The lab machine's Debian, without mayday. tests/lab/run sources this.

SUITE=bookworm
PACKAGES="systemd systemd-sysv dbus udev kmod iproute2 iw rfkill bluez bluez-test-tools
    network-manager wpasupplicant polkitd libpam-systemd procps jq alsa-utils initramfs-tools
    libc6 libgcc-s1 init-system-helpers hostapd dnsmasq-base nftables curl"

# The kernel comes from the security updates.
add_kernel() {
    # shellcheck disable=SC2016 # apt's placeholder
    mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $SUITE-security" | head -n 1)
    echo "deb ${mirror:-http://security.debian.org/debian-security} $SUITE-security main" |
        as_root tee "$1/etc/apt/sources.list.d/security.list"
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    as_root env DEBIAN_FRONTEND=noninteractive "http_proxy=${proxy:-${http_proxy:-}}" chroot "$1" sh -ec \
        'apt-get update -qq; apt-get install -qq --no-install-recommends linux-image-amd64; apt-get clean'
}

# Builds the tree in $1, unless it is there and was made from this file.
make_base() {
    stamp=$(cksum <tests/lab/base.sh)
    [ "$(cat "$1.stamp" 2>/dev/null)" != "$stamp" ] || return 0
    echo "Building the lab's Debian, which takes a few minutes" >&2
    as_root rm -rf --one-file-system "$1" "$1.stamp"
    # This host's own mirror if it is Debian, else debootstrap's default.
    # shellcheck disable=SC2016 # apt's placeholder
    mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $SUITE" | head -n 1)
    # shellcheck disable=SC2086 # a list of words, and a mirror that may be no word
    as_root unshare --mount debootstrap --variant=minbase \
        --include="$(echo $PACKAGES | tr ' ' ,)" "$SUITE" "$1" $mirror >"$1.log"
    add_kernel "$1" >>"$1.log" 2>&1
    echo "$stamp" >"$1.stamp"
}
