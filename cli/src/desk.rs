//! What a person at dispatch types: `ack`, `close`, `reopen`, `rollcall`, `media` and `export`.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use mayday_api::control::{self, Request, RollCall, TeamRequest};
use mayday_api::export;
use mayday_api::status::Status;
use mayday_proto::incident::IncidentView;
use mayday_report::words::count;
use mayday_text::printable;

use crate::arguments::{Answer, By, Format};
use crate::client::Node;
use crate::output::{Output, cannot_write, ignore_closed, print, tell};
use crate::sent::{NOT_CONFIRMED, Sent};
use crate::via::Via;
use crate::{safe, team, words};

pub fn respond(
    node: &Node,
    output: Output,
    arguments: Answer,
    request: fn(control::Answer) -> Request,
) -> anyhow::Result<ExitCode> {
    let Answer { id, text, revision, wait, by: By { operator } } = arguments;
    let answer = control::Answer { id, text: text.join(" "), revision, operator };
    let mut incident = node.ask::<IncidentView>(&request(answer.clone()))?;
    let mut sent = Sent::of_dispatch(&answer.text, &incident.value);
    let ours = incident.value.answerable;
    let mut arrived = false;
    if ours && let Some(wait) = wait {
        arrived = sent.wait(node, &mut incident, Some(Instant::now() + wait), |_| {})?;
    }
    ignore_closed(output.show(&incident, |incident| {
        let fate = if ours {
            words::answer_fate(incident, sent.is_signed(incident))
        } else {
            "It is another team's call, so only this desk knows. NOTHING was sent."
        };
        let said =
            incident.text.lines().map(|line| format!("\nThe caller said: {}", printable(line)));
        let mark = Via::of(incident).map(|via| format!("\n[{}]", via.mark)).unwrap_or_default();
        let (state, said) = (words::state(incident), String::from_iter(said));
        format!("{} {state}: {fate}{mark}{said}", incident.id)
    }))?;
    let late = wait.is_some() && !arrived;
    Ok(if late { ExitCode::from(NOT_CONFIRMED) } else { ExitCode::SUCCESS })
}

pub fn roll_call(node: &Node, output: Output, By { operator }: By) -> anyhow::Result<()> {
    output.show(&node.ask(&Request::Rollcall { operator })?, |asked: &RollCall| {
        format!(
            "Every caller in reach is being asked to report. This desk holds {} now.\n\
             `mayday list` shows when each caller was last heard, and any call that comes back.\n\
             `mayday roster` shows which members have answered.",
            count(asked.open_incidents as u64, "open call")
        )
    })
}

pub fn media(node: &Node, output: Output, id: String, folder: &Path) -> anyhow::Result<()> {
    let incident = node.ask::<IncidentView>(&Request::Show { id })?.value;
    ensure!(!incident.media.is_empty(), "that call has no attachment");
    let mut saved = Vec::new();
    for (number, media) in (1..).zip(&incident.media) {
        if !media.complete {
            tell(&format!("Attachment {number}: {}", words::media(&incident, number, media)));
            continue;
        }
        let request = Request::Media { id: incident.id.to_string(), media: media.id };
        let file = BASE64_STANDARD.decode(node.ask::<String>(&request)?.value)?;
        let ending = mayday_api::media::sniff(&file).map_or("bin", |(_, ending)| ending);
        let path = folder.join(format!("{}-{number}.{ending}", incident.id));
        if std::fs::read(&path).ok().as_ref() != Some(&file) {
            let written = std::fs::create_dir_all(folder)
                .and_then(|()| File::create_new(&path)?.write_all(&file));
            written.with_context(|| cannot_write(&path))?;
        }
        saved.push(path.to_string_lossy().into_owned());
    }
    ensure!(!saved.is_empty(), "no attachment has all arrived here");
    output.report(&saved, |saved| Vec::from_iter(saved.iter().map(|it| printable(it))).join("\n"))
}

/// `number` counts the call's attachments from 1.
pub fn ask_for_media(
    node: &Node,
    output: Output,
    id: String,
    number: usize,
    wanted: bool,
) -> anyhow::Result<()> {
    let incident = node.ask::<IncidentView>(&Request::Show { id })?.value;
    let media = number.checked_sub(1).and_then(|at| incident.media.get(at)).with_context(|| {
        let held = count(incident.media.len() as u64, "attachment");
        format!("there is no attachment {number}; that call has {held}")
    })?;
    let request = Request::AskMedia { id: incident.id.to_string(), media: media.id, wanted };
    output.show(&node.ask(&request)?, |incident: &IncidentView| {
        let media = incident.media.iter().find(|it| it.id == media.id).unwrap_or(media);
        format!("Attachment {number}: {}", words::media(incident, number, media))
    })
}

pub fn export(node: &Node, format: Format) -> anyhow::Result<()> {
    let incidents = || node.ask::<Vec<IncidentView>>(&Request::List {}).map(|reply| reply.value);
    let log = || team::ask::<Vec<_>>(node, TeamRequest::Log {}).map(|reply| reply.value);
    let tracks = || team::ask::<Vec<_>>(node, TeamRequest::Tracks {}).map(|reply| reply.value);
    let text = match format {
        Format::Csv => export::csv().whole(&incidents()?),
        Format::Geojson => export::geojson().whole(&incidents()?),
        Format::Log => export::team::log().whole(&log()?),
        Format::Ics309 => {
            let (log, station) = (log()?, node.ask::<Status>(&Request::Status {})?.value.name);
            export::team::ics_309(export::team::Period::default().with(&log), &station).whole(&log)
        }
        Format::Safe => export::safe_list(&safe::notes(node)?),
        Format::Gpx => export::team::gpx(&tracks()?),
        Format::Tracks => export::team::geojson(&tracks()?),
    };
    let text = text.strip_suffix('\n').unwrap_or(&text);
    if !io::stdout().is_terminal() {
        return print(text);
    }
    for line in text.trim_start_matches('\u{feff}').lines() {
        print(&printable(line))?;
    }
    Ok(())
}
