//! The outcomes and the targets, in Markdown. The first outcome is mayday's.

use crate::race::Outcome;
use crate::{bare, dtn7};

impl Outcome {
    /// The time within which this share of all calls was confirmed, if as many were.
    fn within(&self, percent: usize) -> Option<f64> {
        self.ms.get(self.calls * percent / 100).copied()
    }

    fn median(&self) -> Option<f64> {
        self.within(50)
    }
}

/// Three significant digits, or all that come before the point.
fn figure(value: Option<f64>) -> String {
    match value {
        None => "–".into(),
        Some(0.0) => "0".into(),
        Some(value) => format!("{value:.*}", (2.0 - value.log10().floor()).max(0.0) as usize),
    }
}

fn time_ratio(ours: &Outcome, theirs: &Outcome) -> Option<f64> {
    Some(ours.median()? / theirs.median()?)
}

pub fn print(case: &str, outcomes: &[Outcome]) {
    println!(
        "| {case} | Settings | Confirmed | Median, ms | 90%, ms | Packets | Bytes | Beacons a second \
         | A relay, MiB | mayday ÷ it: time | packets | bytes |\n|---|---|{}",
        "--:|".repeat(10)
    );
    let ours = &outcomes[0];
    for it in outcomes {
        let figures = [
            it.median(),
            it.within(90),
            Some(it.packets),
            Some(it.bytes),
            Some(it.beacons_a_second),
            it.relay_mib,
            time_ratio(ours, it),
            Some(ours.packets / it.packets),
            Some(ours.bytes / it.bytes),
        ];
        let (Outcome { system, settings, calls, .. }, confirmed) = (it, it.ms.len());
        let figures = figures.map(figure).join(" | ");
        println!("| {system} | {settings} | {confirmed} of {calls} | {figures} |");
    }
    println!();
}

/// What is measured, its value, and the most that it may be.
type Target = (String, Option<f64>, f64);

/// mayday's figure over the least figure of the peers that pass `test`, if any of them has one.
fn against(
    outcomes: &[Outcome],
    (what, most): (&str, f64),
    figure: impl Fn(&Outcome) -> Option<f64>,
    test: impl Fn(&Outcome) -> bool,
) -> Option<Target> {
    let peers = outcomes[1..].iter().filter(|it| it.system != bare::SYSTEM && test(it));
    let (least, best) =
        peers.filter_map(|it| Some((figure(it)?, it))).min_by(|a, b| a.0.total_cmp(&b.0))?;
    let ratio = figure(&outcomes[0]).map(|ours| ours / least);
    Some((format!("{what}: {} ({})", best.system, best.settings), ratio, most))
}

fn unconfirmed(ours: &Outcome) -> Option<Target> {
    Some(("mayday's calls not confirmed".into(), Some((ours.calls - ours.ms.len()) as f64), 0.0))
}

pub fn clean_targets(all: &[Outcome]) -> impl Iterator<Item = Target> {
    let careful = ("Median ÷ that of the fastest peer that signs or stores", 0.5);
    let targets = [
        unconfirmed(&all[0]),
        against(all, careful, Outcome::median, |it| it.signs_or_stores),
        against(all, ("Median ÷ that of the fastest peer", 1.0), Outcome::median, |_| true),
        against(all, ("Packets ÷ those of that peer", 1.0), |it| Some(it.packets), is_fastest(all)),
        Some(("A relay's resident memory, MiB".into(), all[0].relay_mib, 8.0)),
        against(
            all,
            ("That ÷ the least of dtn7's", 1.0),
            |it| it.relay_mib,
            |it| it.system == dtn7::SYSTEM,
        ),
    ];
    targets.into_iter().flatten()
}

fn is_fastest(all: &[Outcome]) -> impl Fn(&Outcome) -> bool {
    let peers = all[1..].iter().filter(|it| it.system != bare::SYSTEM);
    let least = peers.filter_map(Outcome::median).min_by(f64::total_cmp);
    move |peer| peer.median() == least
}

pub fn lossy_targets(all: &[Outcome]) -> impl Iterator<Item = Target> {
    let is_frugal = |peer: &Outcome| peer.packets <= 2.0 * all[0].packets;
    let median = ("Median ÷ the best with at most twice the packets", 0.25);
    let tail = ("90th percentile ÷ the best with at most twice the packets", 0.25);
    let targets = [
        unconfirmed(&all[0]),
        against(all, median, Outcome::median, is_frugal),
        against(all, tail, |it| it.within(90), is_frugal),
    ];
    targets.into_iter().flatten()
}

/// Prints the targets, and says whether all were met.
pub fn judge(targets: impl Iterator<Item = Target>) -> bool {
    println!("| Target | Measured | At most | Met |\n|---|--:|--:|---|");
    let mut all_met = true;
    for (target, measured, most) in targets {
        let met = measured.is_some_and(|measured| measured <= most);
        let verdict = if met { "yes" } else { "**no**" };
        println!("| {target} | {} | {most} | {verdict} |", figure(measured));
        all_met &= met;
    }
    println!();
    all_met
}
