# shellcheck shell=sh
# Upgrades a running earlier release that has open calls, by the steps in the changelog.

# What the node $1 holds of its calls, in the fields that an upgrade must not change.
words_at() {
    on "$1" --json list | jq -c 'map({id, name, level, text, reply, confirmed}) | sort_by(.id)'
}

has_reply() {
    holds mayday ".reply == \"$2\"" show "$1"
}

part_upgrade() {
    answered=$(on mayday --json sos --new --wait "$PATIENCE" "answered before" | jq -r .id)
    on dispatch ack "$answered" "Stay there"
    wait_until "the earlier release's reply" has_reply "$answered" "Stay there"
    systemctl stop relay relay-wifi
    waiting=$(on mayday --json sos --new "still waiting" | jq -r .id)
    caller_had=$(words_at mayday) dispatch_had=$(words_at dispatch)
    earlier=$(maydayd --version)
    pid=$(systemctl show -P MainPID maydayd)

    apt-get install -qq /lab/mayday.deb
    [ "$(systemctl show -P MainPID maydayd)" != "$pid" ] || fail "the earlier daemon still runs"
    set_up dispatch --wifi air2
    start_node dispatch dispatch
    for node in mayday dispatch; do links_are "$node" true; done
    [ "$(maydayd id)" = "$(cat /lab/key)" ] || fail "the key has changed"
    [ "$(words_at mayday)" = "$caller_had" ] || fail "the caller's calls have changed"
    [ "$(words_at dispatch)" = "$dispatch_had" ] || fail "dispatch's calls have changed"
    passed "both ends keep their open calls from $earlier to $(maydayd --version)"

    mayday setup --wifi wlan0 --yes
    set_up relay --wifi air1
    start_node relay relay
    wait_until "the waiting call's receipt" holds mayday .confirmed show "$waiting"
    holds dispatch '.text == "still waiting"' show "$waiting" || fail "dispatch lacks its words"
    on dispatch ack "$answered" "Nearly there"
    wait_until "a reply in the earlier call" has_reply "$answered" "Nearly there"
    for call in "$answered" "$waiting"; do on dispatch close "$call"; done
    wait_until "both calls to close" holds mayday '[.[].state] == ["closed", "closed"]' list
    passed "the waiting call is confirmed, and both are answered and closed"
}
