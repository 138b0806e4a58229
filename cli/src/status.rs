//! `status`.

use std::net::SocketAddr;

use mayday_api::status::{AirtimeStatus, Certificate, LinkStatus, Status};
use mayday_proto::incident::Countdown;
use mayday_proto::phone::Party;
use mayday_proto::ptt::ChannelView;

use crate::output::labelled;
use crate::voice::call_words::party;
use crate::words;

fn link(link: &LinkStatus) -> String {
    let state = link.problem.as_ref().map_or("up".into(), |problem| format!("DOWN ({problem})"));
    let (sent, received) = (link.frames_sent, link.frames_received);
    let mut text = format!("{}: {state}, frames sent {sent}, received {received}", link.name);
    if link.send_errors > 0 {
        text += &format!(", datagrams refused by the kernel {}", link.send_errors);
    }
    if let Some(AirtimeStatus { left_s, per_hour_s, reserved_s, .. }) = link.airtime {
        text += &format!(
            "\n  {:.0} s of airtime left for now; the limit is {per_hour_s} s an hour",
            left_s.floor()
        );
        if left_s < reserved_s {
            text += "\n  LOW: only new calls and their receipts go out";
        } else if link.airtime.is_some_and(|it| it.holds_back_routine()) {
            text += "\n  Low: pings, check-ins and the team's messages may have to wait";
        }
    }
    for neighbour in link.neighbours.iter().flatten() {
        text += &format!("\n  {} is heard at {} dBm", neighbour.address, neighbour.rssi_dbm.0);
    }
    text
}

fn channel(channel: &ChannelView) -> String {
    let state = match &channel.talker {
        Some(talker) if talker.emergency => format!("EMERGENCY, {} is talking", talker.name),
        Some(talker) => format!("{} is talking", talker.name),
        None => "free".into(),
    };
    let relay = if channel.bridges.is_empty() { "" } else { "; this node is a relay" };
    format!("{}: {}{relay}", channel.name, mayday_text::printable(&state))
}

pub fn power(status: &Status) -> String {
    match (status.battery, status.mains) {
        (Some(battery), _) => {
            let charging = match battery.charging {
                Some(true) => ", charging",
                Some(false) => ", not charging",
                None => "",
            };
            format!("battery {}%{charging}", battery.percent)
        }
        (None, Some(true)) => "mains (no battery)".into(),
        (None, _) => "not known".into(),
    }
}

pub fn uplink_state(working: Option<bool>) -> &'static str {
    match working {
        Some(true) => "working",
        Some(false) => "NOT working",
        None => "not tried yet",
    }
}

/// A reading, with the reason why it is missing or old.
pub fn reading(value: Option<String>, problem: Option<&String>) -> String {
    let why = problem.map(|problem| format!(" ({problem})")).unwrap_or_default();
    value.unwrap_or("not known".into()) + &why
}

pub fn reached(status: &Status) -> String {
    let ago = status.dispatch_reached_s.map(|it| words::age(it, status.dispatch_reached_at_least));
    ago.map_or("NOT proved to be in reach".into(), |ago| {
        format!("last proved to be in reach {ago} ago")
    })
}

pub fn countdown(Countdown { left_s, trigger, .. }: Countdown) -> String {
    format!("a call goes out in {left_s} s ({trigger}); `mayday cancel` stops it")
}

pub fn ringing(peer: &Party) -> String {
    format!("{} is calling; `mayday answer` picks up", party(peer))
}

pub fn certificate(certificate: &Certificate) -> String {
    format!("{}\nSHA-256 {}", certificate.file, certificate.sha256)
}

pub fn describe(status: &Status) -> String {
    let role = match (status.dispatch, status.edge) {
        (_, true) => "dispatch, switching calls, ",
        (true, _) => "dispatch, ",
        _ => "",
    };
    let (policy, up) = (status.policy, words::span(status.uptime_s));
    let position = status.position.as_ref().map(words::position);
    let cell = status.cell_dbm.map(|dbm| format!("{} dBm", dbm.0));
    let coverage = if status.coverage { "yes" } else { "no, so calls go through other nodes" };
    let mut rows = vec![
        ("Node", format!("{} ({role}policy {policy}, running for {up})", status.name)),
        ("Key", status.id.to_string()),
        ("Position", reading(position, status.position_problem.as_ref())),
        ("Power", power(status)),
        ("Cell", reading(cell, status.cell_problem.as_ref())),
        ("Coverage", coverage.into()),
    ];
    rows.extend((!status.dispatch).then(|| ("Dispatch", reached(status))));
    rows.extend(status.links.iter().map(|each| ("Link", link(each))));
    if let Some(uplink) = &status.uplink {
        rows.push(("Uplink", format!("{}: {}", uplink.url, uplink_state(uplink.working))));
    }
    if let Some(address) = &status.listen {
        let is_local = address.parse().is_ok_and(|it: SocketAddr| it.ip().is_loopback());
        let scheme = if is_local { "http" } else { "https" };
        rows.push(("Serves", format!("{scheme}://{address}")));
    }
    rows.extend(status.certificate.iter().map(|it| ("Certificate", certificate(it))));
    rows.extend(status.guest_listen.iter().map(|at| ("Guest page", format!("http://{at}/"))));
    rows.extend(status.metrics_listen.iter().map(|at| ("Metrics", format!("http://{at}/metrics"))));
    rows.extend(status.dispatch_keys.iter().map(|key| ("Trusts", key.to_string())));
    let (held, unconfirmed) = (status.incidents_held, status.incidents_unconfirmed);
    rows.push(("Calls", format!("{held} held, {unconfirmed} with no receipt")));
    if status.unread > 0 {
        rows.push(("Inbox", words::unread(status.unread)));
    }
    rows.extend(status.countdown.map(|it| ("COUNTDOWN", countdown(it))));
    if let Some(vehicle) = &status.vehicle {
        let (policy, corridor) = (vehicle.policy, words::distance(vehicle.corridor_m));
        let clock = if vehicle.gps_time { "GPS" } else { "system" };
        rows.push(("Vehicle", format!("policy {policy}, corridor {corridor}, {clock} time")));
        rows.extend(vehicle.route.iter().map(|it| ("Route", crate::route::describe(Some(it)))));
        rows.extend(vehicle.alerts.iter().map(|alert| ("ALERT", crate::alerts::describe(alert))));
    }
    rows.extend(status.channels.iter().map(|it| ("Channel", channel(it))));
    rows.extend(status.sip_listen.iter().map(|address| ("SIP", format!("udp://{address}"))));
    rows.extend(status.ringing.iter().map(|peer| ("RINGING", ringing(peer))));
    let drops = Vec::from_iter(status.drops.iter().map(|(reason, n)| format!("{reason} {n}")));
    if !drops.is_empty() {
        rows.push(("Dropped", drops.join(", ")));
    }
    rows.extend(status.warnings.iter().map(|warning| ("WARNING", warning.clone())));
    labelled(&rows)
}
