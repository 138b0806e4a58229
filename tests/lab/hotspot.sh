# shellcheck shell=sh
# The host's node offers a hotspot on wlan3. The guest is a NetworkManager on wlan4, and the guest's
# neighbour is a plain station on wlan5. Each of those two has a network namespace.

GUEST_PAGE=http://192.0.2.1
HOTSPOT_NAME='Abri "é"; #1'
HOTSPOT_UNITS="mayday-hotspot mayday-hostapd mayday-dnsmasq"

plug_in_hotspot() {
    ip netns exec drawer iw phy phy3 set netns 1
}

unplug_hotspot() {
    iw phy phy3 set netns name drawer
}

on_phone() {
    nsenter --mount --net --target "$(systemctl show -P MainPID phone)" "$@"
}

browse() {
    on_phone curl -sS --max-time 30 --cookie /tmp/cookies --cookie-jar /tmp/cookies "$@"
}

page_shows() {
    browse "$GUEST_PAGE/" | grep -qF "$1"
}

is_on_the_air() {
    iw dev wlan3 info | grep -q '^.ssid ' && systemctl -q is-active mayday-dnsmasq
}

phone_sees_a_portal() {
    [ "$(on_phone nmcli networking connectivity check)" = portal ]
}

join_hotspot() {
    wait_until "the access point" is_on_the_air
    wait_until "the phone to join" on_phone nmcli --wait 40 connection up hotspot
    wait_until "NetworkManager to report a portal" phone_sees_a_portal
}

# Answers on the TCP port 8080 in the namespace $1.
serve_in() {
    systemd-run -q --collect --unit "serve-$1" -p "NetworkNamespacePath=/run/netns/$1" \
        systemd-socket-activate --accept --listen 8080 true
}

# Whether a connection can be made from the namespace $1 to $2, which is ADDRESS/PORT.
reaches() {
    ip netns exec "$1" timeout 4 bash -c ": </dev/tcp/$2" 2>/dev/null
}

neighbour_has_joined() {
    ip netns exec neighbour iw dev wlan5 disconnect || true
    ip netns exec neighbour timeout 20 iw dev wlan5 connect -w "$HOTSPOT_NAME" 2462 &&
        reaches neighbour 192.0.2.1/80
}

# A second node on the host, with no set-up: its desk and its page listen on every address.
start_open_desk() {
    cat >/tmp/open.toml <<END
state-dir = "/tmp/open"
socket = "/run/open/control.sock"
dispatch.listen = "[::]:8911"
guest.listen = "0.0.0.0:8081"
END
    systemd-run -q --collect --unit open -p RuntimeDirectory=open maydayd --config /tmp/open.toml
}

uses_only_wlan0() {
    mayday --socket "/run/$1/control.sock" --json status | jq -e '[.links[].name] == ["udp:wlan0"]'
}

# Makes the host a router to the mesh and to an uplink, as a careless operator might.
open_routes() {
    sysctl -qw net.ipv4.ip_forward=1
    ip address add 198.51.100.1/24 dev wlan0
    ip -n relay address add 198.51.100.2/24 dev air1
    ip -n relay route add default via 198.51.100.1
    add_namespace uplink
    ip link add uplink type veth peer name wire netns uplink
    ip address add 203.0.113.1/24 dev uplink
    ip link set uplink up
    ip -n uplink address add 203.0.113.2/24 dev wire
    ip -n uplink link set wire up
    ip -n uplink route add default via 203.0.113.1
    ip -n neighbour address add 192.0.2.254/24 dev wlan5
    ip -n neighbour link set wlan5 up
    for namespace in relay uplink neighbour; do serve_in "$namespace"; done
}

close_routes() {
    systemctl stop serve-relay serve-uplink serve-neighbour open
    sysctl -qw net.ipv4.ip_forward=0
    ip link delete uplink
    ip address delete 198.51.100.1/24 dev wlan0
    ip -n relay address delete 198.51.100.2/24 dev air1
}

# The desk by three of the host's addresses, the mesh, the uplink and the neighbour.
forbidden_places() {
    link_local=$(ip -j -6 address show wlan3 | jq -er '.[0].addr_info[0].local')
    echo 192.0.2.1/8911 198.51.100.1/8911 "$link_local%wlan4/8911" \
        198.51.100.2/8080 203.0.113.2/8080 192.0.2.254/8080
}

set_up_hotspot() {
    for phy_and_namespace in 4:phone 5:neighbour; do
        add_namespace "${phy_and_namespace#*:}"
        ip netns exec drawer iw phy "phy${phy_and_namespace%:*}" set netns name "${phy_and_namespace#*:}"
        ip -n "${phy_and_namespace#*:}" link set lo up
    done
    plug_in_hotspot
    systemd-run -q --collect --unit phone ip netns exec phone /lab/phone
    # Debian's own dnsmasq takes these ports on every address.
    systemd-run -q --collect --unit other-dnsmasq dnsmasq --keep-in-foreground --no-resolv \
        --dhcp-range=203.0.113.10,203.0.113.20
    # The node then picks its links itself.
    sed -i '/^interface = "wlan0"/d' /etc/mayday/mayday.toml

    mayday setup --hotspot wlan0 2>&1 | grep -q 'second radio' || fail "it took the mesh's interface"
    iw dev wlan0 interface add twin type managed
    mayday setup --hotspot twin 2>&1 | grep -q 'same radio' || fail "it took the mesh's radio"
    iw dev twin del
    mv /usr/sbin/hostapd /tmp
    mayday setup --hotspot wlan3 2>&1 | grep -q 'apt install hostapd`' || fail "it named no package"
    mv /tmp/hostapd /usr/sbin
    mayday setup --hotspot wlan3 --hotspot-name "$HOTSPOT_NAME" --run-by "The lab" --country US
    wait_until "the phone's NetworkManager" on_phone nmcli connection add type wifi \
        con-name hotspot ssid "$HOTSPOT_NAME" autoconnect no ipv6.method link-local
    join_hotspot
    systemctl -q is-active other-dnsmasq || fail "the host's other dnsmasq has stopped"
    passed "a station joins the hotspot, and NetworkManager reports a portal"
}

guest_calls() {
    browse --location http://news.example/ | grep -q 'The lab' || fail "a site did not lead to the page"
    browse --data-urlencode "text=Trapped in the cellar" "$GUEST_PAGE/call"
    wait_until "the page to show the receipt" page_shows 'data-state="received"'
    call=$(on dispatch --json list | jq -er '.[] | select(.guest and .hops == 2) | .id') ||
        fail "dispatch has no guest's call from two hops away"
    on dispatch show "$call" | grep -q 'Trapped in the cellar' || fail "dispatch lacks the guest's words"
    on dispatch ack "$call" "A team is on its way" >/dev/null
    wait_until "the reply on the page" page_shows "A team is on its way"
    passed "a guest's call reaches dispatch over two hops, and the reply comes back to the page"
}

guest_is_confined() {
    start_open_desk
    for node in mayday open; do
        wait_until "$node to leave the hotspot out of its links" uses_only_wlan0 "$node"
    done
    open_routes
    cp /etc/mayday/hotspot.nft /tmp/rules
    sed -i 's/drop$/accept/' /etc/mayday/hotspot.nft
    sed -i '/^ap_isolate/d' /etc/mayday/hostapd.conf
    systemctl restart mayday-hotspot
    join_hotspot
    wait_until "the neighbour to join" neighbour_has_joined
    places=$(forbidden_places)
    for place in $places; do wait_until "$place, with the guards off" reaches phone "$place"; done
    passed "with the guards off, a guest reaches the desk, the mesh, the uplink and another guest"

    mayday setup >/dev/null
    cmp /etc/mayday/hotspot.nft /tmp/rules
    join_hotspot
    wait_until "the neighbour to join" neighbour_has_joined
    # Each of these flushes the ruleset.
    systemctl start nftables
    systemctl stop nftables
    [ "$(forbidden_places)" = "$places" ] || fail "the hotspot's addresses have changed"
    for place in $places; do ! reaches phone "$place" || fail "a guest reached $place"; done
    reaches phone 192.0.2.1/80 || fail "the guest has lost the page"
    status=0
    browse https://news.example/ 2>/dev/null || status=$?
    [ "$status" -eq 7 ] || fail "HTTPS was not refused: curl gave $status"
    passed "with them on, and after a flush of the ruleset, a guest reaches only the page"
    close_routes
}

hotspot_recovers() {
    on mayday doctor >/tmp/doctor || fail "doctor finds a problem: $(cat /tmp/doctor)"
    grep -q 'WARNING *guest position' /tmp/doctor || fail "doctor misses that there is no position"
    systemctl stop mayday-hostapd
    ! on mayday doctor >/tmp/doctor || fail "doctor passes with no hostapd"
    grep -q 'PROBLEM *hostapd' /tmp/doctor || fail "doctor does not name hostapd"
    mayday setup --hotspot wlan3 >/dev/null
    wait_until "the access point" is_on_the_air
    is_hardened
    passed "doctor passes, and notices a stopped hostapd"

    # With no rules to load, the firewall cannot come back.
    mv /etc/mayday/hotspot.nft /tmp/rules
    kill -KILL "$(systemctl show -P MainPID mayday-hotspot)"
    wait_until "the firewall's next try" sh -c 'journalctl -u mayday-hotspot | grep "No such file"'
    ! iw dev wlan3 info | grep -q '^.ssid ' || fail "the access point is up with no firewall"
    mv /tmp/rules /etc/mayday/hotspot.nft
    join_hotspot
    passed "the access point goes down with its firewall, and returns with it"

    unplug_hotspot
    systemctl restart maydayd
    plug_in_hotspot
    join_hotspot
    page_shows "A team is on its way" || fail "the guest has lost the conversation"
    wait_until "the node to leave the hotspot out of its links" uses_only_wlan0 mayday
    passed "the hotspot and the conversation return after a replug and a restart of the node"
}

part_hotspot() {
    set_up_hotspot
    guest_calls
    guest_is_confined
    hotspot_recovers

    mayday setup --undo >/dev/null
    # shellcheck disable=SC2086 # a list of words
    ! systemctl -q is-active $HOTSPOT_UNITS || fail "undo left a service running"
    left=$(find /etc -name '*mayday*' ! -name 'maydayd.service*' ! -path /etc/mayday -o \
        -name '*hotspot*' -o -path '/etc/mayday/*' ! -name 'mayday.toml*' | grep -v /mayday.toml) || true
    left=$left$(nft list tables)$(ip -4 address show wlan3)$(systemctl show -P AmbientCapabilities maydayd)
    [ -z "$left" ] || fail "undo left $left"
    wait_until "NetworkManager to take wlan3 back" sh -c 'nmcli -t device | grep ^wlan3: | grep -v unmanaged'
    passed "undo leaves nothing of the hotspot"
    systemctl stop phone other-dnsmasq
    unplug_hotspot
    mayday setup --team /tmp/team.toml --wifi wlan0 >/dev/null
}
