//! The first seeds pass, and fail in the right way once a bug is planted.

use mayday_faults::{Broken, Plant, run, run_all, tell};

const SEEDS: u64 = 200;

#[test]
fn the_first_seeds_keep_every_promise() {
    let batch = run_all(0..SEEDS, |_, _| {});
    assert_eq!(batch.failures, [], "`tests/faults --seed N` tells a seed's story");
    for what in [
        "archived calls that a person took up",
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
        "ended calls that left a desk's memory",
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

/// Makes a test of each row: its name, the planted bug, and the promise that this must break.
macro_rules! planted_bugs {
    ($($name:ident: $plant:ident => $kind:ident,)+) => {$(
        #[test]
        fn $name() {
            assert_caught(Plant::$plant, Broken::$kind);
        }
    )+};
}

planted_bugs! {
    a_restart_that_drops_stored_calls_forgets_one: Amnesia => Forgotten,
    a_radio_that_stays_down_loses_a_message: DeadRadio => Lost,
    without_digests_a_lost_disk_loses_a_message: NoDigests => Lost,
    a_driver_that_never_rings_leaves_a_message_unannounced: NeverRings => Unannounced,
    a_restart_that_raises_calls_again_doubles_one: RaisesAgain => Doubled,
    a_driver_that_rings_twice_doubles_a_message: RingsTwice => Doubled,
    a_screen_that_cuts_a_text_garbles_it: CutsText => Garbled,
    a_screen_that_shows_the_newest_first_misorders_a_call: NewestFirst => Misordered,
    a_disk_that_lies_shows_a_false_delivery: LyingDisk => FalseDelivery,
    a_desk_that_hears_no_receipt_leaves_a_reply_unconfirmed: DeafDesk => Unconfirmed,
    a_screen_on_which_any_close_stands_ends_a_call_falsely: AnyCloseEnds => FalseEnd,
    a_disk_that_keeps_a_replayed_call_to_itself_reopens_it: CarelessDisk => Reopened,
    a_warning_of_a_clone_that_the_checks_do_not_know_is_false: SecretClone => FalseWarning,
    a_driver_that_hides_warnings_leaves_a_clone_unnoticed: HidesWarnings => NoWarning,
    a_driver_that_leaks_passes_its_memory_limit: Leak => Memory,
    a_driver_that_keeps_sending_is_noise: Chatter => Noise,
    a_desk_that_keeps_asking_for_digests_is_noise: Nags => Noise,
    a_timer_that_is_never_run_spins: IgnoresTimers => Spin,
}
