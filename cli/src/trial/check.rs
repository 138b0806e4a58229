//! What must hold of the nodes before the first drill.

use anyhow::{Context, bail};
use mayday_api::status::Status;
use mayday_plan::Plan;
use mayday_proto::delivery::Policy;

use super::member::{Members, News};

#[derive(Debug)]
pub struct Checked {
    /// In the order of the plan's nodes.
    pub statuses: Vec<Status>,
    pub notes: Vec<String>,
    /// What else the nodes said meanwhile.
    pub news: Vec<(usize, News)>,
}

/// The first other node that has this one's key.
fn twin(at: usize, statuses: &[Option<Status>]) -> Option<usize> {
    let key = statuses[at].as_ref()?.id;
    let has_key = |other: usize| statuses[other].as_ref().is_some_and(|it| it.id == key);
    (0..statuses.len()).find(|other| *other != at && has_key(*other))
}

/// What is wrong with one node, in the light of all those that answered.
fn problems(plan: &Plan, at: usize, statuses: &[Option<Status>]) -> Vec<String> {
    let Some(status) = &statuses[at] else { return Vec::new() };
    let mut problems = Vec::new();
    if let Some(twin) = twin(at, statuses).filter(|twin| *twin < at) {
        problems.push(format!(
            "it has the same key as {}; the two are one node, or share a copied state directory",
            plan.nodes[twin].name
        ));
    }
    let desks = Vec::from_iter(statuses.iter().flatten().filter(|it| it.dispatch).map(|it| it.id));
    // A node that only relays needs no keys.
    let needs_key =
        plan.calls.iter().any(|call| call.from == at) || !status.dispatch_keys.is_empty();
    if let Some(desk) = desks.first()
        && needs_key
        && !desks.iter().any(|desk| status.dispatch_keys.contains(desk))
    {
        problems.push(format!(
            "it does not trust this plan's dispatch; add {desk} under [trust] dispatch"
        ));
    }
    if !status.coverage && status.links.iter().all(|link| !link.up) {
        problems.push("it has no link that is up, and no uplink that works".into());
    }
    problems
}

/// Waits for every node, and then fails with all that is wrong.
pub fn all(plan: &Plan, members: &Members) -> anyhow::Result<Checked> {
    let mut statuses = vec![None; plan.nodes.len()];
    let (mut wrong, mut news, mut waiting) = (Vec::new(), Vec::new(), plan.nodes.len());
    while waiting > 0 {
        match members.news.recv().context("the nodes' threads have ended")? {
            (at, News::Checked(status, problem)) => {
                statuses[at] = status.map(|status| *status);
                wrong.extend(problem.map(|problem| (at, problem)));
                waiting -= 1;
            }
            other => news.push(other),
        }
    }
    // A node that is named twice refuses the second join, and would blame another trial.
    wrong.retain(|(at, _)| twin(*at, &statuses).is_none());
    for at in 0..plan.nodes.len() {
        wrong.extend(problems(plan, at, &statuses).into_iter().map(|problem| (at, problem)));
    }
    wrong.sort_by_key(|(at, _)| *at);
    let mut lines =
        Vec::from_iter(wrong.iter().map(|(at, it)| format!("{}: {it}", plan.nodes[*at].name)));
    let statuses = Vec::from_iter(statuses.into_iter().flatten());
    if !statuses.iter().any(|status| status.dispatch) {
        lines.push("no node that answered is a dispatch, so no call could be delivered".into());
    }
    if !lines.is_empty() {
        bail!("the nodes are not ready, so no drill was raised\n  {}", lines.join("\n  "));
    }
    let on_papers =
        plan.nodes.iter().zip(&statuses).filter(|(_, it)| it.policy != Policy::Adaptive);
    let notes = on_papers.map(|(node, status)| {
        format!(
            "{}'s own policy is {}, which can give up on a real call; set it to adaptive.",
            node.name, status.policy
        )
    });
    Ok(Checked { notes: notes.collect(), statuses, news })
}
