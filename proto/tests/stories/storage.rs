//! A receipt waits until the incident is on disk. Sending the incident does not.

use mayday_proto::Engine;
use mayday_proto::delivery::DamagedRecord;
use mayday_proto::incident::{IncidentView, State};
use mayday_proto::{Input, Output};

use crate::net::*;

#[test]
fn dispatch_signs_nothing_that_it_could_not_store() {
    let mut net = Net::chain(1, 0).started();
    net.hosts[1].disk.full = true;
    let id = net.sos();
    net.run(secs(20));
    assert!(!net.air.iter().any(Sent::has_receipt));
    assert!(!net.view(1, id).stored);
    net.hosts[1].disk.full = false;
    net.confirm(id, secs(6));
}

#[test]
fn a_dispatch_with_a_full_disk_passes_the_call_to_another() {
    let mut net = Net::chain(2, 0).with_desk(1).trusting(1);
    net.hosts[1].disk.full = true;
    let mut net = net.started();
    let id = net.confirmed_sos(secs(1));
    assert_eq!(net.view(0, id).confirmed_by, Some(key(2)));
}

#[test]
fn a_caller_with_a_full_disk_sends_from_memory_and_writes_when_it_can() {
    let mut net = Net::chain(1, 0).started();
    net.hosts[0].disk.full = true;
    let id = net.confirmed_sos(millis(20));
    assert!(!net.view(0, id).stored);
    net.hosts[0].disk.full = false;
    net.run(secs(6));
    net.start(0);
    assert_eq!(net.state(0, id), Some(State::Delivered));
}

#[test]
fn a_crash_at_any_moment_neither_loses_nor_doubles_a_stored_call() {
    for (node, at) in (0..3).flat_map(|node| (4..60).step_by(2).map(move |at| (node, at))) {
        let mut net = Net::chain(2, at).started();
        let id = net.sos();
        net.run(millis(at));
        net.start(node);
        net.confirm(id, secs(10));
        assert_eq!(net.hosts[2].disk.incidents(), [id]);
        // A desk that starts with an open incident also sends a roll call, and repeats it for 15 s.
        net.assert_falls_silent(secs(if node == 2 { 20 } else { 10 }));
    }
}

#[test]
fn a_restart_shows_the_same_calls_and_repeats_no_id() {
    let mut net = Net::chain(2, 0).started();
    net.set_fix(1, 5.0);
    let id = net.sos();
    net.run(secs(5));
    for node in 0..3 {
        let before = net.view(node, id);
        net.start(node);
        // When a receipt came is not stored, only when its parcel was signed.
        let after = IncidentView { last_heard_s: before.last_heard_s, ..net.view(node, id) };
        assert_eq!(after, before);
    }
    net.start_from(0, Disk::default());
    assert_ne!(net.sos(), id);
}

#[test]
fn any_flipped_bit_in_a_stored_call_is_noticed() {
    let mut net = Net::chain(1, 0).started();
    let id = net.sos();
    net.run(secs(1));
    let (now, stored) = (net.now, net.hosts[0].disk.rows_of(id).next().unwrap().clone());
    for at in 0..stored.bytes.len() {
        let mut row = stored.clone();
        row.bytes[at] ^= 0x10;
        assert_eq!(net.engine(0).restore(now, &[row]), Err(DamagedRecord));
    }
}

#[test]
fn while_a_call_is_open_only_dispatch_writes_and_after_it_has_ended_nobody_does() {
    let mut net = Net::chain(2, 0).started();
    let id = net.sos();
    net.run(secs(1));
    assert_eq!(net.hosts[2].disk.writes, 1, "a call and its receipt cost dispatch one write");
    assert_eq!(net.hosts[0].disk.writes, 2, "news of a relay shares the receipt's write");
    let writes = |net: &Net| Vec::from_iter(net.hosts.iter().map(|host| host.disk.writes));
    let before = writes(&net);
    net.run(secs(3600));
    assert_eq!(writes(&net)[..2], before[..2]);
    net.respond(2, id, "", true);
    net.run(secs(400));
    let before = writes(&net);
    net.run(secs(86_400));
    assert_eq!(writes(&net), before);
}

#[test]
fn a_run_with_another_key_does_not_disown_a_call() {
    let mut net = Net::chain(1, 0).started();
    net.kill(1);
    let id = net.sos();
    net.run(secs(1));
    let (now, host) = (net.now, &mut net.hosts[0]);
    let mut keyless = Engine::new(now, identity(9), &host.settings, [0; 32]);
    keyless.restore(now, host.disk.rows_of(id)).unwrap();
    assert!(!keyless.incidents().view(now, id).unwrap().own);
    keyless.handle(now, Input::StoreLost);
    let Some(Output::Save(save)) = keyless.poll(now) else { panic!("nothing to save") };
    let Ok(_) = save.apply(&mut host.disk);
    net.start(0);
    assert!(net.view(0, id).own);
}

#[test]
fn a_call_whose_store_was_lost_is_not_shown_as_stored_until_it_is_again() {
    let mut net = Net::chain(1, 0).started();
    let id = net.sos();
    net.run(secs(1));
    net.hosts[0].disk.full = true;
    net.handle(0, Input::StoreLost);
    net.run(secs(1));
    assert!(!net.view(0, id).stored);
    net.hosts[0].disk.full = false;
    net.run(secs(6));
    assert!(net.view(0, id).stored);
}
