//! Whether a node contends for a copy, and how long it leaves it to better placed nodes.

use std::time::Duration;

use super::EVERYONE_JOINS;
use super::rank::is_poor;
use crate::delivery::Hints;
use crate::delivery::gradient::RouteEntry;
use crate::event::{Inputs, Silence, Speech};
use crate::link::LinkId;
use crate::link::crowd::Lot;
use crate::node::Node;
use crate::readings::Dbm;

/// The share of a window that the rank decides. Jitter fills the rest.
const RANK_SHARE: f64 = 0.7;

/// Whether this node contends for a copy, and why.
pub(super) fn steer(
    node: &Node,
    copy: &Hints,
    route: Option<RouteEntry>,
    crowded: bool,
) -> Result<Speech, Silence> {
    if copy.asking {
        return Err(Silence::OnlyAsked);
    }
    if copy.next == Some(node.id) {
        return Ok(Speech::Named);
    }
    // In a crowd, hold back until the sender repeats. Otherwise, every node that missed the best
    // relay's copy would send its own.
    let hold_back = crowded && !copy.repeated;
    match (copy.distance, route) {
        (None, Some(_)) => Ok(Speech::Closer),
        (Some(theirs), Some(mine)) if mine.distance < theirs => {
            let left_to_named = hold_back && copy.next.is_some() && copy.attempt == 0;
            if left_to_named { Err(Silence::NotNamed) } else { Ok(Speech::Closer) }
        }
        _ if copy.attempt >= EVERYONE_JOINS => Ok(Speech::Contended),
        (Some(_), _) => Err(Silence::NotCloser),
        (None, None) => match (node.readings.cell, copy.cell) {
            (Some(mine), Some(theirs)) if mine < theirs && hold_back => Err(Silence::WorseCell),
            (Some(mine), Some(theirs)) if mine < theirs => Ok(Speech::Detour),
            (Some(_), _) => Ok(Speech::BetterCell),
            (None, _) => Ok(Speech::Contended),
        },
    }
}

/// A contender's lot in a crowd, lower for a better rank.
pub(super) fn draw_lot(node: &mut Node, reason: Speech, inputs: &Inputs) -> Lot {
    if reason == Speech::Named && !is_poor(inputs) {
        return Lot::default();
    }
    Lot::draw(&mut node.rng, 2.0 * inputs.rank.unwrap_or_default())
}

/// The wait before forwarding: whole turns for those who should go later, then a slot.
pub(super) fn wait(
    node: &mut Node,
    link: LinkId,
    copy: &Hints,
    reason: Speech,
    inputs: &Inputs,
) -> Duration {
    let (poor, uplink) = (is_poor(inputs), node.uplink_works());
    if reason == Speech::Named && !poor && !uplink {
        return Duration::ZERO;
    }
    // Give this node's own uplink, the named neighbour or a better cell the time to succeed.
    let turns = match () {
        () if uplink => 1,
        () if poor => 2,
        () => u32::from(copy.next.is_some() || reason == Speech::Detour),
    };
    // The sender would probably miss a faint node's copy, and the receipt after it.
    let faint = inputs.rssi_dbm.is_some_and(Dbm::is_faint);
    let turns = turns + if faint && node.link(link).is_crowded() { 2 } else { 0 };
    let rank = inputs.rank.unwrap_or_default();
    let slot = RANK_SHARE * rank + (1.0 - RANK_SHARE) * node.rng.fraction();
    // A node that knows the way goes ahead of those who guess.
    let slot = if reason == Speech::Closer && copy.distance.is_none() { slot / 2.0 } else { slot };
    let link = node.link(link);
    let [turn, window] =
        [link.timing.turn, link.timing.window].map(|it| link.stretch(node.now, it));
    turn * turns + window.mul_f64(slot)
}

/// How long a node with an uplink leaves a parcel to its neighbours' uplinks.
pub(in crate::delivery) fn wait_to_post(node: &mut Node, copy: &Hints, link: LinkId) -> Duration {
    if !node.uplink_works() || !node.link(link).is_crowded() || copy.next == Some(node.id) {
        return Duration::ZERO;
    }
    let lot = Lot::draw(&mut node.rng, 0.5);
    let link = node.link(link);
    let names_an_uplink = copy.next.is_some() && copy.distance == Some(1) && !copy.repeated;
    let turn = if names_an_uplink { link.timing.turn } else { Duration::ZERO };
    turn + link.thinning(node.now, link.crowd.size(), lot)
}
