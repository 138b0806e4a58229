//! Two desks that share their calls. Node 0 trusts both, and hears only desk 1.

use mayday_proto::sos::{Raise, State};

use crate::net::{Net, key, secs};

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
