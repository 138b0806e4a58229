//! Plans as people write them.

use mayday_plan::{At, Plan};
use mayday_proto::delivery::Policy::{Adaptive, MHelp};

const PLAN: &str = "policies = ['adaptive', 'm-help']
repeats = 3
[nodes.base]
socket = 'base.sock'
[nodes.ridge]
ssh = 'pi@ridge.example'
at = [80, 0.5]
[[calls]]
from = 'ridge'
at-s = [5, 0]
";

fn mistake(from: &str, to: &str) -> String {
    Plan::parse(&PLAN.replace(from, to)).unwrap_err().to_string()
}

#[test]
fn calls_are_put_in_order_and_policies_take_turns_to_go_first() {
    let plan = Plan::parse(PLAN).unwrap();
    let calls = Vec::from_iter(plan.calls.iter().map(|it| (it.at.as_secs(), it.from)));
    assert_eq!((calls, plan.nodes[1].at), (vec![(0, 1), (5, 1)], Some(At::Metres([80.0, 0.5]))));
    let order = [(1, Adaptive), (1, MHelp), (2, MHelp), (2, Adaptive), (3, Adaptive), (3, MHelp)];
    assert_eq!(Vec::from_iter(plan.runs()), order);
}

#[test]
fn each_mistake_gets_its_line() {
    let many = format!("[{}]", "0,".repeat(101));
    for (from, to, expected) in [
        ("repeats", "repeat", "line 2: unknown key `repeat`; did you mean `repeats`?"),
        ("= 3", "= 0", "line 2: 0 is not between 1 and 1000"),
        ("repeats = 3", "time-scale = nan", "line 2: NaN is not between"),
        ("'m-help'", "'adaptive'", "line 1: adaptive is listed twice"),
        ("'m-help'", "'mhelp'", "line 1: unknown value `mhelp`; did you mean `m-help`?"),
        ("socket = 'base.sock'", "", "line 3: base needs `ssh` or `socket`"),
        ("'base.sock'", "'b'\nat = '44.76, -85.62'", "line 3: base has a place, but other"),
        ("[80, 0.5]", "'the hut'", "line 7: this is no place"),
        ("nodes.base", "nodes.'../base'", "line 3: a node's name is"),
        ("from = 'ridge'", "from = 'rige'", "line 9: there is no [nodes.rige]"),
        ("[5, 0]", &many, "line 9: a run has at most 1000 calls, and 100 from a node"),
        ("[5, 0]", "[-1]", "line 10: -1 is not between 0 and 86400"),
        ("[5, 0]", "[]", "line 9: ridge would never call"),
        ("[[calls]]\nfrom = 'ridge'\nat-s = [5, 0]", "", "nobody calls"),
        ("ridge.example", "ridge.example:2222", "line 6: expected HOST or USER@HOST; put a port"),
        ("[5, 0]", "[0]\n[radio]\nduty-percent = 1", "`duty-percent` is only for LoRa"),
    ] {
        assert!(mistake(from, to).starts_with(expected), "{}", mistake(from, to));
    }
}

#[test]
fn degrees_are_not_taken_for_metres() {
    let plan = |base: &str, ridge: &str| {
        let text = PLAN.replace("'base.sock'", &format!("'base.sock'\nat = {base}"));
        Plan::parse(&text.replace("[80, 0.5]", ridge))
    };
    let refusal = plan("[46.558, 7.835]", "[46.559, 7.836]").unwrap_err().to_string();
    assert!(refusal.starts_with("line 3: base is at [46.558, 7.835], which looks like degrees"));
    plan("'46.558, 7.835'", "'46.559, 7.836'").unwrap();
    plan("[46.55, 7.83]", "[80.25, 7.83]").unwrap();
    // Two nodes on one bench.
    plan("[0, 0]", "[0.25, 0]").unwrap();
}

#[test]
fn no_host_can_be_read_as_an_option_or_a_command() {
    for host in ["-v", "pi@-v", "a b", "a;b", "$(b)", "`b`", "a@b@c", "", "ssh://a"] {
        assert!(mistake("pi@ridge.example", host).starts_with("line 6: expected HOST"), "{host}");
    }
    for host in ["ridge-3", "pi@192.0.2.1", "fe80::1%eth0"] {
        Plan::parse(&PLAN.replace("pi@ridge.example", host)).unwrap();
    }
}

#[test]
fn the_guides_plan_is_a_good_one() {
    let guide = include_str!("../../../docs/guide/testbed.md");
    let (_, block) = guide.split_once("```toml plan\n").unwrap();
    let plan = Plan::parse(block.split_once("```").unwrap().0).unwrap();
    assert!(plan.policies.len() > 1 && plan.nodes.iter().all(|node| node.at.is_some()));
}
