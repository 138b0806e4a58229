//! What is missing when a node starts is taken up once it is there.

use std::fs;
use std::net::TcpListener;

use mayday_tests::air::Air;
use mayday_tests::conversation::id_of;
use mayday_tests::node::{Channel, Node};
use mayday_tests::wait_until;
use serde_json::json;

use crate::uplink::request;
use crate::{assert_says, pair};

#[test]
fn ports_and_files_that_come_late_are_all_taken_up() {
    let taken = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [desk, metrics] = taken.each_ref().map(|port| port.local_addr().unwrap());
    let node = Node::new("dispatch").on(Channel::free()).with(&format!(
        "[dispatch]\nlisten = '{desk}'\ntoken-file = 'secret'\n\
         [metrics]\nlisten = '{metrics}'\n\
         [calls]\nsip-listen = '127.0.0.1:0'\n[[calls.sip]]\nname = 'desk'\npassword-file = 'secret'\n\
         [[channel]]\nname = 'rescue'"
    ));
    let node = node.started();
    for fault in ["no uplink can reach", "refuses everyone", "no metrics", "no SIP", "rescue.key"] {
        assert_says(&node.warnings(), fault);
    }

    drop(taken);
    fs::write(node.path("secret"), "a-long-secret-for-a-test").unwrap();
    node.run(&["channel", "keygen", node.path("rescue.key").to_str().unwrap()]).ok();
    wait_until("every part", || node.status()["warnings"] == json!([]));
    let token = "Authorization: Bearer a-long-secret-for-a-test";
    assert_eq!(request(node.address(), "GET /api/v1/incidents", token, b"").0, 200);
    assert_eq!(request(metrics, "GET /metrics", "Host: a", b"").0, 200);
    assert!(node.status()["sip_listen"].is_string());
    assert_eq!(node.json(&["channel", "list"])[0]["name"], "rescue");
}

#[test]
fn a_state_directory_that_comes_late_gets_the_temporary_key_and_the_call() {
    let mut caller = pair().0;
    fs::remove_dir_all(caller.path("state")).unwrap();
    fs::write(caller.path("state"), "in the way").unwrap();
    caller.start();
    let (id, key) = (caller.sos("help"), caller.status()["id"].take());
    fs::remove_file(caller.path("state")).unwrap();
    wait_until("the disk", || {
        caller.show(&id)["stored"] == true && !caller.warnings().contains("temporary key")
    });
    caller.start();
    assert_eq!((&caller.status()["id"], &caller.show(&id)["own"]), (&key, &json!(true)));
}

#[test]
fn a_dispatch_whose_own_key_comes_late_restarts_with_it_and_signs() {
    let (caller, mut dispatch, _) = pair();
    let key = fs::read(dispatch.path("state/key")).unwrap();
    fs::write(dispatch.path("state/key"), "not readable yet").unwrap();
    dispatch.start();
    let caller = caller.started();
    let id = caller.sos("help");
    wait_until("the call", || dispatch.list().len() == 1);
    assert_eq!(caller.show(&id)["confirmed"], false);
    fs::write(dispatch.path("state/key"), key).unwrap();
    caller.wait_for_state(&id, "delivered");
    assert_eq!(dispatch.show(&id)["text"], "help");
}

#[test]
#[ignore = "needs root"]
fn a_dispatch_that_starts_on_a_read_only_disk_signs_after_a_remount() {
    // The first time, it has no store yet.
    let mut air = Air::chain(1);
    let home = crate::disk::mount_state(&air, 1, "-t tmpfs tmpfs");
    air[0].start();
    for text in ["first", "second"] {
        air.namespaces[1].sh(&format!("{home}; mount -o remount,ro state"));
        air[1].start();
        let id = id_of(&air[0].json(&["sos", "--new", text]));
        wait_until("the call", || air[1].list().iter().any(|call| call["id"] == id));
        assert_eq!(air[0].show(&id)["confirmed"], false);
        air.namespaces[1].sh(&format!("{home}; mount -o remount,rw state"));
        air[0].wait_for_state(&id, "delivered");
        wait_until("the warnings to go", || air[1].status()["warnings"] == json!([]));
        air[1].terminate();
    }
}

#[test]
#[ignore = "needs root"]
fn a_node_that_starts_on_a_read_only_disk_has_its_calls() {
    let mut air = Air::of([Node::new("caller")]);
    let home = crate::disk::mount_state(&air, 0, "-t tmpfs tmpfs");
    air[0].start();
    for ending in ["killed", "stopped", "stopped, and has lost its empty log"] {
        let id = id_of(&air[0].json(&["sos", "--new", ending]));
        match ending {
            "killed" => air[0].kill(),
            _ => _ = air[0].terminate(),
        }
        let lose = if ending.contains("log") { "rm state/*-wal;" } else { "" };
        air.namespaces[0].sh(&format!("{home}; {lose} mount -o remount,ro state"));
        air[0].start();
        assert_eq!(air[0].show(&id)["text"], ending);
        air[0].wait_for_warning("it is read-only");
        let later = id_of(&air[0].json(&["sos", "--new", "later"]));
        air.namespaces[0].sh(&format!("{home}; mount -o remount,rw state"));
        wait_until("the disk", || air[0].show(&later)["stored"] == true);
    }
    air[0].start();
    assert_eq!(air[0].list().len(), 6);
}

#[test]
#[ignore = "needs root"]
fn a_dispatch_listens_on_an_address_that_comes_late() {
    let mut air = Air::of([Node::new("dispatch").with("[dispatch]\nlisten = '192.0.2.7:8911'")]);
    air[0].start();
    assert_says(&air[0].warnings(), "cannot listen on 192.0.2.7:8911");
    air.namespaces[0].sh("ip address add 192.0.2.7/32 dev lo");
    wait_until("the address", || air[0].status()["listen"] == "192.0.2.7:8911");
    let to = air[0].address();
    assert_eq!(air.namespaces[0].enter(|| request(to, "GET /", "Host: a", b"").0), 200);
}
