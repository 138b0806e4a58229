# shellcheck shell=sh
# A freeze, an upgrade and a hard reset; then 802.11s, undo and removal. This part must be the last.

call_is_open() {
    wait_until "the node" on mayday status
    holds mayday '.stored and .confirmed == false' show "$(cat /lab/call)" || fail "$1"
    [ "$(maydayd id)" = "$(cat /lab/key)" ] || fail "the key has changed"
    passed "$1"
}

was_restarted() {
    [ "$(systemctl show -P NRestarts maydayd)" -gt 0 ]
}

part_troubles() {
    systemctl stop relay
    on mayday --json sos --new "still open" | jq -r .id >/lab/call
    on mayday --json list | jq length >/lab/count
    systemctl kill --signal STOP maydayd
    wait_until "the watchdog" was_restarted
    call_is_open "an open call outlives a frozen daemon, which the watchdog restarts"
    plug_in_hotspot
    mayday setup --hotspot wlan3 >/dev/null
    apt-get install -qq /lab/newer.deb
    call_is_open "and an upgrade"
    sync
    # Raised after the last sync, so only the node's own care keeps it.
    on mayday --json sos --new "just before the reset" >/dev/null
    echo b >/proc/sysrq-trigger
}

after_the_reset() {
    call_is_open "and a hard reset"
    calls=$(cat /lab/count)
    # The relay must learn of the calls from the caller.
    rm -r /var/lib/relay
    start_wifi
    plug_in_hotspot
    start_node dispatch dispatch
    start_node relay relay
    wait_until "every receipt" holds mayday "length == $calls + 1 and all(.confirmed)" list
    wait_until "the network managers to leave wlan0 alone" is_unmanaged
    passed "wlan0 rejoins by itself, and the open calls are confirmed"

    wait_until "the hotspot" is_on_the_air
    wait_until "doctor to pass" on mayday doctor
    passed "the hotspot returns by itself"

    mayday setup --mode mesh
    set_up relay --mode mesh
    set_up dispatch --mode mesh
    start_node dispatch dispatch
    start_node relay relay
    wlan0_is "mesh point" || fail "wlan0 is not in 802.11s"
    call_is_confirmed mayday 2 "a call crosses two hops of 802.11s"

    mayday setup --undo
    wlan0_is managed || fail "wlan0 was not given back"
    wait_until "NetworkManager to take wlan0 back" sh -c 'nmcli -t device | grep ^wlan0: | grep -v unmanaged'
    cmp /etc/mayday/mayday.toml /lab/as-installed.toml
    passed "undo gives the interface and the configuration back"

    mayday setup --wifi wlan0 --hotspot wlan3
    wait_until "the hotspot" is_on_the_air
    apt-get purge -qq mayday
    if is_on_the_air || [ -e /etc/mayday ]; then fail "removal left the hotspot"; fi
    wlan0_is managed || fail "removal left wlan0 in the mesh"
    apt-get install -qq /lab/mayday.deb
    holds mayday "length == $calls + 2" list || fail "removal lost calls"
    [ "$(maydayd id)" = "$(cat /lab/key)" ] || fail "removal lost the key"
    passed "removal gives the interface back, and keeps the key and the calls"
}
