//! `inbox`: everything that was said to this node.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IsTerminal};
use std::time::Duration;

use mayday_api::control::Request;
use mayday_proto::delivery::ParcelHash;
use mayday_proto::incident::{InboxMessage, IncidentId, Message, Side};
use serde::de::IgnoredAny;

use crate::client::{ClientError, Node};
use crate::output::{Output, say, tell};
use crate::words;

const RECONNECT: Duration = Duration::from_millis(500);

pub fn run(node: &Node, output: Output, follow: bool) -> anyhow::Result<()> {
    if follow {
        return keep_showing(node, output);
    }
    let inbox = node.ask::<Vec<InboxMessage>>(&Request::Inbox { follow })?;
    output.show(&inbox, |messages| match messages.is_empty() {
        true => "Nothing has been said to this node.".into(),
        false => Vec::from_iter(messages.iter().map(describe)).join("\n"),
    })?;
    Ok(mark_all_read(node, &inbox.value)?)
}

pub fn describe(InboxMessage { incident, message }: &InboxMessage) -> String {
    let who = match message.from {
        Side::Dispatch => "Dispatch".into(),
        Side::Caller => format!("Caller {}", message.author.id()),
    };
    let new = if message.unread { "NEW " } else { "" };
    words::entry(message, &format!("{new}{} {who}", words::short_id(*incident)))
}

/// Fails if there is no node to begin with. After that it waits for one that has gone.
fn keep_showing(node: &Node, output: Output) -> anyhow::Result<()> {
    let request = Request::Inbox { follow: true };
    let rings = io::stdout().is_terminal() && !output.json;
    // Each new connection starts with the whole inbox. A message that came in part comes again.
    let mut shown = BTreeSet::<(IncidentId, ParcelHash, bool)>::new();
    let (mut started, mut away) = (false, false);
    let mut connection = node.send(&request);
    loop {
        let batch = connection.and_then(|mut replies| {
            let batch = replies.next::<Vec<InboxMessage>>(None)?.ok_or(ClientError::Stopped)?;
            Ok((replies, batch))
        });
        connection = match batch {
            Ok((replies, batch)) => {
                for each in &batch {
                    if !shown.insert((each.incident, each.message.id, each.message.complete)) {
                        continue;
                    }
                    let bell = if rings && (started || each.message.unread) { "\x07" } else { "" };
                    match output.json {
                        true => say(&crate::output::json(each)?)?,
                        false => say(&format!("{bell}{}", describe(each)))?,
                    }
                }
                // If the node stops before it has saved this, the next connection does it again.
                _ = mark_all_read(node, &batch);
                (started, away) = (true, false);
                Ok(replies)
            }
            Err(error) if !started => return Err(error.into()),
            Err(error) => {
                if !std::mem::replace(&mut away, true) {
                    tell(&format!("mayday: waiting for the node: {error}"));
                }
                std::thread::sleep(RECONNECT);
                node.send(&request)
            }
        };
    }
}

fn mark_all_read(node: &Node, shown: &[InboxMessage]) -> Result<(), ClientError> {
    let mut by_incident = BTreeMap::<IncidentId, Vec<&Message>>::new();
    for InboxMessage { incident, message } in shown {
        by_incident.entry(*incident).or_default().push(message);
    }
    by_incident.into_iter().try_for_each(|(incident, messages)| mark_read(node, incident, messages))
}

/// A message that was shown only in part stays unread.
pub fn mark_read(
    node: &Node,
    incident: IncidentId,
    shown: Vec<&Message>,
) -> Result<(), ClientError> {
    let read = shown.into_iter().filter(|message| message.unread && message.complete);
    let messages = Vec::from_iter(read.map(|message| message.id));
    if !messages.is_empty() {
        node.ask::<IgnoredAny>(&Request::Read { id: incident.to_string(), messages })?;
    }
    Ok(())
}
