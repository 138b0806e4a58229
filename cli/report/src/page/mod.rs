//! The report as one page, with no script and nothing to fetch.

mod map;
mod plots;
mod projection;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use mayday_proto::keys::NodeId;
use mayday_text::printable;

use crate::incidents::Incident;
use crate::log::seconds;
use crate::words::{self, UNKNOWN, count, number, percent, span};
use crate::{Report, Summary};

/// The most incidents that get a row and a map on the page.
const MAX_INCIDENTS: usize = 300;
const MAX_WARNINGS: usize = 50;
/// The most characters of a node's name that are shown. A real name is no longer.
const MAX_NAME: usize = 64;

impl Report {
    pub fn html(&self) -> String {
        let summary = &self.summary;
        let lead = html! {
            p.note { "From the event logs of " (words::nodes(summary)) "." }
            @if summary.groups.len() > 1 { (groups(summary)) } @else { (figures(summary)) }
        };
        self.html_with("mayday report", &lead)
    }

    /// The page with another title, and with `lead` in place of the figures at its top.
    pub fn html_with(&self, title: &str, lead: &Markup) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy"
                        content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (title) }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    h1 { (title) }
                    (lead)
                    (caveats(&self.summary))
                    h2 { "Plots" }
                    div.plots { (plots::all(self)) }
                    h2 { "Calls" }
                    (incidents(self))
                }
            }
        };
        page.into_string()
    }

    /// A node's name or, failing that, its id.
    fn label(&self, node: NodeId) -> String {
        let name = self.name(node).filter(|name| !name.trim().is_empty());
        name.map_or(node.to_string(), |name| printable(name).chars().take(MAX_NAME).collect())
    }
}

fn figures(summary: &Summary) -> Markup {
    let Summary { incidents, delivered, confirmed, latency_s: latency, .. } = *summary;
    let beside = |name, value: Option<f64>| value.map(|value| format!("{name} {}", span(value)));
    let frames = count(summary.transmissions, "transmission");
    let energy = summary.energy_per_node_mj.map(|mj| number(mj) + " mJ");
    let known = format!("{confirmed} known to the caller");
    let figures = [
        ("Calls", Some(incidents.to_string()), None),
        ("Delivered", percent(delivered, incidents), Some(format!("{delivered} signed for"))),
        ("Confirmed", percent(confirmed, incidents), Some(known)),
        ("Median latency", latency.median.map(span), beside("mean", latency.mean)),
        ("95th percentile", latency.p95.map(span), beside("max", latency.max)),
        ("Messages a node", summary.messages_per_node.map(number), Some(frames)),
        ("Energy a node", energy, Some("modelled from frames".into())),
    ];
    html! {
        dl.figures {
            @for (name, value, note) in figures {
                div {
                    dt { (name) }
                    dd.value { (value.as_deref().unwrap_or(UNKNOWN)) }
                    @if let Some(note) = note { dd.note { (note) } }
                }
            }
        }
    }
}

/// A row for each policy and time scale.
fn groups(summary: &Summary) -> Markup {
    let rows = Vec::from_iter(summary.groups.iter().map(words::group));
    html! {
        div.scroll { table {
            thead { tr { @for (label, _) in &rows[0] { th { (label) } } } }
            tbody { @for row in &rows { tr { @for (_, value) in row { td { (value) } } } } }
        } }
    }
}

fn caveats(summary: &Summary) -> Markup {
    let mut clocks = words::clocks(&summary.clocks);
    clocks.extend(words::uncertainty(&summary.clocks).map(|text| format!("Uncertainty: {text}")));
    html! {
        p.clocks { (clocks.join("\n")) }
        @if !summary.warnings.is_empty() {
            ul.warnings {
                @for warning in summary.warnings.iter().take(MAX_WARNINGS) { li { (warning) } }
                @if summary.warnings.len() > MAX_WARNINGS { li { "and more, which --json lists" } }
            }
        }
    }
}

/// All the incidents, or as many as fit: lost ones, slow ones, and a spread of the rest.
fn chosen(incidents: &[Incident]) -> Vec<&Incident> {
    let lost = (0..incidents.len()).filter(|at| incidents[*at].delivery.is_none());
    let mut slowest = Vec::from_iter(0..incidents.len());
    slowest.sort_by_cached_key(|at| Reverse(incidents[*at].timing().map(|timing| timing.latency)));
    let mut chosen = BTreeSet::from_iter(lost.take(MAX_INCIDENTS / 3));
    chosen.extend(slowest.into_iter().take(MAX_INCIDENTS / 6));
    let rest = Vec::from_iter((0..incidents.len()).filter(|at| !chosen.contains(at)));
    let room = rest.len().min(MAX_INCIDENTS - chosen.len());
    chosen.extend((0..room).map(|n| rest[n * rest.len() / room]));
    chosen.into_iter().map(|at| &incidents[at]).collect()
}

fn outcome(incident: &Incident) -> Markup {
    html! {
        @match (incident.delivery, incident.confirmed) {
            (None, _) => span.lost { "not delivered" },
            (Some(_), false) => "delivered",
            (Some(_), true) => "confirmed",
        }
    }
}

fn latency(incident: &Incident) -> Markup {
    html! {
        @match incident.delivery {
            Some(Ok(timing)) => {
                (span(seconds(timing.latency))) " "
                span.note { "±" (timing.uncertainty().map_or("?".into(), |by| span(seconds(by)))) }
            }
            Some(Err(unplaced)) => span title=(words::why(unplaced)) { (UNKNOWN) },
            None => {}
        }
    }
}

fn row(report: &Report, incident: &Incident) -> Markup {
    html! {
        tr {
            td { a href={ "#call-" (incident.id) } { code { (incident.id.to_string()[..8]) } } }
            td.name { (incident.caller.map(|node| report.label(node)).unwrap_or_default()) }
            @if report.summary.groups.len() > 1 {
                td.name {
                    @if let Some(setup) = &incident.setup {
                        span title=(setup) { (printable(&setup.policy)) }
                    }
                }
            }
            td {
                @if incident.drill == Some(true) { "DRILL " }
                @if let Some(level) = incident.level { (level) }
            }
            td.number { @if let Some(after) = incident.raised_after { (number(seconds(after))) " s" } }
            td { (outcome(incident)) }
            td.number { (latency(incident)) }
            td.number { @if let Some(hops) = incident.hops { (hops) } }
            td.number { (incident.transmissions) }
        }
    }
}

fn incidents(report: &Report) -> Markup {
    let (shown, all) = (chosen(&report.incidents), report.incidents.len());
    if all == 0 {
        return html! { p { "The logs hold no calls." } };
    }
    html! {
        p.note {
            "Choose a call to see its path. A call counts as delivered only if these logs show it."
            @if shown.len() < all {
                " This page shows " (shown.len()) " of " (all) " calls: up to " (MAX_INCIDENTS / 3)
                " that were not delivered, the " (MAX_INCIDENTS / 6) " slowest, and a spread of the "
                "rest. The figures and plots cover them all, and so does --csv."
            }
        }
        div.calls {
            div.scroll {
                table {
                    thead { tr {
                        th { "Call" } th { "Caller" }
                        @if report.summary.groups.len() > 1 { th { "Policy" } }
                        th { "Level" } th.number { "Raised" }
                        th { "Outcome" } th.number { "Latency" } th.number { "Hops" }
                        th.number { "Frames" }
                    } }
                    tbody { @for incident in &shown { (row(report, incident)) } }
                }
            }
            div {
                @for incident in &shown {
                    section.path id={ "call-" (incident.id) } {
                        h3 { code { (incident.id) } ": " (outcome(incident)) }
                        @if incident.delivery.is_some() { p { "Time to dispatch: " (latency(incident)) } }
                        (map::of_incident(report, incident))
                        a href="#all" { "All paths" }
                    }
                }
                section #all { h3 { "The paths of these calls" } (map::of_all(report, &shown)) }
            }
        }
    }
}
