//! What the nodes have promised their users, and the checks that they keep to it.

use std::collections::BTreeMap;

use mayday_proto::Engine;
use mayday_proto::sos::{CallId, CallView, Progress, State, Storage, Version};
use mayday_proto::time::Moment;

use crate::disk::Disk;
use crate::host::Host;
use crate::network::DISPATCH;
use crate::outcome::{Checked, require};

/// All that a caller has reported as saved about one call.
#[derive(Debug)]
struct Accepted {
    version: Version,
    lines: Vec<String>,
    cancelled: bool,
}

#[derive(Debug, Default)]
struct Entry {
    caller: usize,
    accepted: Option<Accepted>,
    /// For the caller and dispatch, once a close is on their disk: the revision that it answered,
    /// and the close's own version.
    closed: BTreeMap<usize, (u32, Version)>,
    /// What each of those two last showed, so that only a change costs a full view.
    shown: BTreeMap<usize, Progress>,
}

#[derive(Debug, Default)]
pub struct Ledger {
    calls: BTreeMap<CallId, Entry>,
}

impl Ledger {
    pub fn raised(&mut self, id: CallId, caller: usize) {
        self.calls.entry(id).or_insert(Entry { caller, ..Entry::default() });
    }

    pub fn count_raised(&self) -> u64 {
        self.calls.len() as u64
    }

    pub fn count_accepted(&self) -> u64 {
        self.calls.values().filter(|entry| entry.accepted.is_some()).count() as u64
    }

    pub fn count_closed(&self) -> u64 {
        self.calls.values().filter(|entry| entry.closed.contains_key(&DISPATCH)).count() as u64
    }

    /// Whether nobody is left who could confirm a reply: the caller is gone, or crashed before it
    /// had stored the call.
    pub fn is_orphan(&self, id: CallId, hosts: &[Host]) -> bool {
        let entry = self.calls.get(&id);
        entry.is_some_and(|it| it.accepted.is_none() || hosts[it.caller].destroyed)
    }

    /// Follows every step of every node.
    pub fn watch(&mut self, node: usize, engine: &Engine, now: Moment, desk: &Disk) -> Checked {
        for (&id, entry) in &mut self.calls {
            let progress = engine.progress(id);
            // Dispatch's calls may leave its memory, and are looked for on its disk in the end.
            if let Some(accepted) = &entry.accepted
                && node == entry.caller
                && node != DISPATCH
            {
                let kept = progress.is_some_and(|it| it.version >= accepted.version);
                require!(kept, Forgotten, "node {node} saved {id}, and now has {progress:?}");
            }
            let Some(progress) = progress else { continue };
            let Progress { version, signed_for, .. } = progress;
            require!(
                signed_for.is_none_or(|version| desk.covers(id, version)),
                FalseDelivery,
                "node {node} has a receipt for {id} in {signed_for:?}, which is not stored"
            );
            if progress.state == State::Delivered && signed_for != Some(version) {
                // Only a relay may take a receipt for a later revision as one for its own.
                let relays = engine.call(now, id).is_some_and(|call| !call.own);
                require!(
                    relays && signed_for > Some(version),
                    FalseDelivery,
                    "node {node} shows {id} as delivered in {version:?}, on {signed_for:?}"
                );
            }
            if (node == entry.caller || node == DISPATCH)
                && progress.storage == Storage::Durable
                && entry.shown.insert(node, progress) != Some(progress)
            {
                let view = engine.call(now, id).expect("it has progress");
                entry.check_still_closed(node, &view, progress)?;
                entry.note(node, progress, &view);
            }
        }
        Ok(())
    }

    /// For when the faults are over and the air is silent.
    pub fn audit(&self, hosts: &[Host]) -> Checked {
        let desk = hosts[DISPATCH].stored();
        let incidents = desk.calls(Moment::ZERO);
        // Every line that anybody types is different.
        let mut homes = BTreeMap::new();
        for CallView { id, text, .. } in &incidents {
            for line in text.lines() {
                let other = homes.insert(line, id);
                require!(other.is_none(), Doubled, "dispatch has {line:?} twice, once in {id}");
            }
        }
        let alive = || hosts.iter().filter(|host| !host.destroyed);
        for (Host { node, .. }, (id, copy)) in
            alive().flat_map(|host| host.disk.rows.iter().map(move |row| (host, row)))
        {
            let (held, stored) = (copy.version, hosts[DISPATCH].disk.rows.get(id));
            let stored = stored.map(|row| row.version);
            require!(
                stored >= Some(held),
                Lost,
                "node {node} has {id} in {held:?}, dispatch {stored:?}"
            );
        }
        for (&id, entry) in &self.calls {
            let incident = incidents.iter().find(|incident| incident.id == id);
            let progress = desk.progress(id);
            if let Some((incident, progress)) = incident.zip(progress) {
                entry.check_still_closed(DISPATCH, incident, progress)?;
            }
            let caller = &hosts[entry.caller];
            if let Some(accepted) = entry.accepted.as_ref().filter(|_| !caller.destroyed) {
                accepted.check_arrived(id, incident)?;
                let told = caller.stored().call(Moment::ZERO, id).is_some_and(|it| it.confirmed);
                require!(told, Lost, "node {} has no receipt for {id}", entry.caller);
            }
        }
        Ok(())
    }
}

impl Entry {
    fn note(&mut self, node: usize, progress: Progress, view: &CallView) {
        if let Some((reply, Storage::Durable)) = progress.reply
            && let Some(response) = view.response.filter(|it| it.closed)
        {
            self.closed.insert(node, (response.revision, reply));
        }
        if view.own {
            let version = progress.version;
            let accepted =
                self.accepted.get_or_insert(Accepted { version, lines: vec![], cancelled: false });
            accepted.version = version;
            accepted.cancelled |= view.state == State::Cancelled;
            for line in view.text.lines().map(String::from) {
                if !accepted.lines.contains(&line) {
                    accepted.lines.push(line);
                }
            }
        }
    }

    /// A call may open again only for words that the person who closed it had not seen, or for a
    /// reply that outranks the close: dispatch can lose either in a crash, and answer anew.
    fn check_still_closed(&self, node: usize, view: &CallView, progress: Progress) -> Checked {
        let reply = progress.reply.map(|(reply, _)| reply);
        let answered = self.closed.get(&node);
        let answered = answered
            .is_some_and(|&(seen, close)| seen >= view.spoken_revision && reply <= Some(close));
        let CallView { id, state, .. } = view;
        require!(
            !answered || *state == State::Closed,
            Reopened,
            "node {node} had stored the close of {id}, and shows it as {state}"
        );
        Ok(())
    }
}

impl Accepted {
    fn check_arrived(&self, id: CallId, incident: Option<&CallView>) -> Checked {
        let text = incident.map_or("", |incident| &incident.text);
        for line in &self.lines {
            let arrived = text.lines().any(|it| it == line);
            require!(arrived, Lost, "{line:?} was saved in {id}, and dispatch has {text:?}");
        }
        let over = incident.is_some_and(|it| matches!(it.state, State::Cancelled | State::Closed));
        require!(over || !self.cancelled, Lost, "a cancel of {id} was saved, and it is still open");
        Ok(())
    }
}
