//! Queues, allowances and full tables.

use mayday_proto::event::DropReason;
use mayday_proto::link::Source;
use mayday_proto::sos::{CallId, Content, Level, RELAY_CAPACITY};
use mayday_proto::wire::{Datagram, Frame};

use crate::net::*;

/// Has node 1 hear a call that names it as the next hop, without the cost of a signature check.
fn hear(net: &mut Net, caller: usize, content: &Content) -> CallId {
    let mut sent = frame(caller, content);
    sent.hints.next = Some(key(1).id());
    let id = sent.call.claimed().id;
    let source = Source { link: net.hosts[1].links[0], address: caller as u64, signal: None };
    let (now, frames) = (net.now, vec![Ok(Frame::Call(sent.into()))]);
    net.engine(1).handle_decoded(now, source, &Datagram { len: 160, frames });
    id
}

#[test]
fn calls_leave_by_level_then_in_turn_by_caller_and_share_datagrams() {
    let mut net = Net::new(3, 0).started();
    let call = |nonce, level| Content { level, ..content(nonce, 2) };
    let drill = hear(&mut net, 10, &Content { drill: true, ..content(0, 2) });
    let routine = hear(&mut net, 10, &call(1, Level::Routine));
    let chatty = [2, 3, 4].map(|nonce| hear(&mut net, 11, &call(nonce, Level::Urgent)));
    let quiet = hear(&mut net, 12, &call(5, Level::Urgent));
    let critical = hear(&mut net, 13, &call(6, Level::Critical));
    net.run(millis(50));
    let order = net.air.iter().flat_map(Sent::frames).map(|frame| match frame {
        Frame::Call(frame) => frame.call.claimed().id,
        other => panic!("{other:?}"),
    });
    let expected = [critical, chatty[0], quiet, chatty[1], chatty[2], routine, drill];
    assert_eq!(Vec::from_iter(order), expected);
    assert_eq!(net.air.len(), 1);
}

#[test]
fn receipts_go_ahead_of_waiting_calls() {
    let mut net = Net::chain(2, 0).started();
    let id = net.call();
    net.run_until(secs(1), |net| net.state(2, id).is_some()).unwrap();
    (0..100).for_each(|nonce| _ = hear(&mut net, 10, &content(nonce, 77)));
    net.confirm(id, millis(30));
}

#[test]
fn a_stranger_has_an_allowance_and_an_enrolled_responder_does_not() {
    let mut net = Net::new(3, 0);
    net.hosts[1].settings.trust.responders = vec![key(11)];
    let mut net = net.started();
    for caller in [10, 11] {
        (0..200).for_each(|nonce| _ = hear(&mut net, caller, &content(nonce, 2)));
    }
    assert_eq!((net.held(1), net.drops(1, DropReason::RateLimit)), (128 + 200, 72));
    net.run(secs(1));
    let later = hear(&mut net, 10, &content(199, 2));
    assert!(!net.view(1, later).enrolled);
}

#[test]
fn one_radio_cannot_spend_the_signature_checks_of_another() {
    let mut net = Net::chain(1, 0).started();
    let mut forged = datagram(&frame(9, &content(0, 1)));
    forged[100] ^= 1;
    (0..2100).for_each(|_| net.inject(1, &forged));
    assert_eq!(net.drops(1, DropReason::BadSignature), 2048);
    assert_eq!(net.drops(1, DropReason::CheckBudget), 52);
    let id = net.call();
    net.confirm(id, millis(20));
}

#[test]
fn a_full_table_gives_up_strangers_and_keeps_own_and_enrolled_calls() {
    let mut net = Net::new(3, 0);
    net.hosts[1].settings.trust.responders = vec![key(9)];
    let mut net = net.started();
    let own = net.raise(1, &Default::default());
    let enrolled = hear(&mut net, 9, &Content { level: Level::Routine, ..content(0, 2) });
    let strangers = (0..RELAY_CAPACITY as u64 - 2).map(|n| (100 + n as usize / 32, content(n, 2)));
    strangers.for_each(|(caller, content)| _ = hear(&mut net, caller, &content));
    let routine = hear(&mut net, 10, &Content { level: Level::Routine, ..content(0, 2) });
    assert_eq!((net.state(1, routine), net.drops(1, DropReason::TableFull)), (None, 1));
    let newest = hear(&mut net, 10, &content(1, 2));
    net.run(millis(100));
    assert!(net.held(1) <= RELAY_CAPACITY && net.drops(1, DropReason::Evicted) > 0);
    assert!([own, enrolled, newest].iter().all(|&id| net.state(1, id).is_some()));
}
