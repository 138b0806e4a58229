//! Gives each set-up a copy of the chain, and lets them call in turn.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, channel};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use mayday_tests::air::{Air, Count};
use mayday_tests::pause;
use mayday_tests::process::Namespace;

use crate::setup::{Caller, DEADLINE, HOPS, Setup};

/// Calls without loss and untimed, which find paths and open links.
const WARM_UP: usize = 5;
/// A call that takes longer goes on while the others have their turns.
const TURN: Duration = Duration::from_secs(1);
/// The least time in which every set-up calls once.
const ROUND: Duration = Duration::from_millis(250);
/// After each turn, for what follows a receipt.
const REST: Duration = Duration::from_millis(100);

pub struct Case {
    pub calls: usize,
    /// Percent, for each hearer.
    pub loss: u8,
    /// Under loss, default timers run to seconds. So set-ups that are not tuned then make only so
    /// many calls, this far apart, and a call seldom queues behind the one before.
    pub untuned: Option<(usize, Duration)>,
}

pub struct Outcome {
    pub system: &'static str,
    pub settings: String,
    pub signs_or_stores: bool,
    pub calls: usize,
    /// Of the confirmed calls, in order of length.
    pub ms: Vec<f64>,
    /// For each call.
    pub packets: f64,
    pub bytes: f64,
    pub beacons_a_second: f64,
    /// The resident memory of the largest relay at the end, if relays are processes.
    pub relay_mib: Option<f64>,
}

struct Runner {
    system: &'static str,
    settings: String,
    signs_or_stores: bool,
    caller: Caller,
    air: Air,
    receipts: Receiver<(usize, Duration)>,
    /// When each call was made, by its number.
    made: Vec<Instant>,
    times: BTreeMap<usize, Duration>,
}

impl Runner {
    fn start(Setup { system, settings, signs_or_stores, start, .. }: Setup) -> Self {
        let (mut air, (sender, receipts)) = (Air::chain(HOPS), channel());
        // Until its link-local address is found to be unique, a node cannot send from it.
        pause(3);
        let caller = start(&mut air, sender);
        Self {
            system,
            settings,
            signs_or_stores,
            caller,
            air,
            receipts,
            made: Vec::new(),
            times: BTreeMap::new(),
        }
    }

    fn warm_up(&mut self) {
        for _ in 0..WARM_UP {
            assert!(self.call(DEADLINE), "{} ({}) did not warm up", self.system, self.settings);
            sleep(REST);
        }
    }

    fn call(&mut self, patience: Duration) -> bool {
        let number = self.made.len();
        self.made.push(Instant::now());
        (self.caller)(&self.air, number);
        self.wait(number, patience)
    }

    /// Says whether a call is confirmed by the time it is this old.
    fn wait(&mut self, number: usize, age: Duration) -> bool {
        while !self.times.contains_key(&number) {
            let left = age.saturating_sub(self.made[number].elapsed());
            let Ok((confirmed, time)) = self.receipts.recv_timeout(left) else { return false };
            self.times.entry(confirmed).or_insert(time);
        }
        true
    }

    fn counts(&self) -> (Count, Count, Instant) {
        (self.air.traffic(), self.air.beacons(), Instant::now())
    }

    fn finish(self, (traffic_before, beacons_before, start): (Count, Count, Instant)) -> Outcome {
        let ((traffic, beacons, end), calls) = (self.counts(), self.made.len() - WARM_UP);
        let times = self.times.range(WARM_UP..).map(|(_, time)| *time);
        let mut ms =
            Vec::from_iter(times.filter(|time| *time <= DEADLINE).map(|it| it.as_secs_f64() * 1e3));
        ms.sort_by(f64::total_cmp);
        let beacons = (beacons.packets - beacons_before.packets) as f64;
        let relays = self.air.namespaces[1..HOPS].iter();
        Outcome {
            system: self.system,
            settings: self.settings,
            signs_or_stores: self.signs_or_stores,
            relay_mib: relays.filter_map(Namespace::resident_mib).max_by(f64::total_cmp),
            calls,
            ms,
            packets: (traffic.packets - traffic_before.packets) as f64 / calls as f64,
            bytes: (traffic.bytes - traffic_before.bytes) as f64 / calls as f64,
            beacons_a_second: beacons / (end - start).as_secs_f64(),
        }
    }
}

impl Case {
    /// The first outcome is that of the first set-up, which must be tuned.
    pub fn run(&self, setups: Vec<Setup>) -> Vec<Outcome> {
        let (restless, calm): (Vec<_>, Vec<_>) = setups.into_iter().partition(|it| it.restless);
        let (quick, slow) = calm.into_iter().partition(|it| it.tuned || self.untuned.is_none());
        // The slow ones mostly wait, so they run beside the others.
        let mut outcomes = scope(|scope| {
            let slow = self.untuned.map(|pace| scope.spawn(move || self.heat(slow, pace)));
            let mut outcomes = self.heat(quick, (self.calls, ROUND));
            outcomes.extend(slow.into_iter().flat_map(|heat| heat.join().unwrap()));
            outcomes
        });
        outcomes
            .extend(restless.into_iter().flat_map(|it| self.heat(vec![it], (self.calls, ROUND))));
        outcomes
    }

    fn heat(&self, setups: Vec<Setup>, (calls, least): (usize, Duration)) -> Vec<Outcome> {
        if setups.is_empty() {
            return Vec::new();
        }
        eprintln!("Chains for {}% loss: starting {}.", self.loss, setups.len());
        let mut runners = side_by_side(setups, Runner::start);
        side_by_side(runners.iter_mut(), Runner::warm_up);
        // Reticulum's relays repeat an announce some six seconds later.
        pause(10);
        if self.loss > 0 {
            for runner in &runners {
                runner.air.lose_with_tcp(self.loss);
            }
        }
        let before = Vec::from_iter(runners.iter().map(Runner::counts));
        let count = runners.len();
        for round in 0..calls {
            let start = Instant::now();
            // Each round begins one further on, so that none always follows the longest rest.
            for at in round..round + count {
                runners[at % count].call(TURN);
                sleep(REST);
            }
            sleep(least.saturating_sub(start.elapsed()));
        }
        for runner in &mut runners {
            for number in 0..runner.made.len() {
                _ = runner.wait(number, DEADLINE);
            }
        }
        // What the last calls still cause is counted too.
        pause(2);
        runners.into_iter().zip(before).map(|(runner, before)| runner.finish(before)).collect()
    }
}

fn side_by_side<T: Send, U: Send>(items: impl IntoIterator<Item = T>, job: fn(T) -> U) -> Vec<U> {
    scope(|scope| {
        let threads = Vec::from_iter(items.into_iter().map(|item| scope.spawn(move || job(item))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
