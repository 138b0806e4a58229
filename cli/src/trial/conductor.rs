//! Plays a plan's runs, and records who took part in each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use mayday_api::trial::TrialRequest;
use mayday_plan::Plan;
use mayday_proto::delivery::{ParcelHash, Policy};
use mayday_proto::incident::IncidentId;
use serde::{Deserialize, Serialize};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

use super::check::Checked;
use super::folder::Folder;
use super::member::{Members, News, Order};
use super::progress::Progress;

/// The longest that a signal goes unnoticed.
const GLANCE: Duration = Duration::from_millis(50);
/// The wait for quiet lasts at most a run's own wait and this many times `quiet-s`.
const QUIET_TRIES: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Complete,
    Interrupted,
    RealCall,
    /// A log could not be written.
    Failed,
}

/// A run that had its full time, or that was skipped for want of a caller or a dispatch.
#[derive(Debug)]
pub struct Run {
    pub repeat: u32,
    pub policy: Policy,
    /// The drills that count: their caller, and a dispatch, were there from start to end.
    pub drills: Vec<IncidentId>,
    /// The nodes that missed any of it.
    pub absent: BTreeSet<usize>,
    /// Whether the air had fallen quiet before it.
    pub began_quiet: bool,
}

#[derive(Debug)]
pub struct Record {
    pub ending: Ending,
    pub runs: Vec<Run>,
    /// For each node, why it dropped out each time.
    pub dropouts: Vec<Vec<String>>,
    /// The nodes that have not said that they are back under their own policy.
    pub unconfirmed: BTreeSet<usize>,
    pub notes: Vec<String>,
}

/// The fields of a log's line that steer a trial.
#[derive(Debug, Deserialize)]
struct Logged<'a> {
    event: &'a str,
    parcel: Option<ParcelHash>,
    cause: Option<&'a str>,
    reason: Option<&'a str>,
    #[serde(default)]
    own: bool,
}

#[derive(Debug)]
pub struct Conductor<'a> {
    plan: &'a Plan,
    members: Members,
    folder: &'a mut Folder,
    progress: &'a Progress,
    interrupted: Arc<AtomicBool>,
    record: Record,
    present: BTreeSet<usize>,
    /// Those that have been present for all of this run so far.
    taking_part: BTreeSet<usize>,
    /// The node of each order that is not done yet, by the order's number.
    waiting: BTreeMap<usize, usize>,
    orders: usize,
    drills: Vec<(usize, IncidentId)>,
    /// The node of each drill or cancel that has no receipt yet.
    unsigned: BTreeMap<ParcelHash, usize>,
    last_frame: Instant,
}

impl<'a> Conductor<'a> {
    pub fn new(
        plan: &'a Plan,
        members: Members,
        folder: &'a mut Folder,
        progress: &'a Progress,
    ) -> anyhow::Result<Self> {
        let interrupted = Arc::new(AtomicBool::new(false));
        // A second Ctrl-C ends the process. The nodes then find their connections closed.
        flag::register_conditional_shutdown(SIGINT, 130, Arc::clone(&interrupted))?;
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            flag::register(signal, Arc::clone(&interrupted))?;
        }
        let everyone = BTreeSet::from_iter(0..plan.nodes.len());
        Ok(Self {
            plan,
            members,
            folder,
            progress,
            interrupted,
            record: Record {
                ending: Ending::Complete,
                runs: Vec::new(),
                dropouts: vec![Vec::new(); plan.nodes.len()],
                unconfirmed: everyone.clone(),
                notes: Vec::new(),
            },
            present: everyone,
            taking_part: BTreeSet::new(),
            waiting: BTreeMap::new(),
            orders: 0,
            drills: Vec::new(),
            unsigned: BTreeMap::new(),
            last_frame: Instant::now(),
        })
    }

    pub fn play(mut self, checked: Checked) -> Record {
        self.record.notes = checked.notes;
        for (node, news) in checked.news {
            self.take(node, news);
        }
        let desks = (0..checked.statuses.len()).filter(|at| checked.statuses[*at].dispatch);
        self.play_runs(&desks.collect());

        self.progress
            .show(self.record.runs.len(), "Giving the nodes their own policies back".into());
        self.order_all(|| Order::Request(TrialRequest::Leave {}));
        while !self.waiting.is_empty() {
            self.listen(GLANCE);
        }
        self.record
    }

    /// Gives `None` if the trial was cut short.
    fn play_runs(&mut self, desks: &BTreeSet<usize>) -> Option<()> {
        let (plan, total) = (self.plan, self.plan.runs().count());
        let trial = hex::encode(mayday_api::state::random::<4>());
        let mut began_quiet = true;
        for (done, (repeat, policy)) in plan.runs().enumerate() {
            let title = format!("Run {} of {total} ({policy})", done + 1);
            if !self.can_count(desks) {
                self.progress.tell(&format!("{title}: waiting for the nodes that are out."));
                self.wait_for_returns()?;
                if !self.can_count(desks) {
                    let absent =
                        (0..plan.nodes.len()).filter(|it| !self.present.contains(it)).collect();
                    let drills = Vec::new();
                    self.record.runs.push(Run {
                        repeat,
                        policy,
                        drills,
                        absent,
                        began_quiet: true,
                    });
                    self.progress.tell(&format!("{title}: skipped, since no call would count."));
                    continue;
                }
                began_quiet = self.clear_the_air()?;
            }
            self.progress.show(done, format!("{title}: calling"));
            let drills = self.measure(policy, format!("{trial}-{}", done + 1), desks)?;
            let absent =
                (0..plan.nodes.len()).filter(|it| !self.taking_part.contains(it)).collect();
            let (counted, planned) = (drills.len(), plan.calls.len());
            let signed = counted.saturating_sub(self.count_unsigned());
            self.record.runs.push(Run { repeat, policy, drills, absent, began_quiet });
            self.progress
                .tell(&format!("{title}: {counted} of {planned} calls count, {signed} confirmed."));
            self.progress.show(done, format!("{title}: ending the drills"));
            began_quiet = self.clear_the_air()?;
        }
        Some(())
    }

    /// Whether a dispatch and a caller are present.
    fn can_count(&self, desks: &BTreeSet<usize>) -> bool {
        !self.present.is_disjoint(desks)
            && self.plan.calls.iter().any(|call| self.present.contains(&call.from))
    }

    /// Spends a run's time, or `timeout-s` if that is longer, in waiting for the nodes that are
    /// out. It waits for all, since after a break in this computer's network they return one by one.
    fn wait_for_returns(&mut self) -> Option<()> {
        let plan = self.plan;
        let limit = Instant::now() + plan.timeout.max(plan.last_call() + plan.wait);
        self.wait(|it| it.present.len() == plan.nodes.len() || Instant::now() >= limit)
    }

    fn count_unsigned(&self) -> usize {
        self.unsigned.values().filter(|node| self.taking_part.contains(node)).count()
    }

    /// Plays one run, and gives the drills that count.
    fn measure(
        &mut self,
        policy: Policy,
        label: String,
        desks: &BTreeSet<usize>,
    ) -> Option<Vec<IncidentId>> {
        let plan = self.plan;
        (self.taking_part, self.drills) = (self.present.clone(), Vec::new());
        self.unsigned.clear();
        self.hold(policy, Some(label))?;
        let start = Instant::now();
        let counts =
            |it: &Self, node| it.taking_part.contains(&node) && !it.taking_part.is_disjoint(desks);
        for call in &plan.calls {
            self.wait_until(start + call.at)?;
            if counts(self, call.from) {
                self.order(call.from, Order::Request(TrialRequest::Drill {}));
            }
        }
        self.wait_until(start + plan.last_call() + plan.wait)?;
        // Every log is marked before any node changes its policy, so that no drill is delivered
        // under one policy and counted for another.
        self.hold(policy, None)?;
        Some(self.drills.iter().filter(|(node, _)| counts(self, *node)).map(|it| it.1).collect())
    }

    /// Ends the drills under `adaptive`, which never gives up. Says whether the air fell quiet.
    fn clear_the_air(&mut self) -> Option<bool> {
        self.hold(Policy::Adaptive, None)?;
        self.order_all(|| Order::EndDrills);
        self.wait(|it| it.waiting.is_empty())?;
        self.last_frame = Instant::now();
        let limit = self.last_frame + self.plan.wait + self.plan.quiet * QUIET_TRIES;
        let is_quiet =
            |it: &Self| it.unsigned.is_empty() && it.last_frame.elapsed() >= it.plan.quiet;
        self.wait(|it| is_quiet(it) || Instant::now() >= limit)?;
        Some(is_quiet(self))
    }

    /// Returns once every node that is present has the policy.
    fn hold(&mut self, policy: Policy, label: Option<String>) -> Option<()> {
        let hold = TrialRequest::Hold { policy, time_scale: self.plan.time_scale, label };
        self.order_all(|| Order::Request(hold.clone()));
        self.wait(|it| it.waiting.is_empty())
    }

    fn order(&mut self, node: usize, order: Order) {
        self.orders += 1;
        self.waiting.insert(self.orders, node);
        self.members.order(node, self.orders, order);
    }

    fn order_all(&mut self, order: impl Fn() -> Order) {
        for node in self.present.clone() {
            self.order(node, order());
        }
    }

    fn wait_until(&mut self, deadline: Instant) -> Option<()> {
        let left = || deadline.saturating_duration_since(Instant::now());
        self.wait(|_| left() <= GLANCE)?;
        std::thread::sleep(left());
        Some(())
    }

    /// Gives `None` if the trial must stop.
    fn wait(&mut self, is_done: impl Fn(&Self) -> bool) -> Option<()> {
        loop {
            if self.interrupted.load(Ordering::Relaxed) {
                self.stop(Ending::Interrupted, "The trial was interrupted.".into());
            }
            if self.record.ending != Ending::Complete {
                return None;
            }
            if is_done(self) {
                return Some(());
            }
            self.listen(GLANCE);
        }
    }

    fn listen(&mut self, limit: Duration) {
        if let Ok((node, news)) = self.members.news.recv_timeout(limit) {
            self.take(node, news);
        }
    }

    fn stop(&mut self, ending: Ending, why: String) {
        if self.record.ending == Ending::Complete {
            self.progress.tell(&why);
            self.record.ending = ending;
            self.record.notes.insert(0, why);
        }
    }

    fn stop_for_real_call(&mut self, node: usize) {
        let name = &self.plan.nodes[node].name;
        let why = format!(
            "A REAL CALL reached {name}, which went back to its own policy at once. The trial was \
             stopped; see `mayday list` at dispatch."
        );
        self.stop(Ending::RealCall, why);
    }

    fn take(&mut self, node: usize, news: News) {
        let name = &self.plan.nodes[node].name;
        match news {
            News::Log(line) => self.take_line(node, line.get()),
            News::Done(number, raised) => {
                if self.waiting.remove(&number).is_some() {
                    self.drills.extend(raised.map(|id| (node, id)));
                }
            }
            News::Out(why) => {
                self.present.remove(&node);
                self.taking_part.remove(&node);
                self.waiting.retain(|_, it| *it != node);
                self.unsigned.retain(|_, it| *it != node);
                if self.record.ending != Ending::RealCall {
                    self.progress.tell(&format!("{name} dropped out: {why}"));
                    self.record.dropouts[node].push(why);
                }
            }
            News::Back => {
                self.present.insert(node);
                self.progress.tell(&format!("{name} is back, and takes part from the next run."));
            }
            News::RealCall => self.stop_for_real_call(node),
            News::Checked(..) => {}
        }
    }

    fn take_line(&mut self, node: usize, line: &str) {
        if let Err(error) = self.folder.log(node, line) {
            self.stop(Ending::Failed, format!("The trial was stopped: {error:#}."));
        }
        let Ok(logged) = serde_json::from_str::<Logged<'_>>(line) else { return };
        match (logged.event, logged.parcel) {
            ("send" | "forward" | "receipt" | "reply_sent" | "sync_sent", _) => {
                self.last_frame = Instant::now();
            }
            ("raised", Some(parcel)) if matches!(logged.cause, Some("new" | "cancel")) => {
                self.unsigned.insert(parcel, node);
            }
            ("confirmed", Some(parcel)) if logged.own => _ = self.unsigned.remove(&parcel),
            ("start" | "trial", _) => _ = self.record.unconfirmed.insert(node),
            ("trial_end", _) => {
                self.record.unconfirmed.remove(&node);
                if logged.reason == Some("real_call") {
                    self.stop_for_real_call(node);
                }
            }
            _ => {}
        }
    }
}
