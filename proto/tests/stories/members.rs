//! The team's members, their check-ins and their messages.

use mayday_proto::delivery::Keep;
use mayday_proto::engine::Team;
use mayday_proto::incident::Raise;
use mayday_proto::team::{Kind, LogKind, Role, RosterEntry, TeamError, TeamMessage};
use mayday_proto::time::Moment;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::net::*;

pub fn team<T>(net: &mut Net, node: usize, job: impl FnOnce(&mut Team<'_>, Moment) -> T) -> T {
    let (engine, now) = net.at(node);
    job(&mut engine.team(), now)
}

/// Has every node trust these desks, and starts it. The first desk adds the members.
pub fn enrol(mut net: Net, desks: &[usize], members: &[usize]) -> Net {
    for host in &mut net.hosts {
        host.settings.trust.dispatch = desks.iter().map(|desk| key(*desk)).collect();
    }
    net.synchronise_clocks();
    let mut net = net.started();
    for member in members {
        let name = format!("ridge-{member}");
        team(&mut net, desks[0], |it, now| it.add(now, &name, key(*member), Role::Responder))
            .unwrap();
    }
    net.run(secs(120));
    net
}

/// Two members in a line with dispatch, which is node 2.
fn line() -> Net {
    enrol(Net::chain(2, 1), &[2], &[0, 1])
}

fn entry(net: &mut Net, desk: usize, member: usize) -> RosterEntry {
    let roster = team(net, desk, |it, now| it.roster(now)).unwrap();
    roster.into_iter().find(|it| it.key == key(member)).unwrap()
}

fn inbox(net: &mut Net, node: usize) -> Vec<String> {
    team(net, node, |it, now| it.inbox(now)).into_iter().map(|it| it.text).collect()
}

fn latest(net: &mut Net, node: usize) -> TeamMessage {
    team(net, node, |it, now| it.messages(now)).pop().unwrap()
}

fn send(net: &mut Net, node: usize, to: &str, text: &str) {
    team(net, node, |it, now| it.send(now, to, text)).unwrap();
    net.run(secs(60));
}

fn check_in(net: &mut Net, node: usize, next_s: Option<u64>) {
    team(net, node, |it, now| it.check_in(now, "", next_s.map(secs))).unwrap();
    net.run(secs(1));
}

#[test]
fn the_list_reaches_a_relay_and_outlives_its_restart_and_then_the_mesh_is_silent() {
    let mut net = line();
    net.assert_falls_silent(secs(60));
    net.run(secs(3 * 86_400));
    net.start(1);
    let id = net.confirmed_sos(secs(10));
    assert!(net.view(1, id).enrolled && net.view(2, id).enrolled);
    assert_eq!((net.held(2), entry(&mut net, 2, 0).name), (1, "ridge-0".into()));
}

#[test]
fn a_node_that_missed_a_change_of_the_list_gets_it_after_a_ping() {
    let mut net = line();
    net.kill(0);
    team(&mut net, 2, |it, now| it.remove(now, "RIDGE-0")).unwrap();
    net.run(secs(600));
    net.start(0);
    let ping = team(&mut net, 0, |it, now| it.ping(now)).unwrap();
    net.run(secs(30));
    assert_eq!(team(&mut net, 0, |it, now| it.pong(now, ping)).unwrap().hops, 2);
    assert_eq!(team(&mut net, 0, |it, now| it.last_reached(now)).unwrap().span, secs(30));
    assert_eq!(team(&mut net, 0, |it, now| it.check_in(now, "", None)), Err(TeamError::Removed));
}

#[test]
fn a_missed_check_in_reminds_the_member_and_then_alarms_the_desk_once() {
    let mut net = line();
    net.set_fix(0, 500.0);
    check_in(&mut net, 0, Some(1800));
    let told = |net: &Net, node: usize| {
        Vec::from_iter(net.hosts[node].unread.team.iter().map(|it| it.kind))
    };
    net.run(secs(1790));
    assert_eq!((told(&net, 0), told(&net, 2)), (vec![], vec![]));
    net.run(secs(20));
    assert_eq!((told(&net, 0), told(&net, 2)), (vec![Kind::Reminder], vec![]));
    net.reboot(2, secs(100));
    net.run(secs(200));
    assert_eq!(told(&net, 2), [Kind::Overdue]);
    assert!(latest(&mut net, 2).position.is_some());
    net.start(2);
    net.run(secs(60));
    assert!(entry(&mut net, 2, 0).overdue && told(&net, 2).is_empty());
    check_in(&mut net, 0, None);
    assert!(!entry(&mut net, 2, 0).overdue);
}

#[test]
fn a_member_reports_moves_sparingly_and_sealed_and_only_while_checked_in() {
    let mut net = line();
    net.set_fix(0, 0.0);
    check_in(&mut net, 0, None);
    net.air.clear();
    for step in 1..=20 {
        net.set_fix(0, 100.0 * f64::from(step));
        net.run(secs(30));
    }
    net.run(secs(200));
    let reports = net.air.iter().filter(|sent| sent.from == 0 && !sent.parcels().is_empty());
    assert!((4..=6).contains(&reports.count()));
    let longitude = 100_000_000_i32.to_be_bytes();
    assert!(!net.air.iter().any(|sent| sent.bytes.windows(4).any(|it| it == longitude)));
    team(&mut net, 0, |it, now| it.say(now, Kind::CheckOut, "")).unwrap();
    net.run(secs(10));
    net.set_fix(0, 9000.0);
    net.roll_call(2);
    net.assert_falls_silent(secs(120));
    net.start(2);
    let track = team(&mut net, 2, |it, now| it.tracks(now)).remove(0);
    let north_m = Vec::from_iter(track.points.iter().map(|it| (it.lat * 110_574.0).round() as u32));
    assert_eq!(north_m, Vec::from_iter((0..=20).map(|step| 100 * step)));
}

#[test]
fn a_roll_call_shows_who_answered() {
    let mut net = line();
    net.part(0, 1);
    assert_eq!(entry(&mut net, 2, 1).answered, None);
    net.roll_call(2);
    net.run(secs(10));
    assert_eq!([0, 1].map(|member| entry(&mut net, 2, member).answered), [Some(false), Some(true)]);
}

#[test]
fn a_long_bulletin_has_proof_for_each_member_and_reaches_one_who_returns() {
    let (mut net, text) = (line(), "Return to base. ".repeat(60));
    net.part(0, 1);
    send(&mut net, 2, "all", &text);
    let waiting = latest(&mut net, 2).recipients.into_iter().filter(|it| !it.delivered);
    assert_eq!(Vec::from_iter(waiting.map(|it| it.name)), ["ridge-0"]);
    net.run(secs(3600));
    net.join(&[0, 1]);
    net.run(secs(120));
    assert!(latest(&mut net, 2).delivered && !net.air_shows("Return") && !net.air_shows("ridge"));
    assert_eq!([0, 1].map(|node| inbox(&mut net, node)), [[text.trim()]; 2]);
    assert_eq!(net.hosts[0].unread.team.len(), 1);
}

#[test]
fn a_removed_member_is_sent_nothing_and_can_still_call_for_help() {
    let mut net = line();
    check_in(&mut net, 1, Some(60));
    team(&mut net, 2, |it, now| it.remove(now, "ridge-1")).unwrap();
    send(&mut net, 2, "all", "Meet at the hut");
    send(&mut net, 0, "dispatch", "Will do");
    assert_eq!(
        [0, 1, 2].map(|node| inbox(&mut net, node).join("")),
        ["Meet at the hut", "", "Will do"]
    );
    let id = net.say(1, "help");
    net.run(secs(5));
    assert!(net.view(1, id).confirmed && !net.view(2, id).enrolled);
}

#[test]
fn both_ends_of_a_request_to_join_show_one_code() {
    let mut net = enrol(Net::chain(1, 1), &[1], &[]);
    team(&mut net, 0, |it, now| it.say(now, Kind::Join, "")).unwrap();
    net.run(secs(5));
    let request = team(&mut net, 1, |it, now| it.members(now)).unwrap().requests.remove(0);
    assert_eq!((request.key, Some(request.code)), (key(0), latest(&mut net, 0).code));
    for name in ["", "All", "a (b)", "two\nlines"] {
        let added = team(&mut net, 1, |it, now| it.add(now, name, key(0), Role::Responder));
        assert_eq!(added, Err(TeamError::BadName));
    }
}

#[test]
fn an_assigned_member_sees_the_way_and_the_caller_is_told_of_its_answer_once() {
    let mut net = line();
    net.set_fix(0, 700.0);
    let id = net.confirmed_sos(secs(10));
    team(&mut net, 2, |it, now| it.assign(now, id, "ridge-1")).unwrap();
    net.run(secs(5));
    net.set_fix(1, 0.0);
    let order = latest(&mut net, 1);
    assert_eq!((order.distance_m.unwrap().0.round(), order.bearing_deg), (700.0, Some(0.0)));
    assert!(order.text.ends_with("help") && order.call == Some(id));
    team(&mut net, 1, |it, now| it.say(now, Kind::OnMyWay, "")).unwrap();
    net.run(secs(5));
    net.start(2);
    net.run(secs(5));
    assert_eq!(net.texts(0, id)[2..], ["ridge-1 is on the way to you."]);
    assert_eq!(entry(&mut net, 2, 1).assignment, Some(Kind::OnMyWay));
}

#[test]
fn a_blank_spare_gets_the_list_the_log_and_the_promises_at_a_roll_call() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 2, 4], &[3]], 1).with_desk(3), &[4, 3], &[0, 1, 2]);
    check_in(&mut net, 0, Some(3600));
    net.kill(2);
    team(&mut net, 4, |it, now| it.remove(now, "ridge-2")).unwrap();
    net.run(secs(5));
    send(&mut net, 4, "all", "Search the north slope");
    send(&mut net, 1, "dispatch", "Found a glove");
    let said = |net: &mut Net, desk| {
        // Only the first desk knew the lost member's name, and noted its removal.
        let log =
            team(net, desk, |it, now| it.log(now)).into_iter().filter(|it| it.to != "ridge-2");
        let mut log = Vec::from_iter(log.map(|it| (it.time, it.text)));
        log.sort();
        log
    };
    let before = said(&mut net, 4);
    net.kill(4);
    net.start(2);
    net.join(&[0, 1, 2, 3]);
    net.roll_call(3);
    net.run(secs(120));
    assert_eq!((before.len(), said(&mut net, 3)), (5, before));
    let members = team(&mut net, 3, |it, now| it.members(now)).unwrap().members;
    assert_eq!(Vec::from_iter(members.into_iter().map(|it| it.name)), ["ridge-0", "ridge-1"]);
    net.run(secs(3700));
    assert!(entry(&mut net, 3, 0).overdue);
}

fn recipients(message: &TeamMessage) -> Vec<(&str, bool)> {
    message.recipients.iter().map(|it| (&*it.name, it.delivered)).collect()
}

#[test]
fn a_members_words_for_all_are_delivered_only_once_each_has_signed() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 3], &[2, 3]], 1), &[3], &[0, 1, 2]);
    let text = "Rockfall on the east side. ".repeat(20);
    net.part(2, 3);
    send(&mut net, 0, "all", &text);
    assert_eq!(recipients(&latest(&mut net, 0)), [("ridge-1", true), ("1 more", false)]);
    assert_eq!(recipients(&latest(&mut net, 3)), [("ridge-1", true), ("ridge-2", false)]);
    net.start(3);
    net.join(&[2, 3]);
    net.run(secs(600));
    for node in 0..4 {
        let message = latest(&mut net, node);
        assert_eq!((&*message.from, &*message.to, message.delivered), ("ridge-0", "all", true));
        assert_eq!(inbox(&mut net, node), Vec::from_iter((node > 0).then(|| text.trim())));
    }
    let log = team(&mut net, 3, |it, now| it.log(now));
    assert_eq!(log.iter().filter(|it| it.text == text.trim()).count(), 1);
    assert!(!net.air_shows("Rockfall"));
    net.assert_falls_silent(secs(60));
}

#[test]
fn a_member_is_told_when_its_words_reach_only_dispatch() {
    let mut net = line();
    send(&mut net, 0, "ridge-9", "Where are you?");
    let [sent, refusal] = &team(&mut net, 0, |it, now| it.messages(now))[1..] else { panic!() };
    assert_eq!(recipients(sent), [("ridge-9", false)]);
    assert!(refusal.text.contains("reached only dispatch") && refusal.unread);
    assert_eq!([1, 2].map(|node| inbox(&mut net, node).join("")), ["", "Where are you?"]);
}

#[test]
fn the_only_member_is_told_that_nobody_else_has_its_words_for_all() {
    let mut net = enrol(Net::chain(1, 1), &[1], &[0]);
    send(&mut net, 0, "all", "Anybody there?");
    assert!(latest(&mut net, 0).text.ends_with("the team has no other member."));
}

#[test]
fn two_desks_that_both_pass_a_members_words_on_do_not_double_them() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 2, 3]], 1).with_desk(2), &[3, 2], &[0, 1]);
    net.roll_call(2);
    net.run(secs(60));
    send(&mut net, 0, "ridge-1", "Wait for me");
    assert_eq!(inbox(&mut net, 1), ["Wait for me"]);
    assert_eq!(net.hosts[1].unread.team.len(), 1);
    assert_eq!(recipients(&latest(&mut net, 0)), [("ridge-1", true)]);
}

#[test]
fn the_log_names_the_operator_of_each_action_and_the_air_does_not() {
    let mut net = line();
    let id = net.confirmed_sos(secs(10));
    type Action<'a> = &'a dyn Fn(&mut Team<'_>, Moment);
    let actions: [Action<'_>; 4] = [
        &|it, now| _ = it.send(now, "all", "Stand by").unwrap(),
        &|it, now| _ = it.assign(now, id, "ridge-1").unwrap(),
        &|it, now| _ = it.roll_call(now).unwrap(),
        &|it, now| it.remove(now, "ridge-1").unwrap(),
    ];
    for action in actions {
        let (engine, now) = net.at(2);
        action(&mut engine.team().by("night shift"), now);
        net.run(secs(30));
    }
    assert!(!net.parcels().any(|it| it.parcel.claimed().author == key(2)
        && it.parcel.claimed().envelope.keep == Keep::Forever));
    net.start(2);
    let log = team(&mut net, 2, |it, now| it.log(now)).into_iter();
    let by_operator = log.filter(|it| it.operator.as_deref() == Some("night shift"));
    let (kinds, to): (Vec<_>, Vec<_>) = by_operator.map(|it| (it.kind, it.to)).unzip();
    let [bulletin, assignment, roll_call, removed] =
        [Kind::Bulletin, Kind::Assignment, Kind::RollCall, Kind::Removed].map(LogKind::Team);
    assert_eq!(kinds.len(), 5, "the caller is told of the assignment");
    assert_eq!([kinds[0], kinds[3], kinds[4]], [bulletin, roll_call, removed]);
    assert!(kinds.contains(&assignment) && to[4] == "ridge-1" && !net.air_shows("night"));
    assert!(inbox(&mut net, 2).is_empty());
}

#[test]
fn a_spare_does_not_call_a_bulletin_delivered_to_members_whom_it_has_not_heard() {
    let mut net = enrol(Net::mesh(&[&[0, 1, 3], &[2]], 1).with_desk(2), &[3, 2], &[0, 1]);
    net.kill(1);
    send(&mut net, 3, "all", "Go home");
    net.run(secs(3 * 86_400));
    net.kill(3);
    net.join(&[0, 2]);
    net.roll_call(2);
    net.run(secs(120));
    assert_eq!(recipients(&latest(&mut net, 2)), [("ridge-0", true), ("1 more", false)]);
}

#[test]
fn a_desk_reads_what_it_stored_as_a_relay_under_another_key() {
    let mut net = enrol(Net::chain(1, 1), &[1], &[0]);
    let own = std::mem::replace(&mut net.hosts[1].identity, mayday_harness::identity(9));
    net.start(1);
    let id = net.say(0, "Broken leg");
    send(&mut net, 0, "dispatch", "Bring a splint");
    net.hosts[1].identity = own;
    net.start(1);
    net.run(secs(120));
    assert!(net.view(0, id).confirmed && latest(&mut net, 0).delivered);
    assert_eq!(net.texts(1, id), ["Broken leg"]);
    assert_eq!(inbox(&mut net, 1), ["Bring a splint"]);
}

/// People write to each other in a line that loses datagrams, breaks and crashes.
fn rough_day(seed: u64) {
    const DESK: usize = 3;
    let (mut net, mut rng) =
        (enrol(Net::chain(3, seed), &[DESK], &[0, 1, 2]), ChaCha8Rng::seed_from_u64(seed));
    let (mut draw, mut said) = (|count: usize| rng.next_u32() as usize % count, Vec::new());
    let name = |node| if node == DESK { "dispatch".into() } else { format!("ridge-{node}") };
    net.loss_percent = draw(50) as u32;
    for step in 0..40 {
        let (node, other) = (draw(4), draw(3));
        match draw(8) {
            0 => net.part(other, other + 1),
            1 | 2 => net.join(&[other, other + 1]),
            3 => net.reboot(node, millis(draw(20_000) as u64)),
            _ => {
                let (to, text) = (draw(4), format!("{step}{}", "!".repeat(draw(600))));
                let typed = if to == node { "all".into() } else { name(to) };
                team(&mut net, node, |it, now| it.send(now, &typed, &text)).unwrap();
                net.run(millis(50));
                assert!(latest_of(&mut net, node, &text).stored, "seed {seed}");
                // Dispatch reads all that the members say.
                let reads = |it: &usize| *it != node && (to == node || [to, DESK].contains(it));
                said.push((node, Vec::from_iter((0..4).filter(reads)), typed, text));
            }
        }
        net.run(millis(draw(3000) as u64));
        for (speaker, readers, to, text) in &said {
            let is_claimed = latest_of(&mut net, *speaker, text).delivered;
            let has_it = |reader: &usize| inbox(&mut net, *reader).contains(text);
            assert!(
                !is_claimed || readers.iter().all(has_it),
                "seed {seed}: a false proof to {to}"
            );
        }
    }
    net.loss_percent = 0;
    net.join_each(&[&[0, 1], &[1, 2], &[2, 3]]);
    net.assert_falls_silent(secs(1800));
    for node in 0..4 {
        let heard = inbox(&mut net, node);
        let due = said.iter().filter(|(_, readers, ..)| readers.contains(&node));
        assert_eq!(heard.len(), due.clone().count(), "seed {seed}, node {node}");
        assert!(due.into_iter().all(|(.., text)| heard.contains(text)), "seed {seed}, node {node}");
    }
    for (speaker, .., text) in &said {
        assert!(latest_of(&mut net, *speaker, text).delivered, "seed {seed}");
    }
}

fn latest_of(net: &mut Net, node: usize, text: &str) -> TeamMessage {
    team(net, node, |it, now| it.messages(now)).into_iter().rfind(|it| it.text == text).unwrap()
}

#[test]
fn through_losses_and_crashes_every_message_arrives_once_and_no_proof_is_false() {
    (0..3).for_each(rough_day);
}

#[test]
fn a_member_that_relays_gives_its_place_only_for_a_caller_who_has_no_fix() {
    let mut net = line();
    net.set_fix(0, 0.0);
    let has_place =
        |net: &Net| net.parcels().any(|it| it.hints.trail.iter().any(|hop| hop.place.is_some()));
    net.set_fix(1, 300.0);
    check_in(&mut net, 0, None);
    team(&mut net, 2, |it, now| it.send(now, "all", "Spread out")).unwrap();
    net.roll_call(2);
    let id = net.confirmed_sos(secs(10));
    net.respond(2, id, "Coming", true);
    net.run(secs(10));
    assert!(!has_place(&net));
    net.sense(0, |readings| readings.fix = None);
    net.set_fix(1, 300.0);
    let id = net.confirmed_sos(secs(10));
    assert!(has_place(&net) && net.view(2, id).estimate.is_some());
}

#[test]
fn what_a_lost_device_had_not_signed_for_stays_withheld_after_a_ping_and_a_restart() {
    let mut net = enrol(Net::chain(1, 1), &[1], &[0]);
    net.part(0, 1);
    send(&mut net, 1, "ridge-0", "The key is under the mat");
    team(&mut net, 1, |it, now| it.remove(now, "ridge-0")).unwrap();
    net.run(secs(5));
    net.join(&[0, 1]);
    for _ in 0..2 {
        team(&mut net, 0, |it, now| it.ping(now)).unwrap();
        net.run(secs(120));
        net.start(1);
        net.run(secs(120));
    }
    assert!(inbox(&mut net, 0).is_empty());
}

#[test]
fn an_answer_is_never_for_an_unread_second_call_and_the_first_caller_is_told_of_the_change() {
    let mut net = line();
    let first = net.confirmed_sos(secs(10));
    let second = net.raise(0, &Raise { new: true, public: true, ..saying("Another") });
    let answer = |net: &mut Net| {
        net.run(secs(5));
        let sent = team(net, 1, |it, now| it.say(now, Kind::OnMyWay, ""));
        net.run(secs(5));
        sent.map(|_| ())
    };
    team(&mut net, 2, |it, now| it.assign(now, first, "ridge-1")).unwrap();
    assert_eq!(answer(&mut net), Ok(()));
    let order = team(&mut net, 2, |it, now| it.assign(now, second, "ridge-1")).unwrap();
    assert_eq!(answer(&mut net), Err(TeamError::UnreadAssignment));
    team(&mut net, 1, |it, now| it.mark_read(now, &[order]));
    assert_eq!(answer(&mut net), Ok(()));
    team(&mut net, 2, |it, now| it.remove(now, "ridge-1")).unwrap();
    net.run(secs(5));
    for (call, who) in [(first, "ridge-1"), (second, "A responder")] {
        let told = ["is on the way to you.", "is no longer on the way to you. Dispatch knows."];
        assert_eq!(net.texts(0, call)[2..], told.map(|news| format!("{who} {news}")));
    }
    assert!(!net.air_shows("ridge"));
}

#[test]
fn a_check_in_counts_when_its_member_has_lost_its_store_and_has_no_clock() {
    let mut net = line();
    team(&mut net, 1, |it, now| it.say(now, Kind::CheckOut, "")).unwrap();
    net.run(secs(3600));
    net.hosts[1].system_clock = None;
    net.start_from(1, mayday_harness::Disk::default());
    check_in(&mut net, 1, Some(60));
    net.run(secs(100));
    assert!(entry(&mut net, 2, 1).overdue);
}

#[test]
fn a_desk_that_was_off_with_no_clock_gives_its_ages_as_least_ones() {
    let mut net = line();
    net.set_fix(1, 0.0);
    check_in(&mut net, 1, None);
    net.kill(1);
    net.hosts[2].system_clock = None;
    net.reboot(2, secs(7200));
    let member = entry(&mut net, 2, 1);
    assert!(member.last_heard_at_least && member.position_age_at_least);
}

#[test]
fn a_member_is_stood_down_once_when_its_call_is_cancelled_or_closed() {
    for is_closed in [false, true] {
        let mut net = line();
        let id = net.confirmed_sos(secs(10));
        assert_eq!(net.view(2, id).name, "ridge-0");
        let to_itself = team(&mut net, 2, |it, now| it.assign(now, id, "ridge-0"));
        assert_eq!(to_itself, Err(TeamError::IsCaller));
        team(&mut net, 2, |it, now| it.assign(now, id, "ridge-1")).unwrap();
        net.run(secs(5));
        net.start(2);
        if is_closed {
            net.respond(2, id, "", true)
        } else {
            net.cancel(0, id)
        }
        net.run(secs(30));
        net.start(2);
        net.run(secs(30));
        let told = Vec::from_iter(net.hosts[1].unread.team.iter().map(|it| it.kind));
        assert_eq!(
            (told, entry(&mut net, 2, 1).call),
            (vec![Kind::Assignment, Kind::StandDown], None)
        );
        let late = team(&mut net, 1, |it, now| it.say(now, Kind::OnMyWay, ""));
        assert_eq!(late, Err(TeamError::NoAssignment));
    }
}
