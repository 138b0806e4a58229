//! The node's status, and its warnings.

use std::time::Duration;

use mayday_api::status::{LinkStatus, Status, awaits_answer};
use mayday_proto::delivery::Policy;
use mayday_proto::incident::IncidentView;
use mayday_proto::time::Moment;

use super::Node;
use super::recent::KEPT;
use crate::links::Stations;

pub const NO_DISPATCH_KEY: &str = "this node trusts no dispatch key, so its calls are sent but \
    can never be shown as delivered; put dispatch's `maydayd id` under [trust] dispatch";

const NO_LINK: &str = "this node has no link, so nobody nearby can hear it; plug in a Wi-Fi \
    interface, or name an interface under [[udp]]";

const LINKS_DOWN: &str = "every link is down, so nobody nearby can hear this node; calls go out \
    as soon as one is up, and `mayday status` says what each is waiting for";

/// How long to warn after hearing a version 1 node. It is long because an idle node sends nothing.
const WARN_OF_VERSION_1: Duration = Duration::from_secs(24 * 3600);

/// Past this many incidents, listing them all each second would hold up the relaying.
const MAX_LISTED: usize = 2048;

/// In the order of an overview. A busy node looks only at its latest.
pub(super) fn latest_incidents(node: &mut Node) -> Vec<IncidentView> {
    let now = node.clock.now();
    let mut incidents = if node.engine.incidents().count().0 <= MAX_LISTED {
        node.engine.incidents().all(now)
    } else {
        let recent = node.journal.recent.incidents();
        recent.filter_map(|id| node.engine.incidents().view(now, id)).collect()
    };
    incidents.reverse();
    // A flood from a hotspot must not fill the few rows of a screen.
    incidents.sort_by_key(|it| match awaits_answer(it) {
        true => (0, Some((it.drill, it.level, it.guest.is_some()))),
        false => (1 + u8::from(it.confirmed), None),
    });
    incidents.truncate(KEPT);
    incidents
}

fn shared_key_warnings(node: &mut Node, now: Moment) -> Vec<String> {
    const REMEDY: &str = "as happens when an SD card is copied; run `mayday setup --new-key` \
        on one of the two. This warning stays for an hour after that";
    let own = node.engine.key().fingerprint();
    let (ours, others): (Vec<_>, Vec<_>) =
        node.engine.incidents().shared_keys(now).into_iter().partition(|key| *key == own);
    let mut warnings = Vec::new();
    if !ours.is_empty() {
        warnings.push(format!("another device is using this node's key, {REMEDY}"));
    }
    if let Some(key) = others.first() {
        let more = match others.len() - 1 {
            0 => String::new(),
            more => format!(". The same is true of {more} more keys"),
        };
        warnings.push(format!("two devices are using the caller's key {key}, {REMEDY}{more}"));
    }
    warnings
}

fn warnings(node: &mut Node, now: Moment, links: &[LinkStatus], coverage: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    let overdue = node.engine.team().overdue(now);
    if node.settings.dispatch && !overdue.is_empty() {
        let names = overdue.join(", ");
        warnings.push(format!("OVERDUE: {names}; `mayday roster` shows where each was last"));
    } else if !overdue.is_empty() {
        warnings.push("your check-in is due; run `mayday checkin` or `mayday checkout`".into());
    }
    warnings.extend(node.journal.faults().cloned());
    if node.engine.dispatch_keys().is_empty() {
        warnings.push(NO_DISPATCH_KEY.into());
    }
    if !coverage && links.iter().all(|link| !link.up) {
        warnings.push(if links.is_empty() { NO_LINK } else { LINKS_DOWN }.into());
    }
    warnings.extend(node.links.refusals().map(|(link, why)| {
        format!(
            "the kernel refused the last datagram on {link}: {why}; let the link's UDP port \
             out through this device's firewall"
        )
    }));
    let misaddressed = node.engine.incidents().count_misaddressed(now);
    if misaddressed > 0 {
        warnings.push(format!(
            "this dispatch cannot confirm {misaddressed} of the calls that it holds, because \
             they name other keys; if they are your team's, put this node's `maydayd id` \
             under their [trust] dispatch"
        ));
    }
    warnings.extend(shared_key_warnings(node, now));
    let version_1 = node.engine.incidents().heard_version_1(now);
    if let Some(ago) = version_1.filter(|ago| *ago < WARN_OF_VERSION_1) {
        let ago = match ago.as_secs() / 60 {
            0 => "less than a minute".into(),
            minutes => format!("{minutes} min"),
        };
        warnings.push(format!(
            "a node that runs mayday 0.1.0 was heard {ago} ago. It speaks version 1 of the air \
             format, which this node does not, so its calls are neither shown nor passed on; \
             upgrade that node"
        ));
    }
    if node.settings.policy != Policy::Adaptive {
        warnings.push(format!(
            "the policy {} gives up after a few tries, so a call with no path is lost; \
             outside a testbed, use adaptive",
            node.settings.policy
        ));
    }
    if node.engine.trial().is_on() {
        warnings.push("a trial chooses this node's policy; a real call ends that at once".into());
    }
    warnings.extend(node.handoff.iter().flat_map(|handoff| handoff.problems()));
    warnings
}

/// Also returns each link's station table. Reading one means waiting, so the caller does that.
pub(super) fn status(node: &mut Node) -> (Status, Vec<Option<Stations>>) {
    let now = node.clock.now();
    let (links, stations): (Vec<_>, _) =
        node.links.status(&node.engine, node.clock.now()).into_iter().unzip();
    let coverage = node.engine.in_coverage(now);
    let mut warnings = warnings(node, now, &links, coverage);
    let vehicle = node.engine.vehicle().view(now);
    warnings.extend(node.engine.vehicle().problems(now));
    let channels = node.engine.channels().views(now);
    warnings.extend(channels.iter().filter_map(|channel| channel.problem.clone()));
    let drops = node.engine.drops().into_iter().map(|(reason, n)| (reason.to_string(), n));
    let lost = (node.journal.lost > 0).then(|| ("log_line".to_owned(), node.journal.lost));
    let unread = node.engine.incidents().count_unread(now) + node.engine.team().count_unread(now);
    let reached = node.engine.team().last_reached(now).filter(|_| !node.settings.dispatch);
    let incidents_archived = node.engine.archive().count();
    let (sensed, (incidents_held, incidents_unconfirmed)) =
        (node.sensed.borrow(), node.engine.incidents().count());
    let status = Status {
        id: node.engine.key(),
        name: node.settings.name.clone(),
        version: env!("CARGO_PKG_VERSION").into(),
        uptime_s: now.since(node.started).as_secs(),
        state_dir: node.state_dir.to_string_lossy().into_owned(),
        config_file: node.config_file.as_ref().map(|file| file.to_string_lossy().into_owned()),
        policy: node.engine.policy(),
        dispatch: node.settings.dispatch,
        listen: node.listen.map(|address| address.to_string()),
        certificate: node.certificate.clone(),
        guest_listen: node.guest_listen.map(|address| address.to_string()),
        metrics_listen: node.metrics_listen.map(|address| address.to_string()),
        dispatch_keys: node.engine.dispatch_keys().to_vec(),
        coverage,
        dispatch_reached_s: reached.map(|age| age.span.as_secs()),
        dispatch_reached_at_least: reached.is_some_and(|age| age.at_least),
        position: sensed.readings.fix.map(|fix| fix.position(now)),
        position_problem: sensed.position_problem.clone(),
        battery: sensed.readings.power.battery(),
        mains: sensed.readings.power.mains(),
        cell_dbm: sensed.readings.cell,
        cell_problem: sensed.cell_problem.clone(),
        links,
        uplink: node.posts.status(),
        vehicle,
        channels,
        ringing: node.engine.phone().ringing(),
        edge: node.settings.edge.is_some(),
        sip_listen: node.sip_listen.map(|address| address.to_string()),
        countdown: node.engine.incidents().countdown(now),
        incidents_held: incidents_held + incidents_archived,
        incidents_archived,
        incidents_unconfirmed,
        unread,
        events: node.journal.recent.counts(),
        drops: drops.chain(lost).collect(),
        warnings,
    };
    (status, stations)
}
