# shellcheck shell=sh
# Installs the package, and tests Wi-Fi.
#
# The host's own node is the caller, on wlan0. The relay and dispatch each have a radio in a network
# namespace. Only the relay hears both others.

# Takes a group for each radio. Two radios hear each other if their groups share a bit.
set_groups() {
    for number in 0 1 2; do
        echo "$1" >"/sys/kernel/debug/ieee80211/phy$number/hwsim/group"
        shift
    done
}

start_wifi() {
    modprobe mac80211_hwsim radios=6
    set_groups 1 3 2
    # The hotspot's radios hear only each other, and are put away until they are needed.
    add_namespace drawer
    for number in 3 4 5; do
        echo 8 >"/sys/kernel/debug/ieee80211/phy$number/hwsim/group"
        iw phy "phy$number" set netns name drawer
    done
    for phy_and_node in 1:relay 2:dispatch; do
        node=${phy_and_node#*:} number=${phy_and_node%:*}
        add_namespace "$node"
        iw phy "phy$number" set netns name "$node"
        ip -n "$node" link set lo up
        ip -n "$node" link set "wlan$number" down
        ip -n "$node" link set "wlan$number" name "air$number"
    done
}

wlan0_is() {
    iw dev wlan0 info | grep -q "type $1"
}

is_unmanaged() {
    nmcli -t device | grep -q '^wlan0:wifi:unmanaged' && networkctl list wlan0 | grep -q unmanaged
}

install_and_set_up() {
    # Both network managers run, and both want every Wi-Fi interface.
    printf '[Match]\nName=wlan0\n[Network]\nDHCP=yes\n' >/etc/systemd/network/50-wifi.network
    systemctl -q enable --now systemd-networkd.service
    start_wifi
    add_namespace nowhere
    apt-get install -qq /lab/first.deb
    cp /usr/share/mayday/mayday.toml /lab/as-installed.toml
    useradd -G mayday responder
    useradd stranger
    set_up dispatch --dispatch --wifi air2 --export /tmp/team.toml
    set_up relay --team /tmp/team.toml --wifi air1

    ip link set wlan0 up
    ip route add default dev wlan0
    ! mayday setup --wifi wlan0 </dev/null || fail "it took the default route unasked"
    mayday setup --wifi wlan0 --dry-run | grep -q 'ibss join' || fail "the dry run shows no join"
    [ ! -e /etc/mayday/setup.toml ] || fail "a refusal or a dry run changed something"
    passed "set-up asks before it takes the default route"
    mayday setup --team /tmp/team.toml --wifi wlan0 --yes
    ip route flush dev wlan0 proto boot
    maydayd id >/lab/key
    start_node dispatch dispatch
    start_node relay relay
    for node in mayday relay dispatch; do links_are "$node" true; done
    wait_until "the network managers to leave wlan0 alone" is_unmanaged
    wlan0_is IBSS || fail "wlan0 is not in IBSS"
}

part_wifi() {
    wait_until "the relay to list its neighbours" holds relay '.links[0].neighbours | length == 2' status
    call_is_confirmed mayday 2 "a responder's call crosses two hops of IBSS"
    on relay events | jq -e 'select(.event == "forward") | .inputs.rssi_dbm' |
        grep -q '^-[0-9]' || fail "the relay's decision has no signal reading"
    passed "the relay's decision has the kernel's signal reading"
    ! setpriv --reuid stranger --regid stranger --init-groups mayday sos ||
        fail "a user outside the group used the node"
    journalctl -u maydayd -o json | jq -es 'any(.MAYDAY_CALL)' >/dev/null ||
        fail "the journal has no MAYDAY_CALL"
    on mayday doctor || fail "doctor finds a problem"
    passed "the socket's group, the journal's fields, and doctor"
    is_hardened
}

# Runs iw on the radio of the node $1.
radio() {
    case $1 in
    mayday) shift && iw dev wlan0 "$@" ;;
    relay) shift && ip netns exec relay iw dev air1 "$@" ;;
    dispatch) shift && ip netns exec dispatch iw dev air2 "$@" ;;
    esac
}

is_in_cell() {
    radio "$1" link | grep -q "^Joined IBSS $2"
}

# Each radio is put into a cell of its own while it hears no other, as a Pi's firmware does.
part_cells() {
    set_groups 1 2 4
    for node_and_cell in mayday=52:00:00:00:00:01 relay=16:00:00:00:00:02 dispatch=a6:00:00:00:00:03; do
        node=${node_and_cell%=*} cell=${node_and_cell#*=}
        radio "$node" ibss leave
        radio "$node" ibss join mayday 2412 fixed-freq "$cell"
        wait_until "$node to start its own cell" is_in_cell "$node" "$cell"
    done
    set_groups 1 3 2
    for node in relay mayday dispatch; do
        wait_until "$node to be in the highest cell" is_in_cell "$node" "$cell"
    done
    call_is_confirmed mayday 2 "three cells that started apart become one, and a call crosses it"
}
