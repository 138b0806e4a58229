//! Messages that arrive for this node, on their way to followers and to `[notify] command`.

use mayday_api::config::Config;
use mayday_api::control::Received;
use mayday_proto::Engine;
use mayday_proto::incident::InboxMessage;
use mayday_proto::team::TeamMessage;
use mayday_proto::time::Moment;
use mayday_text::is_command;
use serde_json::json;
use tokio::sync::broadcast;

use super::hook::{Hook, Variables};
use super::{Handle, Part};

/// Messages by which a follower may fall behind.
const FOLLOWER_LAG: usize = 1024;

#[derive(Debug)]
pub struct Inbox {
    pub hook: Hook,
    /// There is a channel only while somebody follows.
    followers: Option<broadcast::Sender<Received>>,
}

/// Replaces control characters, except newline and tab, with U+FFFD. They are unsafe in a terminal
/// and in an environment variable. Escaping them could exceed Linux's limit of 128 KiB for one
/// variable.
fn inert(text: &str) -> String {
    text.replace(|c| is_command(c) && c != '\n' && c != '\t', "\u{fffd}")
}

fn variables(InboxMessage { incident, message }: &InboxMessage, name: &str) -> Variables {
    vec![
        ("MAYDAY_TEXT", inert(&message.text)),
        ("MAYDAY_FROM", message.from.to_string()),
        ("MAYDAY_CALL", incident.to_string()),
        ("MAYDAY_MESSAGE", message.id.to_string()),
        ("MAYDAY_KIND", json!(message.kind).as_str().unwrap_or_default().into()),
        ("MAYDAY_NAME", inert(name)),
    ]
}

fn team_variables(message: &TeamMessage) -> Variables {
    vec![
        ("MAYDAY_TEXT", inert(&message.text)),
        ("MAYDAY_FROM", inert(&message.from)),
        ("MAYDAY_CALL", message.call.map(|id| id.to_string()).unwrap_or_default()),
        ("MAYDAY_MESSAGE", message.id.to_string()),
        ("MAYDAY_KIND", json!(message.kind).as_str().unwrap_or_default().into()),
        ("MAYDAY_NAME", inert(&message.from)),
    ]
}

impl Inbox {
    pub fn new(config: &Config, node: &Handle) -> Self {
        let command = &config.wiring.notify_command;
        Self {
            hook: Hook::spawn(command, node, Part::NotifyCommand, "[notify] command"),
            followers: None,
        }
    }

    pub fn deliver(&mut self, arrived: InboxMessage, engine: &mut Engine, now: Moment) {
        if self.hook.has_command() {
            let name = engine.incidents().view(now, arrived.incident).map(|incident| incident.name);
            self.hook.run(variables(&arrived, &name.unwrap_or_default()));
        }
        self.pass_on(Received::Call(arrived));
    }

    pub fn deliver_from_team(&mut self, arrived: TeamMessage) {
        self.hook.run(team_variables(&arrived));
        self.pass_on(Received::Team(arrived));
    }

    fn pass_on(&mut self, arrived: Received) {
        if let Some(followers) = &self.followers
            && followers.send(arrived).is_err()
        {
            self.followers = None;
        }
    }
}

impl Handle {
    /// Each message that arrives from now on.
    pub async fn follow_inbox(&self) -> broadcast::Receiver<Received> {
        let new = || broadcast::Sender::new(FOLLOWER_LAG);
        self.ask(move |node| node.inbox.followers.get_or_insert_with(new).subscribe()).await
    }
}
