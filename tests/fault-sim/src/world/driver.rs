//! Starts and stops the hosts' processes, and carries out what each has decided.

use std::time::Duration;

use mayday_harness::{Step, Write, Written};
use mayday_proto::incident::Raise;
use mayday_proto::link::Transmit;
use mayday_proto::phone::PhoneNews;
use mayday_proto::ptt::{Hearing, News};
use mayday_proto::time::Moment;
use rand::RngExt;

use super::{Input, World};
use crate::Plant;
use crate::network::WIFI;
use crate::outcome::{Checked, require};
use crate::plan::Point;

const DISK_TIME: Duration = Duration::from_millis(2);
/// The timers that one node may wake for in one second.
const MAX_WAKES: u64 = 1000;
/// The heap that a process may hold: this, and more for each incident and each entry of the run.
const BASE_BYTES: u64 = 64 << 10;
const BYTES_AN_INCIDENT: u64 = 8 << 10;
const BYTES_AN_ENTRY: u64 = 6 << 10;

impl World<'_> {
    /// Without `load`, the stored incidents stay on disk, as if the store could not be opened at first.
    pub(super) fn start(&mut self, node: usize, load: bool) -> Checked {
        let (absent, machine) = (self.hosts[node].absent, &mut self.hosts[node].machine);
        if absent || machine.engine.is_some() {
            return Ok(());
        }
        let plant = if machine.run > 0 { self.plant } else { None };
        let skips_rows = !load || plant == Some(Plant::Amnesia);
        let mut unloaded =
            if skips_rows { std::mem::take(&mut machine.disk.rows) } else { Default::default() };
        machine.start(self.now, self.rng.random(), self.network.profiles(node));
        machine.disk.rows.append(&mut unloaded);

        let links = machine.links.clone();
        let (engine, now) = machine.read_clocks(self.now).expect("it has just started");
        match plant {
            Some(Plant::DeadRadio) => {
                for link in links {
                    engine.handle(now, mayday_proto::Input::LinkUp(link, false));
                }
            }
            Some(Plant::RaisesAgain) => {
                for incident in engine.incidents().all(now) {
                    if incident.own && !incident.confirmed {
                        let again = Raise { text: incident.text, new: true, ..Raise::default() };
                        _ = engine.incidents().raise(now, &again);
                    }
                }
            }
            _ => {}
        }
        self.tell(node, format_args!("starts"));
        self.ledger.started(&self.hosts, node, self.now, load)
    }

    /// Ends a process without warning, and checks how much memory it held.
    pub(super) fn stop(&mut self, node: usize) -> Checked {
        let host = &mut self.hosts[node];
        let bytes = host.measure_heap();
        (host.wake, host.spurt) = (None, None);
        for poster in host.machine.kill() {
            self.answer(poster, None);
        }
        let limit = BASE_BYTES
            + BYTES_AN_INCIDENT * self.ledger.count_incidents()
            + BYTES_AN_ENTRY * self.ledger.count_entries();
        self.tally.peak("bytes of heap in one node", bytes);
        self.tally.peak("percent of a node's heap limit", 100 * bytes / limit);
        require!(bytes <= limit, Memory, "node {node} held {bytes} bytes; the limit is {limit}");
        Ok(())
    }

    pub(super) fn wake(&mut self, node: usize) -> Checked {
        let now = self.now.since(Moment::ZERO).as_secs();
        let (second, wakes) = &mut self.hosts[node].wakes;
        *wakes = if *second == now { *wakes + 1 } else { 1 };
        *second = now;
        self.tally.peak("wake-ups of one node in a second", *wakes);
        require!(*wakes <= MAX_WAKES, Spin, "node {node} woke {wakes} times in second {second}");
        if self.plant == Some(Plant::IgnoresTimers) && self.hosts[node].machine.run > 1 {
            return Ok(());
        }
        self.drive(node)
    }

    pub(super) fn take(&mut self, node: usize, input: Input) -> Checked {
        let host = &mut self.hosts[node];
        if host.machine.engine.is_none() {
            return Ok(());
        }
        match input {
            Input::Commit(write) => return self.commit(node, write),
            Input::Written(written) => host.machine.written(self.now, written),
            Input::Answer(body) => host.machine.take_answer(self.now, body.as_deref()),
            Input::Speak { voice, left } => self.speak(node, voice, left),
            Input::Chatter => {
                let last = host.kept.pop().expect("it has sent something");
                self.send(node, WIFI, None, last);
            }
        }
        Ok(())
    }

    fn commit(&mut self, node: usize, mut write: Write) -> Checked {
        let host = &mut self.hosts[node];
        let crash = host.pending_crash.take_if(|crash| crash.spared == 0);
        if let Some(later) = &mut host.pending_crash {
            later.spared -= 1;
        }
        if crash.is_none_or(|crash| crash.point == Point::AfterCommit) {
            if let (Some(Plant::CarelessDisk), Write::Rows(save, _)) = (self.plant, &mut write) {
                save.recall.clear();
            }
            if let Write::Rows(save, _) = &write {
                self.tally.count("ended calls that left a desk's memory", save.ended.len() as u64);
            }
            let mut written = host.machine.disk.commit(write);
            match &written {
                Written::Rows(found) => {
                    self.tally.count("writes", 1);
                    self.tally
                        .count("rows that a desk took back from its disk", found.len() as u64);
                }
                Written::Refused(_) if self.plant == Some(Plant::LyingDisk) => {
                    written = Written::Rows(Vec::new());
                }
                Written::Refused(_) => self.tally.count("writes to a full disk", 1),
                Written::Media(_) => {}
            }
            self.expect(DISK_TIME, node, Input::Written(written));
        }
        crash.map_or(Ok(()), |crash| self.crash(node, crash))
    }

    /// Follows every input.
    pub(super) fn drive(&mut self, node: usize) -> Checked {
        let host = &mut self.hosts[node];
        let mut output = host.machine.drive(self.now);
        if host.machine.engine.is_none() {
            return Ok(());
        }
        let unread = std::mem::take(&mut host.machine.unread);
        for news in unread.channel {
            if matches!(news, News::Hearing(Hearing::Speech(_))) {
                self.tally.count("speech heard on the channel", 1);
            }
        }
        for news in unread.phone {
            if matches!(news, PhoneNews::Speech { .. }) {
                self.tally.count("speech heard in a switched call", 1);
            }
        }
        // Even a timer that spins lets time pass.
        host.wake = host.machine.next_wake(self.now).map(|at| at + Duration::from_micros(1));
        match self.plant {
            Some(Plant::RingsTwice) => output.messages.extend_from_within(..),
            Some(Plant::NeverRings) => output.messages.clear(),
            _ => {}
        }
        if !self.is_thorough {
            let (is_desk, key) = (host.is_desk(), Some(host.key()));
            let is_checked = |id| !self.is_calm && (is_desk || self.ledger.caller(id) == key);
            output.changed.retain(|id| is_checked(*id));
        }
        self.ledger.watch(&self.hosts, node, self.now, &output)?;

        let Step { datagrams, writes, post, answers, .. } = output;
        for (link, Transmit { datagram, to }) in datagrams {
            self.send(node, link, to.map(|to| to.address), datagram);
        }
        if let Some(body) = post {
            self.post(node, body);
        }
        for write in writes {
            let after = DISK_TIME + self.up_to(self.air.weather.disk_delay);
            self.expect(after, node, Input::Commit(write));
        }
        for (poster, body) in answers {
            self.answer(poster, body);
        }
        Ok(())
    }
}
