//! A seed repeats its run, and the log tells the same story as the figures.

use std::sync::atomic::{AtomicU64, Ordering};

use mayday_report::{Log, Report};
use mayday_sim::Contender;

use crate::*;

fn small_street() -> Scenario {
    preset("ble-street", &["calls.count=4", "calls.interval-s=60", "failures.nodes-percent=10"])
}

fn trace(job: Job<'_>) -> Vec<u8> {
    let mut log = Vec::new();
    job.run(Some(&mut log), &|| {}).unwrap();
    log
}

#[test]
fn a_seed_repeats_its_trace_under_every_policy() {
    let scenario = small_street();
    for policy in Contender::OF_INCIDENTS {
        let jobs = jobs(&scenario, &policy.to_string(), 2);
        assert!(trace(jobs[0]) == trace(jobs[0]), "{policy}");
        assert!(trace(jobs[0]) != trace(jobs[1]), "{policy}");
    }
}

#[test]
fn neither_threads_nor_a_log_change_a_run() {
    let scenario = small_street();
    let (jobs, steps) = (jobs(&scenario, "adaptive", 3), AtomicU64::new(0));
    let together = run_all(&jobs, 3, &|| _ = steps.fetch_add(1, Ordering::Relaxed)).unwrap();
    let logged = jobs.iter().map(|job| job.run(Some(&mut Vec::new()), &|| {}).unwrap());
    assert_eq!(together, Vec::from_iter(logged));
    assert_eq!(steps.into_inner(), 3 * Job::STEPS);
}

#[test]
fn a_report_on_the_log_gives_the_simulators_own_figures() {
    let walkers_incident =
        ["calls.from=[45, 46]", "calls.interval-s=60", "failures.nodes-percent=10"];
    let scenario = preset("ble-street", &[&walkers_incident[..], &["calls.count=4"]].concat());
    let folder = tempfile::tempdir().unwrap();
    for policy in Contender::OF_INCIDENTS.iter().map(Contender::to_string) {
        let path = folder.path().join("run.jsonl");
        std::fs::write(&path, trace(jobs(&scenario, &policy, 1)[0])).unwrap();
        let (told, run) =
            (Report::new(Log::open(&[path]).unwrap()).summary, totals(&scenario, &policy, 1));
        assert_eq!(
            (told.incidents, told.delivered, told.confirmed, told.transmissions),
            (run.incidents, run.delivered, run.confirmed, run.transmissions),
            "{policy}"
        );
        assert_eq!(told.position_updates, run.position_updates, "{policy}");
        assert!(policy != "adaptive" || run.position_updates > 0);
        assert_near(told.latency_s.p95, run.latency_s.p95.unwrap());
        assert_near(told.messages_per_node, run.messages_per_node.unwrap());
        assert_near(told.energy_per_node_mj, run.energy_per_node_mj.unwrap());
    }
}

#[test]
fn a_report_on_two_simulations_of_one_seed_warns() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["calls.count=1", "calls.count=2"].map(|change| {
        let path = folder.path().join(change);
        std::fs::write(&path, trace(jobs(&line(&[change]), "adaptive", 1)[0])).unwrap();
        path
    });
    let warnings = |paths| Report::new(Log::open(paths).unwrap()).summary.warnings.concat();
    assert_eq!(warnings(&paths[..1]), "");
    assert!(warnings(&paths).contains("different simulations"));
}
