//! The wiring that raises an incident with no typing: buttons, an accelerometer, and a command for
//! the countdown.

use futures_util::future::OptionFuture;
use mayday_api::config::Config;
use mayday_api::host::input::Level;
use mayday_proto::Engine;
use mayday_proto::event::Event;
use mayday_proto::incident::Trigger;

use super::hook::Hook;
use super::{Handle, Node, Part};
use crate::clock::Clock;
use crate::marker::Marker;
use crate::sensors::accelerometer;

#[derive(Debug)]
pub struct Triggers {
    hook: Option<Hook>,
    /// A crash may well cut the power, and the incident must still be made.
    counting: Marker,
}

impl Triggers {
    pub fn new(config: &Config, node: &Handle, engine: &mut Engine, clock: &Clock) -> Self {
        let wiring = config.wiring.clone();
        wiring.button.into_iter().for_each(|it| it.spawn(node.reporter(Node::button_moved)));
        wiring.cancel_button.into_iter().for_each(|it| it.spawn(node.reporter(Node::cancel_moved)));
        if let Some((dir, crash_g)) = wiring.accelerometer {
            accelerometer::spawn(dir, crash_g, clock.clone(), node.reporter(Node::felt));
        }
        let hook = wiring.countdown_command.map(|command| {
            Hook::spawn(command, node.clone(), Part::CountdownCommand, "[triggers] command")
        });
        let (counting, left) = Marker::open(config.state_dir.join("countdown"));
        if let Some(word) = left {
            let by_button = word == Trigger::Button.to_string();
            engine.trigger(clock.now(), if by_button { Trigger::Button } else { Trigger::Crash });
        }
        Self { hook, counting }
    }

    pub fn tell(&mut self, event: &Event) {
        let (trigger, what, detail) = match event {
            Event::Countdown { trigger, seconds } => {
                self.counting.set(Some(trigger.to_string()));
                (trigger, "countdown", Some(("MAYDAY_SECONDS", seconds.to_string())))
            }
            Event::CountdownEnd { trigger, incident } => {
                self.counting.set(None);
                let what = if incident.is_some() { "raised" } else { "cancelled" };
                (trigger, what, incident.map(|incident| ("MAYDAY_CALL", incident.to_string())))
            }
            _ => return,
        };
        let told = [("MAYDAY_EVENT", what.into()), ("MAYDAY_TRIGGER", trigger.to_string())];
        self.hook
            .iter()
            .for_each(|hook| hook.run(told.iter().cloned().chain(detail.clone()).collect()));
    }

    pub async fn finish(self) {
        OptionFuture::from(self.hook.map(Hook::finish)).await;
        self.counting.finish().await;
    }
}

impl Node {
    fn note_input(&mut self, part: Part, key: &str, level: Level) -> bool {
        let fault = level.as_ref().err().map(|why| format!("[triggers] {key} does nothing: {why}"));
        self.set_fault(part, fault);
        level == Ok(true)
    }

    fn button_moved(&mut self, level: Level) {
        let down = self.note_input(Part::Button, "button", level);
        self.engine.set_button(self.clock.now(), down);
    }

    fn cancel_moved(&mut self, level: Level) {
        if self.note_input(Part::CancelButton, "cancel-button", level) {
            self.engine.cancel_countdown(self.clock.now());
        }
    }

    fn felt(&mut self, crash: Level) {
        if self.note_input(Part::Accelerometer, "accelerometer", crash) {
            self.engine.trigger(self.clock.now(), Trigger::Crash);
        }
    }
}
