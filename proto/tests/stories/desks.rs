//! Two desks that share their calls. Node 0 trusts both, and hears only desk 1.

use mayday_proto::sos::{Raise, State};
use mayday_proto::wire::Frame;

use crate::net::{Net, datagram, key, secs};

fn two_desks() -> Net {
    let mut net = Net::new(3, 1);
    net.hosts[1].settings.dispatch = true;
    net.hosts[0].settings.trust.dispatch = vec![key(1), key(2)];
    net.join(&[0, 1]);
    net.started()
}

/// Each sends what the other's summary shows that it may lack.
fn meet(net: &mut Net) {
    for (from, to) in [(1, 2), (2, 1)] {
        let (summary, now) = (net.engine(to).summary(), net.now);
        let mut ids = net.engine(from).differences(&summary).into_iter();
        while let Some(datagram) = net.engine(from).share(now, &mut ids) {
            net.engine(to).handle_shared(now, &datagram);
        }
    }
    assert_eq!(net.engine(1).summary(), net.engine(2).summary());
}

#[test]
fn the_far_desk_reads_a_private_call_and_answers_through_the_near_one() {
    let mut net = two_desks();
    let id = net.raise(0, &Raise { text: "secret".into(), private: true, ..Raise::default() });
    net.confirm(id, secs(1));
    meet(&mut net);
    assert_eq!((&*net.view(2, id).text, net.view(2, id).state), ("secret", State::Delivered));
    net.respond(2, id, "Coming", false);
    meet(&mut net);
    net.arrive(1, id, 1);
    meet(&mut net);
    assert!(net.view(2, id).response.unwrap().arrived);
    assert_eq!(net.view(0, id).reply.as_deref(), Some("Coming"));
    net.assert_falls_silent(secs(5));
}

#[test]
fn desks_that_were_cut_off_agree_when_they_meet() {
    let mut net = two_desks();
    let both = net.confirmed_call();
    meet(&mut net);
    net.kill(0);
    net.respond(1, both, "Coming", false);
    net.respond(2, both, "A false alarm", true);
    net.start(0);
    for _ in 0..200 {
        let id = net.call();
        net.confirm(id, secs(60));
    }
    meet(&mut net);
    net.arrive(1, both, 5);
    meet(&mut net);
    assert_eq!([1, 2].map(|desk| net.held(desk)), [201, 201]);
    assert_eq!([0, 1, 2].map(|node| net.view(node, both).state), [State::Closed; 3]);
}

#[test]
fn a_reply_has_not_arrived_when_the_caller_confirms_another_desks() {
    let mut net = two_desks();
    let id = net.confirmed_call();
    meet(&mut net);
    net.respond(2, id, "Leave the building", false);
    ["Wait", "Stay inside"].iter().for_each(|text| net.respond(1, id, text, false));
    net.arrive(1, id, 5);
    let confirmations = net.air.iter().filter(|sent| sent.from == 0).flat_map(|it| it.frames());
    let Some(Frame::Call(confirmation)) = confirmations.last() else { panic!() };
    net.inject(2, &datagram(&confirmation));
    let response = net.view(2, id).response.unwrap();
    assert_eq!((response.by, response.arrived, response.superseded), (key(2), false, true));
}

#[test]
fn an_answer_to_later_words_outranks_a_close_and_a_close_outranks_any_to_the_same_words() {
    for (more, state, text) in [(true, State::Acknowledged, "Boat"), (false, State::Closed, "Over")]
    {
        let mut net = two_desks();
        let id = net.confirmed_call();
        meet(&mut net);
        if more {
            net.raise(0, &Raise { text: "sinking".into(), ..Raise::default() });
            net.confirm(id, secs(5));
        }
        net.respond(2, id, "Over", true);
        (0..if more { 1 } else { 5 }).for_each(|_| net.respond(1, id, "Boat", false));
        net.arrive(1, id, 5);
        meet(&mut net);
        net.arrive(1, id, 5);
        meet(&mut net);
        for call in [0, 1, 2].map(|node| net.view(node, id)) {
            assert_eq!((call.state, call.reply.as_deref()), (state, Some(text)));
        }
    }
}

#[test]
fn a_closed_call_stays_over_when_its_caller_trusts_another_desk() {
    for (restart, confirmed) in [(true, true), (true, false), (false, true), (false, false)] {
        let mut net = two_desks();
        let id = net.confirmed_call();
        net.respond(1, id, "Over", true);
        if confirmed {
            net.run(secs(5));
        }
        net.run_until(secs(5), |net| net.view(0, id).state == State::Closed).unwrap();
        net.kill(1);
        net.run(secs(1));
        net.hosts[0].settings.trust.dispatch = vec![key(2)];
        let (now, trust) = (net.now, net.hosts[0].settings.trust.clone());
        if restart {
            net.start(0)
        } else {
            net.engine(0).set_trust(now, &trust)
        }
        net.join(&[0, 2]);
        net.assert_falls_silent(secs(5));
        assert_eq!(
            (net.view(0, id).state, net.held(2)),
            (State::Closed, 0),
            "{restart} {confirmed}"
        );
    }
}
