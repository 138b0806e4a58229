//! Incidents with no hands: a held button or a crash starts a countdown, which ends in an incident
//! unless it is cancelled.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Caller, IncidentId, Raise};
use crate::delivery::{Delivery, Level};
use crate::event::Event;
pub use crate::event::Trigger;
use crate::node::Node;
use crate::time::{Moment, earliest};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TriggerSettings {
    pub hold: Duration,
    pub button_countdown: Duration,
    pub crash_countdown: Duration,
}

impl Default for TriggerSettings {
    fn default() -> Self {
        Self {
            hold: Duration::from_secs(2),
            button_countdown: Duration::from_secs(5),
            crash_countdown: Duration::from_secs(30),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Countdown {
    pub trigger: Trigger,
    pub left_s: u64,
}

/// Tells a crash from a knock: the force must last.
#[derive(Clone, Copy, Debug)]
pub struct CrashDetector {
    threshold_m_s2: f64,
    since: Option<Moment>,
}

impl CrashDetector {
    /// A car's crash lasts 50 to 150 ms, and a tap on a hard case a few.
    const LASTING: Duration = Duration::from_millis(20);

    pub fn new(threshold_g: f64) -> Self {
        Self { threshold_m_s2: threshold_g * 9.806_65, since: None }
    }

    /// Whether this sample, in m/s² and with gravity in it, shows a crash.
    pub fn sample(&mut self, now: Moment, [x, y, z]: [f64; 3]) -> bool {
        let hard = x.hypot(y).hypot(z) >= self.threshold_m_s2;
        self.since = hard.then(|| self.since.unwrap_or(now));
        self.since.is_some_and(|since| now.since(since) >= Self::LASTING)
    }
}

#[derive(Debug)]
pub(crate) struct Triggers {
    settings: TriggerSettings,
    /// When the button, which is down, will have been held for long enough.
    held_at: Option<Moment>,
    countdown: Option<(Trigger, Moment)>,
}

impl Triggers {
    pub fn new(settings: TriggerSettings) -> Self {
        Self { settings, held_at: None, countdown: None }
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        earliest([self.held_at, self.countdown.map(|(_, end)| end)])
    }

    pub fn set_button(&mut self, node: &Node, down: bool) {
        self.held_at = down.then_some(node.now + self.settings.hold);
    }

    /// Starts a countdown. During one, another crash changes nothing, and a held button raises the
    /// incident at once.
    pub fn trigger(&mut self, node: &mut Node, trigger: Trigger) {
        let TriggerSettings { button_countdown, crash_countdown, .. } = self.settings;
        let wait = if trigger == Trigger::Button { button_countdown } else { crash_countdown };
        match &mut self.countdown {
            Some((_, end)) if trigger == Trigger::Button => *end = node.now,
            Some(_) => {}
            None => {
                self.countdown = Some((trigger, node.now + wait));
                node.log.push(|| Event::Countdown { trigger, seconds: wait.as_secs() });
            }
        }
    }

    pub fn countdown(&self, now: Moment) -> Option<Countdown> {
        let (trigger, end) = self.countdown?;
        Some(Countdown { trigger, left_s: end.since(now).as_secs_f64().ceil() as u64 })
    }

    /// Says whether there was one.
    pub fn cancel_countdown(&mut self, node: &mut Node) -> bool {
        let Some((trigger, _)) = self.countdown.take() else { return false };
        self.held_at = None;
        node.log.push(|| Event::CountdownEnd { trigger, incident: None });
        true
    }

    /// Returns the incident that a countdown has ended in.
    pub(super) fn handle_timeout(
        &mut self,
        node: &mut Node,
        delivery: &mut Delivery,
        caller: &mut Caller,
    ) -> Option<IncidentId> {
        if self.held_at.take_if(|due| *due <= node.now).is_some() {
            self.trigger(node, Trigger::Button);
        }
        let (trigger, _) = self.countdown.take_if(|(_, end)| *end <= node.now)?;
        let text = match trigger {
            Trigger::Button => "Automatic call: the help button was held.",
            Trigger::Crash => "Automatic call: this device felt a crash, and nobody cancelled.",
        };
        let raise = Raise { text: text.into(), level: Some(Level::Critical), ..Raise::default() };
        let incident = caller.raise(node, delivery, &raise).ok().map(|raised| raised.incident);
        node.log.push(|| Event::CountdownEnd { trigger, incident });
        incident
    }
}
