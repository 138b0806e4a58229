//! Draws `top`. All text passes through `printable`, since much of it is strangers'.

use std::time::Instant;

use mayday_api::status::{LinkStatus, Status};
use mayday_proto::incident::IncidentView;
use mayday_text::printable;
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Row, Table, Widget};

use super::view::{self, View};
use crate::status::{power, reading};
use crate::{incidents, words};

/// No column but the last is wider, so that one long name pushes nothing off the screen.
const MAX_COLUMN: usize = 30;
const MAX_NAME: usize = 16;
/// More of an incident's words than a screen is wide.
const MAX_TEXT: usize = 500;

/// The part of the screen that is still free. What matters most takes its rows first.
#[derive(Debug)]
struct Screen<'a, 'b> {
    frame: &'a mut Frame<'b>,
    free: Rect,
}

impl Screen<'_, '_> {
    fn put(&mut self, widget: impl Widget, rows: usize) {
        let height = self.free.height.min(rows.try_into().unwrap_or(u16::MAX));
        self.frame.render_widget(widget, Rect { height, ..self.free });
        (self.free.y, self.free.height) = (self.free.y + height, self.free.height - height);
    }

    fn line(&mut self, text: &str, style: Style) {
        self.put(Line::styled(printable(text), style), 1);
    }

    /// Breaks at spaces, into at most `most` rows.
    fn wrapped(&mut self, text: &str, style: Style, most: usize) {
        let mut rows = vec![String::new()];
        for word in printable(text).split_inclusive(' ') {
            match rows.last_mut() {
                Some(row)
                    if row.is_empty() || width(row) + width(word) <= self.free.width.into() =>
                {
                    row.push_str(word);
                }
                _ => rows.push(word.into()),
            }
        }
        for row in rows.iter().take(most) {
            self.line(row, style);
        }
    }

    fn table<const N: usize>(&mut self, header: [&str; N], rows: Vec<([String; N], Style)>) {
        let rows = Vec::from_iter(
            rows.into_iter().map(|(row, style)| (row.map(|c| printable(&c)), style)),
        );
        let column = |at: usize| {
            let widest =
                rows.iter().map(|(row, _)| width(&row[at])).fold(header[at].len(), usize::max);
            widest.min(MAX_COLUMN) as u16
        };
        // A narrow screen loses whole columns from the right, since half a number would mislead.
        let (mut left, mut widths) = (self.free.width, Vec::new());
        for wanted in (0..N - 1).map(column) {
            let Some(rest) = left.checked_sub(wanted) else { break };
            widths.push(Constraint::Length(wanted));
            left = rest.saturating_sub(1);
        }
        widths.extend((widths.len() == N - 1 && left > 0).then_some(Constraint::Fill(1)));
        let (height, shown) = (rows.len() + 1, widths.len());
        let rows =
            rows.into_iter().map(|(row, style)| Row::new(row.into_iter().take(shown)).style(style));
        let header = Row::new(header.into_iter().take(shown)).reversed();
        self.put(Table::new(rows, widths).header(header), height);
    }
}

fn width(text: &str) -> usize {
    Line::raw(text).width()
}

fn readings(status: &Status) -> [String; 3] {
    let position = status.position.as_ref().map(words::position);
    let cell = status.cell_dbm.map_or("not known".into(), |dbm| format!("{} dBm", dbm.0));
    let uplink = status.uplink.as_ref().map_or("", |uplink| match uplink.working {
        Some(true) => "   Uplink: working",
        Some(false) => "   Uplink: NOT working",
        None => "   Uplink: not tried yet",
    });
    let coverage = if status.coverage { "yes" } else { "no" };
    let (held, unconfirmed) = (status.incidents_held, status.incidents_unconfirmed);
    let dropped: u64 = status.drops.values().sum();
    [
        format!("Calls: {held} held, {unconfirmed} with no receipt   Coverage: {coverage}{uplink}"),
        format!("Power: {}   Cell: {cell}   Dropped: {dropped}", power(status)),
        format!("Position: {}", reading(position, status.position_problem.as_ref())),
    ]
}

fn link(view: &View, link: &LinkStatus) -> ([String; 7], Style) {
    let rate = |counter| view.rate(link, counter).map_or("-".into(), |rate| format!("{rate:.1}"));
    let signals =
        link.neighbours.iter().flatten().map(|station| format!("{} dBm", station.rssi_dbm.0));
    let state = match &link.problem {
        Some(problem) => format!("DOWN: {problem}"),
        None => Vec::from_iter(["up".into()].into_iter().chain(signals)).join(", "),
    };
    let cells = [
        link.name.clone(),
        link.frames_sent.to_string(),
        rate(|link| link.frames_sent),
        link.frames_received.to_string(),
        rate(|link| link.frames_received),
        rate(|link| link.bytes_sent),
        state,
    ];
    (cells, if link.up { Style::new() } else { Style::new().red() })
}

fn incident_row(incident: &IncidentView) -> ([String; 7], Style) {
    let cells = [
        incident.id.to_string()[..8].into(),
        words::state(incident),
        incidents::level(incident),
        words::span(incident.held_s),
        if incident.own { "here".into() } else { incident.caller.id().to_string() },
        incidents::cut(&incident.name, MAX_NAME),
        incidents::summary(incident, MAX_TEXT),
    ];
    (
        cells,
        if incident.confirmed && incident.unread == 0 { Style::new() } else { Style::new().bold() },
    )
}

pub fn draw(frame: &mut Frame<'_>, view: &View, now: Instant) {
    let (status, free) = (&view.node.status, frame.area());
    let mut screen = Screen { frame, free };
    let tall = usize::from(free.height);
    if let Some(outage) = view.outage(now) {
        screen.wrapped(&outage, Style::new().red().reversed().bold(), 3);
    }
    let role = if status.dispatch { "dispatch, " } else { "" };
    let (id, policy, up) = (status.id.id(), status.policy, words::span(status.uptime_s));
    let title = format!("{} ({id}, {role}{policy}, running for {up})   q quits", status.name);
    screen.line(&title, Style::new().bold());
    for line in &readings(status) {
        screen.line(line, Style::new());
    }
    if status.unread > 0 {
        screen.line(&words::unread(status.unread), Style::new().reversed().bold());
    }
    if let Some(vehicle) = &status.vehicle {
        let alerts = vehicle.alerts.iter().map(crate::alerts::describe);
        for alert in alerts {
            screen.wrapped(&alert, Style::new().red().bold(), 2);
        }
        let route = vehicle.route.iter().map(|route| crate::route::describe(Some(route)));
        for route in route {
            screen.line(&route, Style::new());
        }
    }
    for warning in &status.warnings {
        let most = (tall / 4 / status.warnings.len()).max(1);
        screen.wrapped(&format!("WARNING: {warning}"), Style::new().yellow(), most);
    }
    let links = status.links.iter().map(|each| link(view, each)).collect();
    screen.table(["LINK", "SENT", "/s", "RECEIVED", "/s", "BYTES OUT/s", "STATE"], links);

    // Incidents get two thirds of what is left if they need it, and events the rest.
    let room = (usize::from(screen.free.height) * 2 / 3).saturating_sub(1).max(1);
    let incidents = Vec::from_iter(view.node.incidents.iter().take(room).map(incident_row));
    let more = status.incidents_held.saturating_sub(incidents.len());
    screen.table(["CALL", "STATE", "LEVEL", "HELD", "FROM", "NAME", "TEXT"], incidents);
    if more > 0 {
        screen.line(&format!("and {more} more, which `mayday list` shows"), Style::new().dim());
    }
    let events = view.node.events.iter().rev().take(screen.free.height.into());
    let events = events.map(|line| (view::event(line), Style::new())).collect();
    screen.table(["UTC", "EVENT", "CALL", "DETAILS"], events);
}

#[cfg(test)]
mod tests;
