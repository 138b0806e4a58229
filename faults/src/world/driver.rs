//! What `daemon/src/node` does for an engine: running its timers and carrying out its decisions.

use std::iter::from_fn;
use std::time::Duration;

use mayday_proto::calls::PhoneNews;
use mayday_proto::event::Event;
use mayday_proto::ptt::{Hearing, News};
use mayday_proto::sos::Answer;
use mayday_proto::time::WallTime;
use mayday_proto::wire::{Datagram, MAX_POST};
use rand::RngExt;

use super::{Input, World};
use crate::Plant;
use crate::network::{DISPATCH, WIFI};
use crate::outcome::{Checked, require};
use crate::plan::Point;

const DISK_TIME: Duration = Duration::from_millis(2);
/// The timers that one node may wake for in one second.
const MAX_WAKES: u64 = 500;
/// The heap that a process may hold: this, and more for each call that the run has raised.
const BASE_BYTES: u64 = 64 << 10;
const BYTES_A_CALL: u64 = 4 << 10;

impl World<'_> {
    pub(super) fn start(&mut self, node: usize, load: bool) {
        let host = &mut self.hosts[node];
        if host.process.is_none() && !host.destroyed {
            host.start(self.now, self.rng.random(), self.network.profiles(), load, self.plant);
            self.tell(node, format_args!("starts"));
        }
    }

    /// Ends a process without warning, which is also when its memory is weighed.
    pub(super) fn stop(&mut self, node: usize) -> Checked {
        let Some(process) = &mut self.hosts[node].process else { return Ok(()) };
        for (_, gateway, run) in std::mem::take(&mut process.posts) {
            self.answer(gateway, run, None);
        }
        let bytes = self.hosts[node].stop();
        let limit = BASE_BYTES + BYTES_A_CALL * self.ledger.count_raised();
        self.tally.peak("bytes of heap in one node", bytes);
        self.tally.peak("percent of a node's heap limit", 100 * bytes / limit);
        require!(bytes <= limit, Memory, "node {node} held {bytes} bytes; the limit is {limit}");
        Ok(())
    }

    pub(super) fn wake(&mut self, node: usize) -> Checked {
        let (second, wakes) = &mut self.hosts[node].wakes;
        *wakes = if *second == self.now.as_secs() { *wakes + 1 } else { 1 };
        *second = self.now.as_secs();
        self.tally.peak("wake-ups of one node in a second", *wakes);
        require!(*wakes <= MAX_WAKES, Spin, "node {node} woke {wakes} times in second {second}");
        self.drive(node)
    }

    pub(super) fn take(&mut self, node: usize, input: Input) -> Checked {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return Ok(()) };
        let now = host.clock.read(self.now);
        match input {
            Input::Commit(save, clock) => {
                let crash = host.doom.take_if(|crash| crash.spared == 0);
                host.doom.iter_mut().for_each(|crash| crash.spared -= 1);
                if crash.is_none_or(|crash| crash.point == Point::AfterCommit) {
                    let written = host.disk.write(save, clock, self.plant);
                    let what = if written.is_some() { "writes" } else { "writes to a full disk" };
                    self.tally.count(what, 1);
                    self.expect(DISK_TIME, node, Input::Written(written));
                }
                return crash.map_or(Ok(()), |crash| self.crash(node, crash));
            }
            Input::Written(written) => {
                for call in written.iter().flatten() {
                    self.tally.count("calls of which the disk knew more", 1);
                    process.engine.restore(now, &call.bytes).expect("the disk damages nothing");
                }
                process.engine.handle_saved(now, written.is_some());
            }
            Input::Answer(body) => {
                let answer = body.map(|body| Datagram::decode(&body, MAX_POST));
                let answer = answer.transpose().expect("dispatch answers with datagrams");
                process.engine.handle_answer(now, answer.as_ref());
            }
            Input::Speak { voice, left } => self.speak(node, voice, left),
            Input::Chatter => {
                let last = process.kept.pop().expect("it has sent something");
                self.broadcast(node, WIFI, last);
            }
        }
        Ok(())
    }

    /// Follows every input.
    pub(super) fn drive(&mut self, node: usize) -> Checked {
        let host = &mut self.hosts[node];
        let Some(process) = &mut host.process else { return Ok(()) };
        let (engine, now) = (&mut process.engine, host.clock.read(self.now));
        engine.set_system_time(WallTime { at: now, unix: host.epoch + self.now });
        let ignores_timers = self.plant == Some(Plant::IgnoresTimers) && host.run > 1;
        if engine.poll_timeout().is_some_and(|due| due <= now) && !ignores_timers {
            engine.handle_timeout(now);
        }
        let mut sent = Vec::new();
        for &link in &process.links {
            sent.extend(from_fn(|| Some((link.index(), engine.poll_transmit(now, link)?))));
        }
        let save =
            engine.poll_save(now).map(|it| Input::Commit(it, host.clock.checkpoint(self.now)));
        let post = engine.poll_post(now);
        let mut answers = Vec::new();
        process.posts.retain(|(posted, gateway, run)| {
            let Some(answer) = engine.poll_answer(posted) else { return true };
            answers.push((*gateway, *run, answer));
            false
        });
        while engine.poll_changed().is_some() || engine.poll_notice().is_some() {}
        while let Some((_, news)) = engine.poll_news() {
            if matches!(news, News::Hearing(Hearing::Speech(_))) {
                self.tally.count("speech heard on the channel", 1);
            }
        }
        while let Some(news) = engine.poll_phone() {
            if matches!(news, PhoneNews::Speech { .. }) {
                self.tally.count("speech heard in a switched call", 1);
            }
        }
        let events = Vec::from_iter(from_fn(|| engine.poll_event()));
        host.wake = engine.poll_timeout().map(|due| host.clock.when(self.now, due));

        events.iter().for_each(|event| self.narrate(node, event));
        sent.into_iter().for_each(|(link, bytes)| self.broadcast(node, link, bytes));
        post.into_iter().for_each(|body| self.post(node, body));
        if let Some(commit) = save {
            let after = DISK_TIME + self.up_to(self.air.weather.disk_delay);
            self.expect(after, node, commit);
        }
        for (gateway, run, answer) in answers {
            let body = match answer {
                Answer::Receipts(body) => Some(body),
                Answer::NotStored => None,
            };
            self.answer(gateway, run, body);
        }
        let Some(process) = &self.hosts[node].process else { return Ok(()) };
        self.ledger.watch(node, &process.engine, now, &self.hosts[DISPATCH].disk)
    }

    /// Tells the turns in a call's life. Each sending would bury them.
    fn narrate(&mut self, node: usize, event: &Event) {
        match event {
            Event::Raised { call, revision, cause, .. } => {
                self.ledger.raised(*call, node);
                self.tell(node, format_args!("signs {call} revision {revision} ({cause:?})"));
            }
            Event::Heard { call, revision, .. } => {
                self.tell(node, format_args!("hears {call} revision {revision}"));
            }
            Event::Delivered { call, revision, .. } => {
                self.tell(node, format_args!("signs for {call} revision {revision}"));
            }
            Event::Confirmed { call, revision, .. } => {
                self.tell(node, format_args!("has a receipt for {call} revision {revision}"));
            }
            Event::Replied { call, revision, closed, .. } => {
                let reply = if *closed { "a close" } else { "an acknowledgement" };
                self.tell(node, format_args!("has {reply} of {call} revision {revision}"));
            }
            _ => {}
        }
    }
}
