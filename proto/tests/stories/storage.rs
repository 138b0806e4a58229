//! A promise waits for the disk; a call does not.

use mayday_proto::Engine;
use mayday_proto::sos::{DamagedRecord, Raise, State};

use crate::net::*;

#[test]
fn dispatch_signs_nothing_that_it_could_not_store() {
    let mut net = Net::chain(1, 0).started();
    net.hosts[1].disk_full = true;
    let id = net.call();
    net.run(secs(20));
    assert!(!net.air.iter().any(Sent::has_receipt));
    assert!(!net.view(1, id).stored);
    net.hosts[1].disk_full = false;
    net.confirm(id, secs(6));
}

#[test]
fn a_dispatch_with_a_full_disk_passes_the_call_to_another() {
    let mut net = Net::chain(2, 0);
    net.hosts[0].settings.trust.dispatch.push(key(1));
    (net.hosts[1].settings.dispatch, net.hosts[1].disk_full) = (true, true);
    let mut net = net.started();
    let id = net.call();
    net.confirm(id, secs(1));
    assert_eq!(net.view(0, id).confirmed_by, Some(key(2)));
}

#[test]
fn a_caller_with_a_full_disk_sends_from_memory_and_writes_when_it_can() {
    let mut net = Net::chain(1, 0).started();
    net.hosts[0].disk_full = true;
    let id = net.call();
    net.confirm(id, millis(20));
    assert!(!net.view(0, id).stored);
    net.hosts[0].disk_full = false;
    net.run(secs(6));
    net.start(0);
    assert_eq!(net.state(0, id), Some(State::Delivered));
}

#[test]
fn a_receipt_for_a_lost_revision_never_confirms_other_words() {
    for seed in 0..8 {
        let mut net = Net::chain(1, seed).started();
        let say = |text: &str| Raise { text: text.into(), ..Raise::default() };
        let id = net.raise(0, &say("one"));
        net.run(secs(1));
        net.hosts[0].disk_full = true;
        (0..=seed % 2).for_each(|_| _ = net.raise(0, &say("lost")));
        net.run(secs(1));
        net.hosts[0].disk_full = false;
        net.start(0);
        net.raise(0, &say("two"));
        net.confirm(id, secs(2));
        assert_eq!(net.view(1, id).text, "one\ntwo");
    }
}

#[test]
fn a_crash_at_any_moment_neither_loses_nor_doubles_a_stored_call() {
    for (node, at) in (0..3).flat_map(|node| (4..60).step_by(2).map(move |at| (node, at))) {
        let mut net = Net::chain(2, at).started();
        let id = net.call();
        net.run(millis(at));
        net.start(node);
        net.confirm(id, secs(10));
        assert_eq!(Vec::from_iter(net.hosts[2].disk.keys()), [&id]);
        net.assert_falls_silent(secs(10));
    }
}

#[test]
fn a_restart_shows_the_same_calls_and_repeats_no_id() {
    let mut net = Net::chain(2, 0).started();
    net.set_fix(1, 5.0);
    let id = net.call();
    net.run(secs(5));
    for node in 0..3 {
        let before = net.view(node, id);
        net.start(node);
        assert_eq!(net.view(node, id), before);
    }
    net.hosts[0].disk.clear();
    net.start(0);
    assert_ne!(net.call(), id);
}

#[test]
fn any_flipped_bit_in_a_stored_call_is_noticed() {
    let mut net = Net::chain(1, 0).started();
    let id = net.call();
    net.run(secs(1));
    let (now, stored) = (net.now, net.hosts[0].disk[&id].bytes.clone());
    for at in 0..stored.len() {
        let mut bytes = stored.clone();
        bytes[at] ^= 0x10;
        assert_eq!(net.engine(0).restore(now, &bytes), Err(DamagedRecord));
    }
}

#[test]
fn after_a_call_is_confirmed_nobody_writes() {
    let mut net = Net::chain(2, 0).started();
    net.call();
    net.run(secs(1));
    let writes = |net: &Net| Vec::from_iter(net.hosts.iter().map(|host| host.writes));
    let before = writes(&net);
    net.run(secs(86_400));
    assert_eq!(writes(&net), before);
}

#[test]
fn a_run_with_another_key_does_not_disown_a_call() {
    let mut net = Net::chain(1, 0).started();
    net.kill(1);
    let id = net.call();
    net.run(secs(1));
    let (now, host) = (net.now, &mut net.hosts[0]);
    let mut keyless = Engine::new(now, identity(9), &host.settings, [0; 32]);
    keyless.restore(now, &host.disk[&id].bytes).unwrap();
    assert!(!keyless.call(now, id).unwrap().own);
    keyless.save_all_again();
    host.disk.insert(id, keyless.poll_save(now).unwrap().calls.remove(0));
    net.start(0);
    assert!(net.view(0, id).own);
}

#[test]
fn a_call_whose_store_was_lost_is_not_shown_as_stored_until_it_is_again() {
    let mut net = Net::chain(1, 0).started();
    let id = net.call();
    net.run(secs(1));
    net.hosts[0].disk_full = true;
    net.engine(0).save_all_again();
    net.run(secs(1));
    assert!(!net.view(0, id).stored);
    net.hosts[0].disk_full = false;
    net.run(secs(6));
    assert!(net.view(0, id).stored);
}
