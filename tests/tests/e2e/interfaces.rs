//! Links follow their interfaces.

use mayday_tests::air::Air;
use mayday_tests::node::Node;
use mayday_tests::pause;
use serde_json::json;

use crate::assert_says;

const IPV6: &str = "[[udp]]\ninterface = 'wlan0'";
const IPV4: &str = "[[udp]]\ninterface = 'eth0'\ngroup = '239.255.77.68'";

#[test]
#[ignore = "needs root"]
fn a_relay_bridges_ipv6_to_ipv4_as_interfaces_come_go_and_change_address() {
    let dispatch = Node::dispatch("dispatch").with(IPV4);
    let caller = Node::new("caller").trusting(&dispatch).with(IPV6);
    let mut air = Air::of([caller, Node::new("bridge").with(IPV6).with(IPV4), dispatch]);
    for node in &mut air.nodes {
        node.start();
    }
    assert_eq!(air[0].status()["links"][0]["problem"], "the interface does not exist");
    assert_says(&air[0].warnings(), "every link is down");
    let early = air[0].sos("before any interface exists");

    for (at, name) in [(0, "wlan0"), (1, "wlan0"), (1, "eth0"), (2, "eth0")] {
        air.plug(at, name);
    }
    air.join_on("wlan0", &[0, 1]);
    air.join_on("eth0", &[1, 2]);
    for at in [1, 2] {
        air.namespaces[at].sh(&format!("ip addr add 10.0.0.{at}/24 dev eth0"));
    }
    assert_eq!(air[0].wait_for_state(&early, "delivered")["hops"], 2);

    air.namespaces[0].sh("ip link set wlan0 down");
    air[0].wait_for_links(false);
    let during = air[0].sos("while the link is down");
    air.namespaces[0].sh("ip link set wlan0 address 02:00:00:00:00:42 up");
    air[0].wait_for_state(&during, "delivered");

    air.namespaces[1].sh("ip addr flush dev eth0; ip addr add 10.0.0.9/24 dev eth0");
    air[0].confirmed_sos("after a new address");

    air.namespaces[0].sh("ip link delete wlan0");
    air.plug(0, "wlan0");
    air[0].confirmed_sos("on an interface that was unplugged");
    assert_eq!(air[2].list().len(), 4);
}

#[test]
#[ignore = "needs root"]
fn with_no_link_named_a_wired_interface_is_never_used() {
    let mut air = Air::of([Node::new("caller").with("[[udp]]")]);
    air.plug(0, "eth0");
    // Shows the node its own interfaces, and none of the host's.
    air.namespaces[0].sh("mount -t sysfs sysfs /sys");
    air[0].start();
    air[0].sos("help");
    pause(4);
    assert_eq!((air.datagrams(), &air[0].status()["links"]), (0, &json!([])));
    assert_says(&air[0].warnings(), "this node has no link");
}

#[test]
#[ignore = "needs root"]
fn a_firewall_that_keeps_calls_in_is_named_until_it_is_opened() {
    let air = Air::chain(1).started();
    air.namespaces[0].sh(
        "nft 'table inet wall { chain out { type filter hook output priority 0; udp dport 4911 drop; }; }'",
    );
    let id = air[0].sos("help");
    assert_says(&air[0].warnings(), "the kernel refused the last datagram on udp:wlan0");
    air.namespaces[0].sh("nft delete table inet wall");
    air[0].wait_for_state(&id, "delivered");
    assert_eq!(air[0].warnings(), "[]");
}
