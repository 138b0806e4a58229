//! The order of a desk's log, whatever the other nodes' clocks say.

use mayday_proto::team::{Kind, LogEntry, LogKind};

use crate::members::{enrol, team};
use crate::net::*;

const NOON: u64 = 1_800_000_000;

fn log(net: &mut Net, desk: usize) -> Vec<LogEntry> {
    let log = team(net, desk, |it, now| it.log(now)).into_iter();
    log.filter(|it| it.kind != LogKind::Team(Kind::Added)).collect()
}

fn texts(net: &mut Net, desk: usize) -> Vec<String> {
    log(net, desk).into_iter().map(|it| it.text).collect()
}

fn send(net: &mut Net, node: usize, to: &str, text: &str) {
    team(net, node, |it, now| it.send(now, to, text)).unwrap();
    net.run(millis(300));
}

/// Sets each node's clock. `None` is one that is not synchronised, and a day behind.
fn set_clocks(net: &mut Net, ahead_s: &[Option<u64>]) {
    for (node, ahead) in ahead_s.iter().enumerate() {
        let unix = ahead.map_or(NOON - 86_400, |ahead| NOON + 1000 + ahead);
        net.set_system_clock(node, unix, ahead.is_some());
    }
}

#[test]
fn what_a_desk_hears_at_first_hand_is_in_its_true_order_though_the_clocks_differ() {
    for clocks in [[Some(0), Some(6), Some(3)], [Some(6), None, Some(3)], [Some(0), Some(1), None]]
    {
        let mut net = enrol(Net::mesh(&[&[0, 1, 2]], 1), &[2], &[0, 1]);
        set_clocks(&mut net, &clocks);
        send(&mut net, 1, "dispatch", "1");
        let id = net.say(0, "2");
        net.run(millis(300));
        send(&mut net, 2, "all", "3");
        send(&mut net, 0, "ridge-1", "4");
        net.respond(2, id, "5", false);
        net.run(millis(300));
        send(&mut net, 1, "dispatch", "6");
        net.say(0, "7");
        net.run(secs(5));
        for _ in 0..2 {
            assert_eq!(texts(&mut net, 2), ["1", "2", "3", "4", "5", "6", "7"], "{clocks:?}");
            net.start(2);
        }
    }
}

#[test]
fn words_that_were_held_up_stand_where_they_were_said() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 2]], 1), &[2], &[0, 1]);
    net.part(0, 1);
    net.part(0, 2);
    send(&mut net, 2, "ridge-0", "1");
    net.run(secs(10));
    for text in ["2", "3", "4", "5", "6"] {
        send(&mut net, 0, "dispatch", text);
    }
    net.run(secs(10));
    send(&mut net, 1, "dispatch", "7");
    net.join(&[0, 1, 2]);
    net.run(secs(600));
    assert_eq!(texts(&mut net, 2), ["1", "2", "3", "4", "5", "6", "7"]);
}

/// Node 0 calls, and node 1 is sent to it. Node 3 is the first desk, and node 2 its spare.
#[test]
fn a_spare_keeps_an_assignment_behind_the_words_that_it_quotes() {
    let same = [Some(0); 4];
    let caller_ahead = [Some(5), Some(0), Some(0), Some(0)];
    let member_behind = [Some(5), Some(0), Some(5), Some(5)];
    for clocks in [same, caller_ahead, member_behind, [None; 4]] {
        for [first, second] in [[0, 1], [1, 0]] {
            let mut net = enrol(Net::mesh(&[&[0, 1, 3], &[2]], 1).with_desk(2), &[3, 2], &[1]);
            set_clocks(&mut net, &clocks);
            let id = net.say(0, "Fell");
            net.run(millis(200));
            net.respond(3, id, "Are you bleeding?", false);
            net.run(millis(200));
            net.say(0, "No");
            net.run(millis(200));
            team(&mut net, 3, |it, now| it.assign(now, id, "ridge-1")).unwrap();
            net.run(millis(200));
            team(&mut net, 1, |it, now| it.say(now, Kind::OnMyWay, "Coming")).unwrap();
            net.run(secs(30));
            // Nothing ties the words that a desk makes up for the caller to their cause.
            let said = |net: &mut Net, desk| {
                Vec::from_iter(texts(net, desk).into_iter().filter(|it| !it.contains("ridge-1")))
            };
            let before = said(&mut net, 3);
            assert_eq!(before[..3], ["Fell", "Are you bleeding?", "No"]);
            assert!(before[3].ends_with("Fell\nNo") && before[4..] == ["Coming"]);

            net.kill(3);
            for node in [first, second] {
                net.join(&[node, 2]);
                net.roll_call(2);
                net.run(millis(120_700));
            }
            assert_eq!(said(&mut net, 2), before, "{clocks:?}, node {first} first");
        }
    }
}

#[test]
fn a_spare_keeps_a_stand_down_behind_the_end_of_its_call() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 3], &[2]], 1).with_desk(2), &[3, 2], &[1]);
    set_clocks(&mut net, &[Some(5), Some(0), Some(0), Some(0)]);
    let id = net.confirmed_sos(secs(1));
    team(&mut net, 3, |it, now| it.assign(now, id, "ridge-1")).unwrap();
    net.run(secs(30));
    net.join(&[0, 2]);
    net.roll_call(2);
    net.run(secs(120));
    net.part(0, 2);
    net.cancel(0, id);
    net.run(millis(30_700));
    net.kill(3);
    net.join(&[0, 1, 2]);
    net.roll_call(2);
    net.run(secs(600));
    let kinds = Vec::from_iter(log(&mut net, 2).into_iter().map(|it| it.kind));
    let cancel = LogKind::Call(mayday_proto::incident::Kind::Cancel);
    assert_eq!(kinds[kinds.len() - 2..], [cancel, LogKind::Team(Kind::StandDown)]);
}
