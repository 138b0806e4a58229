//! The first seeds pass, and fail in the right way once a bug is planted.

use mayday_faults::{Broken, Plant, run, run_all, tell};

const SEEDS: u64 = 200;

#[test]
fn the_first_seeds_keep_every_promise() {
    let batch = run_all(0..SEEDS, |_, _| {});
    assert_eq!(batch.failures, [], "`tests/faults --seed N` tells a seed's story");
    for what in [
        "callers and relays restored from a backup",
        "callers and relays wiped",
        "callers destroyed",
        "cancels",
        "cards cloned",
        "closes",
        "copies doubled",
        "copies lost",
        "copies stopped by a partition",
        "crashes after a commit",
        "crashes before a commit",
        "datagrams replayed",
        "desks replaced by a spare",
        "desks restored from a backup",
        "desks wiped",
        "leaps of a node's clock",
        "long texts",
        "messages from callers",
        "posts",
        "reboots",
        "reopenings",
        "replies",
        "roll calls",
        "rows that a desk took back from its disk",
        "runs of three days",
        "runs with a one-way link",
        "second desks",
        "speech heard in a switched call",
        "speech heard on the channel",
        "steps of a system clock",
        "words said again",
        "writes to a full disk",
    ] {
        assert!(batch.tally.counts.get(what).is_some_and(|count| *count > 0), "no {what}");
    }
}

#[test]
fn a_seed_repeats_its_story() {
    let story = |seed| {
        let mut lines = Vec::new();
        (tell(seed, |line| lines.push(line.to_string())), lines)
    };
    assert_eq!(story(1), story(1));
    assert_eq!(story(1).0, run(1, None));
    assert_ne!(story(1).1, story(2).1);
}

#[track_caller]
fn assert_caught(plant: Plant, kind: Broken) {
    let caught = |seed| run(seed, Some(plant)).breach.is_some_and(|breach| breach.kind == kind);
    let seed = (0..SEEDS).find(|seed| caught(*seed)).expect("no seed caught it");
    assert_eq!(run(seed, None).breach, None, "seed {seed} fails without the plant too");
}

#[test]
fn a_restart_that_drops_stored_calls_forgets_one() {
    assert_caught(Plant::Amnesia, Broken::Forgotten);
}

#[test]
fn a_radio_that_stays_down_loses_a_message() {
    assert_caught(Plant::DeadRadio, Broken::Lost);
}

#[test]
fn without_digests_a_lost_disk_loses_a_message() {
    assert_caught(Plant::NoDigests, Broken::Lost);
}

#[test]
fn a_driver_that_never_rings_leaves_a_message_unannounced() {
    assert_caught(Plant::NeverRings, Broken::Unannounced);
}

#[test]
fn a_restart_that_raises_calls_again_doubles_one() {
    assert_caught(Plant::RaisesAgain, Broken::Doubled);
}

#[test]
fn a_driver_that_rings_twice_doubles_a_message() {
    assert_caught(Plant::RingsTwice, Broken::Doubled);
}

#[test]
fn a_screen_that_cuts_a_text_garbles_it() {
    assert_caught(Plant::CutsText, Broken::Garbled);
}

#[test]
fn a_screen_that_shows_the_newest_first_misorders_a_call() {
    assert_caught(Plant::NewestFirst, Broken::Misordered);
}

#[test]
fn a_disk_that_lies_shows_a_false_delivery() {
    assert_caught(Plant::LyingDisk, Broken::FalseDelivery);
}

#[test]
fn a_desk_that_hears_no_receipt_leaves_a_reply_unconfirmed() {
    assert_caught(Plant::DeafDesk, Broken::Unconfirmed);
}

#[test]
fn a_screen_on_which_any_close_stands_ends_a_call_falsely() {
    assert_caught(Plant::AnyCloseEnds, Broken::FalseEnd);
}

#[test]
fn a_disk_that_keeps_a_replayed_call_to_itself_reopens_it() {
    assert_caught(Plant::CarelessDisk, Broken::Reopened);
}

#[test]
fn a_warning_of_a_clone_that_the_checks_do_not_know_is_false() {
    assert_caught(Plant::SecretClone, Broken::FalseWarning);
}

#[test]
fn a_driver_that_hides_warnings_leaves_a_clone_unnoticed() {
    assert_caught(Plant::HidesWarnings, Broken::NoWarning);
}

#[test]
fn a_driver_that_leaks_passes_its_memory_limit() {
    assert_caught(Plant::Leak, Broken::Memory);
}

#[test]
fn a_driver_that_keeps_sending_is_noise() {
    assert_caught(Plant::Chatter, Broken::Noise);
}

#[test]
fn a_desk_that_keeps_asking_for_digests_is_noise() {
    assert_caught(Plant::Nags, Broken::Noise);
}

#[test]
fn a_timer_that_is_never_run_spins() {
    assert_caught(Plant::IgnoresTimers, Broken::Spin);
}
