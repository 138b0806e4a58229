//! Callers, the dispatcher, and people who talk. A node may refuse what they ask, as it would a
//! person: only what it accepts is a promise.

use std::time::Duration;

use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::ptt::Press;
use mayday_proto::readings::Readings;
use mayday_proto::sos::{Raise, Respond};
use mayday_proto::voice::{Coded, FRAME_TIME};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Input, World};
use crate::network::{CHANNEL, name};
use crate::plan::Deed;

#[derive(Clone, Copy)]
pub enum Voice {
    Channel,
    Phone,
}

impl World<'_> {
    pub(super) fn perform(&mut self, node: usize, deed: Deed) {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return };
        let (engine, now) = (&mut process.engine, host.clock.read(self.now));
        self.lines_typed += 1;
        let line = self.lines_typed;
        let raise = Raise { text: format!("line {line}"), ..Raise::default() };
        let calls = engine.calls(now);
        let done = match deed {
            Deed::Call { private } => {
                engine.raise(now, &Raise { new: true, private, ..raise }).is_ok()
            }
            Deed::Update => engine.raise(now, &raise).is_ok(),
            Deed::Cancel => {
                let own = Vec::from_iter(calls.iter().filter(|call| call.own));
                own.choose(&mut self.rng).is_some_and(|it| engine.cancel(now, Some(it.id)).is_ok())
            }
            Deed::Move => {
                let point = Point::from_degrees(self.rng.random_range(0.0..0.1), 10.0);
                let (point, accuracy) = (point.expect("it is on Earth"), Some(Metres(10.0)));
                let fix = Some(Fix { point, accuracy, taken: Some(now) });
                engine.set_readings(now, Readings { fix, ..Readings::default() });
                true
            }
            Deed::Acknowledge | Deed::Close => {
                let respond = Respond { close: matches!(deed, Deed::Close), ..Respond::default() };
                let call = calls.choose(&mut self.rng);
                call.is_some_and(|call| engine.respond(now, call.id, &respond).is_ok())
            }
            Deed::Talk { frames } => {
                let channel = engine.channel(CHANNEL).expect("only members talk");
                let spurt = engine.press(now, channel, Press::default()).ok();
                if spurt.is_some() {
                    process.spurt = spurt;
                    self.open_mouth(node, Voice::Channel, frames);
                }
                spurt.is_some()
            }
            Deed::Dial { to, frames } => {
                let dialled = engine.dial(now, &name(to)).is_ok();
                if dialled {
                    self.open_mouth(node, Voice::Phone, frames);
                    self.pick_up(to, frames);
                }
                dialled
            }
        };
        let refused = if done { "" } else { ", refused" };
        self.tell(node, format_args!("{deed:?} (line {line}){refused}"));
    }

    fn pick_up(&mut self, node: usize, frames: u32) {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return };
        if process.engine.answer(host.clock.read(self.now)).is_ok() {
            self.open_mouth(node, Voice::Phone, frames);
        }
    }

    fn open_mouth(&mut self, node: usize, voice: Voice, left: u32) {
        self.expect(Duration::ZERO, node, Input::Speak { voice, left });
    }

    /// People speak whether or not they have the floor or a connection, and then let go.
    pub(super) fn speak(&mut self, node: usize, voice: Voice, left: u32) {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return };
        let (engine, now) = (&mut process.engine, host.clock.read(self.now));
        let frame = Coded::new(&[left as u8; 40]).expect("it is a frame's size");
        match (voice, engine.channel(CHANNEL).zip(process.spurt)) {
            (Voice::Phone, _) if left == 0 => engine.hang_up(now),
            (Voice::Phone, _) => engine.say(now, frame),
            (Voice::Channel, Some((id, spurt))) if left == 0 => engine.release(now, id, spurt),
            (Voice::Channel, Some((id, spurt))) => _ = engine.speak(now, id, spurt, frame),
            (Voice::Channel, None) => {}
        }
        if left > 0 {
            self.expect(FRAME_TIME, node, Input::Speak { voice, left: left - 1 });
        }
    }
}
