//! A trial borrows a node's policy, and the node always gets its own back.

use mayday_proto::delivery::Policy;
use mayday_proto::engine::{LeaseId, TrialError};
use mayday_proto::event::{Event, Silence, TrialEnd};
use mayday_proto::incident::{IncidentId, State};

use crate::net::*;

const LEASE_S: u64 = 7200;

fn join(net: &mut Net, node: usize, lease_s: u64) -> Result<LeaseId, TrialError> {
    let (engine, now) = net.at(node);
    engine.trial().join(now, secs(lease_s))
}

fn hold(net: &mut Net, lease_ids: &[LeaseId], policy: Policy) {
    for (node, lease_id) in lease_ids.iter().enumerate() {
        let (engine, now) = net.at(node);
        engine.trial().hold(now, *lease_id, (policy, 1.0), None).unwrap();
    }
}

/// Every node of a started net is in a trial under M-HELP, whose relays wait for minutes.
fn under_m_help(net: &mut Net) -> Vec<LeaseId> {
    let lease_ids = Vec::from_iter((0..net.hosts.len()).map(|it| join(net, it, LEASE_S).unwrap()));
    hold(net, &lease_ids, Policy::MHelp);
    lease_ids
}

fn drill(net: &mut Net, lease_id: LeaseId) -> IncidentId {
    let (engine, now) = net.at(0);
    engine.trial().drill(now, lease_id).unwrap()
}

fn ends(net: &Net, node: usize) -> Vec<TrialEnd> {
    let ends = net.hosts[node].events.iter().filter_map(|event| match event {
        Event::TrialEnd { reason, .. } => Some(*reason),
        _ => None,
    });
    ends.collect()
}

#[test]
fn a_drill_that_a_paper_gave_up_is_ended_under_adaptive_and_the_air_falls_silent() {
    let mut net = Net::chain(2, 0).started();
    let lease_ids = under_m_help(&mut net);
    net.part(0, 1);
    let id = drill(&mut net, lease_ids[0]);
    net.run(secs(1800));
    assert_eq!(net.silences(0, id), [Silence::OutOfAttempts]);
    net.join(&[0, 1]);
    hold(&mut net, &lease_ids, Policy::Adaptive);
    let (engine, now) = net.at(0);
    engine.trial().end_drills(now, lease_ids[0], &[id]).unwrap();
    net.confirm(id, secs(5));
    assert_eq!(net.state(2, id), Some(State::Cancelled));
    net.run(secs(60));
    let sent = net.air.len();
    net.run(secs(3600));
    assert_eq!(net.air.len(), sent);
}

#[test]
fn a_real_call_ends_the_trial_on_every_node_that_it_reaches_and_waits_for_no_paper() {
    let mut net = Net::chain(3, 0).started();
    let lease_ids = under_m_help(&mut net);
    let practice = drill(&mut net, lease_ids[0]);
    net.run(secs(5));
    assert_eq!(net.state(3, practice), None);
    let real = net.confirmed_sos(secs(1));
    assert!(!net.view(3, real).drill);
    net.run(secs(5));
    for node in 0..4 {
        assert_eq!(ends(&net, node), [TrialEnd::RealCall]);
        assert_eq!(net.engine(node).policy(), Policy::Adaptive);
    }
    assert_eq!(net.state(3, practice), Some(State::Cancelled));
    let (engine, now) = net.at(1);
    let late = engine.trial().hold(now, lease_ids[1], (Policy::MHelp, 1.0), None);
    assert!(matches!(late, Err(TrialError::Over)));
    for node in [0, 3] {
        assert!(matches!(join(&mut net, node, 10), Err(TrialError::RealIncident)));
    }
}

#[test]
fn a_lease_that_is_not_renewed_gives_the_node_back_and_cancels_its_drills() {
    let mut net = Net::chain(1, 0);
    net.hosts[0].settings.policy = Policy::FiveGSos;
    let mut net = net.started();
    let lease_id = join(&mut net, 0, 20).unwrap();
    hold(&mut net, &[lease_id], Policy::MHelp);
    net.run(secs(15));
    let id = drill(&mut net, lease_id);
    net.run(secs(19));
    assert_eq!(net.engine(0).policy(), Policy::MHelp);
    assert!(matches!(join(&mut net, 0, 20), Err(TrialError::Taken)));
    net.run(secs(2));
    assert_eq!((net.engine(0).policy(), ends(&net, 0)), (Policy::FiveGSos, vec![TrialEnd::Lease]));
    assert_eq!(net.state(1, id), Some(State::Cancelled));

    join(&mut net, 0, 20).unwrap();
    let (engine, now) = net.at(0);
    engine.trial().leave(now, lease_id);
    assert!(engine.trial().is_on(), "an old lease ended a later trial");
}

#[test]
fn a_restart_ends_a_trial_and_a_later_one_can_end_its_drills() {
    let mut net = Net::chain(1, 0).started();
    let lease_ids = under_m_help(&mut net);
    let id = drill(&mut net, lease_ids[0]);
    net.run(secs(5));
    net.reboot(0, secs(1));
    assert_eq!(net.engine(0).policy(), Policy::Adaptive);
    let lease_id = join(&mut net, 0, 20).unwrap();
    let (engine, now) = net.at(0);
    engine.trial().end_drills(now, lease_id, &[id]).unwrap();
    net.run(secs(5));
    assert_eq!(net.state(1, id), Some(State::Cancelled));
}
