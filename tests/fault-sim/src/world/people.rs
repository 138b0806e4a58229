//! Callers and dispatchers. A node may refuse what they ask, as it would a
//! person: only what it accepts is a promise.

use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::incident::{IncidentId, IncidentView, Kind, PART, Raise, Respond, State};
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Input};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::World;
use crate::ledger::STRETCH;
use crate::outcome::{Breach, Checked, require};
use crate::plan::{Deed, Text};

impl World<'_> {
    pub(super) fn perform(&mut self, node: usize, deed: Deed) -> Checked {
        if self.hosts[node].machine.engine.is_none() {
            return Ok(());
        }
        self.tell(node, format_args!("{deed:?}"));
        match deed {
            Deed::Incident { public, text } => {
                return self.raise(node, Raise { new: true, public, ..Raise::default() }, text);
            }
            Deed::Say { chosen, text } => {
                let incident = self.pick(node, |incident| chosen && incident.own);
                return self.raise(node, Raise { incident, ..Raise::default() }, text);
            }
            Deed::Cancel => {
                if let Some(id) = self.pick(node, |incident| incident.own) {
                    return self.cancel(node, id);
                }
            }
            Deed::Respond(kind, text) => {
                let suits = |incident: &IncidentView| {
                    (incident.state == State::Closed) == (kind == Kind::Reopen)
                };
                if let Some(id) = self.pick(node, suits) {
                    return self.respond(node, id, kind, text);
                }
            }
            Deed::RollCall => self.call_the_roll(node),
            Deed::Move => self.move_node(node),
            Deed::Talk { frames } => self.talk(node, frames),
            Deed::Dial { to, frames } => self.dial(node, to, frames),
        }
        Ok(())
    }

    fn pick(&mut self, node: usize, suits: impl Fn(&IncidentView) -> bool) -> Option<IncidentId> {
        let mut incidents = self.hosts[node].incidents(self.now);
        incidents.retain(suits);
        incidents.choose(&mut self.rng).map(|incident| incident.id)
    }

    /// Each part of a long text is different, so that a message with gaps shows which parts it has.
    fn type_out(&mut self, text: Text) -> String {
        self.lines_typed += 1;
        let line = self.lines_typed;
        match text {
            Text::None => String::new(),
            Text::Yes => "yes".into(),
            Text::Parts(1) => format!("line {line}"),
            Text::Parts(parts) => (0..parts * PART / STRETCH)
                .map(|stretch| format!("{:.<STRETCH$}", format!("line {line}/{stretch}")))
                .collect(),
        }
    }

    /// Makes a person's request, and records the message that it adds. `request` returns the
    /// incident, or `None` if the node has refused.
    fn say(
        &mut self,
        node: usize,
        kind: Kind,
        text: &str,
        request: impl FnOnce(&mut Engine, Moment) -> Result<Option<IncidentId>, Breach>,
    ) -> Checked {
        let host = &mut self.hosts[node];
        let before = host.incidents(self.now);
        let Some((engine, now)) = host.machine.read_clocks(self.now) else { return Ok(()) };
        let Some(id) = request(engine, now)? else { return Ok(()) };
        let before = before.iter().find(|incident| incident.id == id);
        let after = host.machine.view(self.now, id).expect("it has just been added to");
        let Some(message) = self.ledger.said(node, before, &after, (kind, text)) else {
            require!(text.is_empty(), Lost, "node {node} took {text:?}, and added nothing");
            return Ok(());
        };
        let what = match kind {
            Kind::Reopen => "reopenings",
            Kind::Close => "closes",
            Kind::Cancel => "cancels",
            Kind::Ack => "replies",
            Kind::Sos | Kind::Attach => "messages from callers",
        };
        self.tally.count(what, 1);
        self.tally.count("long texts", (text.len() > PART).into());
        let repeats = before.is_some_and(|it| it.messages.iter().any(|it| it.text == text));
        self.tally.count("words said again", repeats.into());
        let start = &text[..text.len().min(16)];
        self.tell(node, format_args!("says {message} in {id}: {kind:?} {start:?}"));
        Ok(())
    }

    fn raise(&mut self, node: usize, raise: Raise, text: Text) -> Checked {
        let raise = Raise { text: self.type_out(text), ..raise };
        self.say(node, Kind::Sos, &raise.text, |engine, now| {
            let raised = engine.incidents().raise(now, &raise);
            require!(raised.is_ok(), Lost, "node {node} refused a call for help: {raised:?}");
            Ok(raised.ok().map(|raised| raised.incident))
        })
    }

    pub(super) fn cancel(&mut self, node: usize, id: IncidentId) -> Checked {
        self.say(node, Kind::Cancel, "", |engine, now| {
            Ok(engine.incidents().cancel(now, Some(id)).is_ok().then_some(id))
        })
    }

    pub(super) fn respond(
        &mut self,
        node: usize,
        id: IncidentId,
        kind: Kind,
        text: Text,
    ) -> Checked {
        let text = self.type_out(text);
        // The person's request waits for an archived call. Here the disk answers at once.
        let machine = &mut self.hosts[node].machine;
        if let Some((engine, now)) = machine.read_clocks(self.now)
            && engine.archive().holds(id)
        {
            let engine = machine.engine.as_mut().expect("it is running").get_mut();
            engine.restore(now, machine.disk.rows_of(id)).expect("the disk damages nothing");
            self.tally.count("archived calls that a person took up", 1);
        }
        self.say(node, kind, &text, |engine, now| {
            Ok(engine.desk().respond(now, id, &Respond::new(kind, &text)).is_ok().then_some(id))
        })
    }

    pub(super) fn call_the_roll(&mut self, node: usize) {
        if let Some((engine, now)) = self.hosts[node].machine.read_clocks(self.now) {
            engine.desk().roll_call(now).expect("only desks call the roll");
            self.tally.count("roll calls", 1);
        }
    }

    fn move_node(&mut self, node: usize) {
        let point = Point::from_degrees(self.rng.random_range(0.0..0.1), 10.0);
        let (point, accuracy) = (point.expect("it is on Earth"), Some(Metres(10.0)));
        if let Some((engine, now)) = self.hosts[node].machine.read_clocks(self.now) {
            let mut readings = engine.readings();
            readings.fix = Some(Fix { point, accuracy, taken: Some(now) });
            engine.handle(now, Input::Readings(readings));
        }
    }
}
