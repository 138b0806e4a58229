//! The course of a run: a storm, a calm, old frames played again and, in some, three more days.

use std::time::Duration;

use mayday_proto::sos::CallView;
use rand::RngExt;

use super::{Due, HOUR, World};
use crate::Outcome;
use crate::network::DISPATCH;
use crate::outcome::{Breach, Checked, UNANSWERED, require};
use crate::plan::Plan;

impl World<'_> {
    pub fn play(mut self) -> Outcome {
        let breach = self.phases().err();
        if breach.is_some() {
            (0..self.hosts.len()).for_each(|node| self.tell_unfinished(node));
        }
        self.tally.count("calls raised", self.ledger.count_raised());
        self.tally.count("calls accepted", self.ledger.count_accepted());
        self.tally.count("calls closed", self.ledger.count_closed());
        Outcome { breach, tally: self.tally }
    }

    /// The calls that wait for a receipt, or whose reply does.
    fn tell_unfinished(&mut self, node: usize) {
        let (host, now) = (&self.hosts[node], self.hosts[node].clock.read(self.now));
        let calls = host.process.as_ref().map(|it| it.engine.calls(now)).unwrap_or_default();
        for CallView { id, revision, state, confirmed, response, .. } in calls {
            let reply = response.filter(|it| !it.arrived && !it.superseded).map(|it| it.revision);
            if !confirmed || reply.is_some() {
                let what = format_args!("receipt: {confirmed}, unconfirmed reply to: {reply:?}");
                self.tell(node, format_args!("ends with {id} revision {revision} {state}; {what}"));
            }
        }
    }

    fn phases(&mut self) -> Checked {
        self.storm()?;
        self.mend();
        self.settle()?;
        self.replay_the_past()?;
        let replies_go_on = self.settle()?;
        self.tally.count(UNANSWERED, replies_go_on.into());
        // Three days of idle timers cost more than all the rest.
        if replies_go_on || self.rng.random_ratio(1, 16) {
            self.grow_old()?;
        }
        (0..self.hosts.len()).try_for_each(|node| self.stop(node))
    }

    fn storm(&mut self) -> Checked {
        let Plan { length, acts } = Plan::draw(&mut self.rng, &self.network);
        (0..self.hosts.len()).for_each(|node| self.schedule(Duration::ZERO, node, Due::Start));
        acts.into_iter().for_each(|(at, node, act)| self.schedule(at, node, Due::Act(act)));
        self.run_for(length)
    }

    /// Runs until the air is silent, by when every call must have arrived. Says whether
    /// it gave up waiting for a reply to be confirmed.
    fn settle(&mut self) -> Result<bool, Breach> {
        // Silence is a pause longer than a holder's longest: 30 s on Wi-Fi, 27 minutes on BLE.
        let (pause, limit, what) = match self.network.ble {
            true => (HOUR, HOUR * 12, "seconds until silence, with BLE"),
            false => (HOUR / 30, HOUR / 4, "seconds until silence, on Wi-Fi"),
        };
        let start = self.now;
        loop {
            let (last, node) = self.air.last_noise;
            let took = last.saturating_sub(start);
            require!(took <= limit, Noise, "node {node} still sends after {took:.0?} of calm");
            let replying = self.air.last_reply.saturating_sub(start);
            let left = (start + took.max(replying.min(limit)) + pause).saturating_sub(self.now);
            if left.is_zero() {
                self.tally.peak(what, took.as_secs());
                return self.ledger.audit(&self.hosts).map(|()| replying > limit);
            }
            self.run_for(left)?;
        }
    }

    fn replay_the_past(&mut self) -> Checked {
        let load = self.rng.random();
        let memory = if load { "its calls" } else { "its calls on disk only" };
        (self.listener)(format_args!("Dispatch restarts with {memory}, and old frames return."));
        self.stop(DISPATCH)?;
        self.start(DISPATCH, load);
        self.drive(DISPATCH)?;
        let span = Duration::from_millis(200);
        self.replay(DISPATCH, 60, span);
        (1..self.hosts.len()).for_each(|node| self.replay(node, 5, span));
        self.run_for(span)
    }

    /// Replies are given up after a day and others' calls deleted after two, by the slowest clock.
    fn grow_old(&mut self) -> Checked {
        self.tally.count("runs of three days", 1);
        let start = self.now;
        self.run_for(HOUR * 72)?;
        let (last, node) = self.air.last_sent;
        let took = last.saturating_sub(start);
        require!(took <= HOUR * 30, Noise, "node {node} still sends after {took:.0?}");
        for host in &self.hosts {
            let (node, Some(process)) = (host.node, &host.process) else { continue };
            require!(host.wake.is_none(), Spin, "node {node} still has a timer after three days");
            let held = process.engine.calls(host.clock.read(self.now));
            let tidy = held.iter().all(|it| it.own) && host.disk.rows.values().all(|it| it.own);
            require!(tidy || node == DISPATCH, Memory, "node {node} keeps others' calls for ever");
        }
        Ok(())
    }
}
