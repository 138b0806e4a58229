use std::fs;

use mayday_proto::keys::{Identity, Trust};
use mayday_proto::sos::{Raise, Respond, UplinkSettings};
use mayday_proto::{Engine, Settings};

use super::*;

fn engine() -> Engine {
    Engine::new(Moment::ZERO, Identity::from_secret([1; 32]), &Settings::default(), [0; 32])
}

fn batch(engine: &mut Engine, calls: usize, new: bool) -> Save {
    for n in 0..calls {
        let raise = Raise { text: format!("call number {n}."), new, ..Raise::default() };
        engine.raise(Moment::ZERO, &raise).unwrap();
    }
    let save = engine.poll_save(Moment::ZERO).unwrap();
    engine.handle_saved(Moment::ZERO, true);
    save
}

/// A closed store of `calls` calls, and the bytes of its file.
fn filled(dir: &Path, calls: usize) -> Vec<u8> {
    let (mut store, ..) = Store::open(dir, 1000);
    assert_eq!(store.write(&batch(&mut engine(), calls, true), &Checkpoint::default()).fault, None);
    store.close();
    fs::read(dir.join(FILE)).unwrap()
}

#[test]
fn calls_and_the_clock_come_back_without_a_clean_close() {
    let dir = tempfile::tempdir().unwrap();
    let save = batch(&mut engine(), 1, true);
    let clock = Checkpoint { node: Moment::from_micros(7), boot_id: "a".into(), ..<_>::default() };
    assert_eq!(Store::open(dir.path(), 10).0.write(&save, &clock).fault, None);
    let (_, resumed, outcome) = Store::open(dir.path(), 10);
    assert_eq!((resumed, outcome.found), (clock, save.calls));
}

#[test]
fn an_old_revision_gets_the_stored_one_back() {
    let dir = tempfile::tempdir().unwrap();
    let engine = &mut engine();
    let (first, second) = (batch(engine, 1, false), batch(engine, 2, false));
    let (mut store, clock, _) = Store::open(dir.path(), 10);
    assert_eq!(store.write(&second, &clock).found, []);
    assert_eq!(store.write(&first, &clock).found, second.calls);
}

#[test]
fn a_replay_of_a_closed_call_gets_the_reply_back_and_does_not_wipe_it() {
    let now = Moment::ZERO;
    let settings = Settings { dispatch: true, ..Settings::default() };
    let mut desk = Engine::new(now, Identity::from_secret([2; 32]), &settings, [0; 32]);
    let settings = Settings {
        trust: Trust { dispatch: vec![desk.key()], ..Trust::default() },
        uplink: Some(UplinkSettings { check_every: None, asks: false }),
        ..Settings::default()
    };
    let caller = &mut Engine::new(now, Identity::from_secret([1; 32]), &settings, [0; 32]);
    let id = batch(caller, 1, true).calls[0].id;
    desk.handle_post(now, 1, &caller.poll_post(now).unwrap()).unwrap();
    let bare = desk.poll_save(now).unwrap();
    desk.handle_saved(now, true);
    desk.respond(now, id, &Respond { close: true, ..Respond::default() }).unwrap();
    let closed = desk.poll_save(now).unwrap();

    let dir = tempfile::tempdir().unwrap();
    let (mut store, clock, _) = Store::open(dir.path(), 10);
    assert_eq!(store.write(&closed, &clock).found, []);
    assert_eq!(store.write(&bare, &clock).found, closed.calls);
    store.close();
    assert_eq!(Store::open(dir.path(), 10).2.found, closed.calls);
}

#[test]
fn a_damaged_file_is_kept_as_it_was_and_its_intact_calls_are_recovered() {
    type Damage = fn(&mut Vec<u8>);
    let one_letter: Damage = |bytes| {
        let at = bytes.windows(14).position(|text| text == b"call number 7.").unwrap();
        bytes[at] = b'C';
    };
    let cases: [(Damage, _); 4] = [
        (one_letter, 199..=199),
        (|bytes| bytes[8 * 4096..9 * 4096].fill(0xff), 170..=199),
        (|bytes| bytes.truncate(bytes.len() - 2 * 4096), 150..=199),
        (|bytes| bytes.fill(b'x'), 0..=0),
    ];
    for (damage, recovered) in cases {
        let dir = tempfile::tempdir().unwrap();
        let mut bytes = filled(dir.path(), 200);
        damage(&mut bytes);
        fs::write(dir.path().join(FILE), &bytes).unwrap();

        let (store, _, outcome) = Store::open(dir.path(), 1000);
        assert!(recovered.contains(&outcome.found.len()), "{}", outcome.found.len());
        assert_eq!((outcome.fault, outcome.replaced.is_some()), (None, true));
        assert_eq!(fs::read(dir.path().join("store.sqlite3.damaged-1")).unwrap(), bytes);
        drop(store);
        let (.., again) = Store::open(dir.path(), 1000);
        assert_eq!((again.found.len(), again.replaced), (outcome.found.len(), None));
    }
}

#[test]
fn a_newer_format_is_left_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let mut bytes = filled(dir.path(), 1);
    // The last byte of SQLite's user_version.
    bytes[63] = 2;
    fs::write(dir.path().join(FILE), &bytes).unwrap();
    let (mut store, clock, _) = Store::open(dir.path(), 10);
    let fault = store.write(&batch(&mut engine(), 1, true), &clock).fault.unwrap();
    assert!(fault.contains("a newer mayday wrote it, in format 2"), "{fault}");
    assert_eq!(fs::read(dir.path().join(FILE)).unwrap(), bytes);
}

/// An open store that has committed `calls` calls, one at a time.
fn running(dir: &Path, engine: &mut Engine, calls: usize) -> Store {
    let (mut store, clock, _) = Store::open(dir, 1000);
    for _ in 0..calls {
        assert_eq!(store.write(&batch(engine, 1, true), &clock).fault, None);
    }
    store
}

/// How many calls a restart finds, and whether it reports damage.
fn restart(dir: &Path) -> (usize, bool) {
    let (.., outcome) = Store::open(dir, 1000);
    assert_eq!(outcome.fault, None);
    (outcome.found.len(), outcome.replaced.is_some())
}

/// The files as `kill -9` would leave them.
fn snapshot(dir: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}

/// A store of three calls, the last two only in a write-ahead log.
fn with_a_wal() -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    let engine = &mut engine();
    drop(running(dir.path(), engine, 1));
    let connection = rusqlite::Connection::open(dir.path().join(FILE)).unwrap();
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL").unwrap();
    for call in batch(engine, 2, true).calls {
        let insert = "INSERT INTO calls VALUES (?1, 0, 0, 1, 0, ?2)";
        connection.execute(insert, (call.id.0, call.bytes)).unwrap();
    }
    snapshot(dir.path())
}

#[test]
fn no_damage_to_a_file_beside_the_store_loses_a_committed_call() {
    let dir = tempfile::tempdir().unwrap();
    let _store = running(dir.path(), &mut engine(), 5);
    let names = fs::read_dir(dir.path()).unwrap().map(|entry| entry.unwrap().file_name());
    for name in names.filter(|name| name != FILE) {
        let whole = fs::read(dir.path().join(&name)).unwrap();
        for at in (0..32).chain((32..whole.len()).step_by(1999)) {
            let mut flipped = whole.clone();
            flipped[at] ^= 1;
            for damaged in [&flipped, &whole[..at]] {
                let copy = snapshot(dir.path());
                fs::write(copy.path().join(&name), damaged).unwrap();
                assert_eq!(restart(copy.path()), (5, false), "{name:?} at {at}");
            }
        }
    }
}

#[test]
fn an_emptied_or_missing_store_is_reported_and_what_lay_beside_it_is_kept() {
    let journalled = tempfile::tempdir().unwrap();
    drop(running(journalled.path(), &mut engine(), 3));
    for (dir, suffix) in [(with_a_wal(), "-wal"), (journalled, "-journal")] {
        let side = fs::read(dir.path().join(format!("{FILE}{suffix}"))).unwrap();
        for left in [Some(""), Some("S"), None] {
            let copy = snapshot(dir.path());
            let path = copy.path().join(FILE);
            left.map_or_else(|| fs::remove_file(&path), |left| fs::write(&path, left)).unwrap();
            assert_eq!(restart(copy.path()), (0, true), "{suffix} {left:?}");
            let kept = copy.path().join(format!("{FILE}.damaged-1{suffix}"));
            assert_eq!(fs::read(kept).unwrap(), side);
            assert_eq!(restart(copy.path()), (0, false));
        }
    }
}

#[test]
fn a_write_ahead_log_is_folded_into_the_file() {
    let dir = with_a_wal();
    assert_eq!(restart(dir.path()), (3, false));
    assert!(!dir.path().join("store.sqlite3-wal").exists());
    assert_eq!(restart(dir.path()), (3, false));
}

#[test]
fn a_commit_that_was_cut_short_is_not_damage() {
    // With no calls, it is the commit that creates the store.
    for calls in [0, 30] {
        let dir = tempfile::tempdir().unwrap();
        if calls > 0 {
            drop(running(dir.path(), &mut engine(), calls));
        }
        let before = fs::read(dir.path().join(FILE)).unwrap_or_default();
        let connection = rusqlite::Connection::open(dir.path().join(FILE)).unwrap();
        let change = "BEGIN; DROP TABLE IF EXISTS calls; CREATE TABLE t AS SELECT zeroblob(99999)";
        connection.execute_batch(change).unwrap();
        connection.cache_flush().unwrap();
        let after = fs::read(dir.path().join(FILE)).unwrap();
        let torn = &after[..after.len().saturating_sub(1000)];
        for reached_the_disk in [&before, torn, &after] {
            let copy = snapshot(dir.path());
            fs::write(copy.path().join(FILE), reached_the_disk).unwrap();
            assert_eq!(restart(copy.path()), (calls, false));
        }
    }
}

#[test]
fn a_store_that_is_deleted_or_replaced_in_use_is_reported_and_written_again() {
    fn swap(dir: &Path, bytes: &[u8]) {
        fs::write(dir.join("other"), bytes).unwrap();
        fs::rename(dir.join("other"), dir.join(FILE)).unwrap();
    }
    type Change = fn(&Path, &[u8]);
    // Each with whether the old file can still be read through the open connection.
    let cases: [(Change, _); 9] = [
        (|dir, _| fs::remove_file(dir.join(FILE)).unwrap(), true),
        (|dir, _| fs::remove_dir_all(dir).unwrap(), true),
        (|dir, _| fs::rename(dir, dir.with_extension("old")).unwrap(), true),
        (swap, true),
        (|dir, _| swap(dir, &[b'x'; 9000]), true),
        (|dir, _| swap(dir, b""), true),
        (|dir, backup| fs::write(dir.join(FILE), backup).unwrap(), false),
        (|dir, _| fs::write(dir.join(FILE), "").unwrap(), false),
        (|dir, _| fs::remove_file(dir.join("store.sqlite3-journal")).unwrap(), true),
    ];
    for (case, (change, readable)) in cases.into_iter().enumerate() {
        let home = tempfile::tempdir().unwrap();
        let (dir, engine, clock) = (home.path().join("state"), &mut engine(), <_>::default());
        fs::create_dir(&dir).unwrap();
        drop(running(&dir, engine, 1));
        let backup = fs::read(dir.join(FILE)).unwrap();
        let mut store = running(&dir, engine, 2);
        // A file's time may move only once a kernel tick.
        std::thread::sleep(std::time::Duration::from_millis(20));
        change(&dir, &backup);

        let outcome = store.write(&batch(engine, 1, true), &clock);
        assert_eq!((outcome.fault, outcome.replaced.is_some()), (None, true), "case {case}");
        if readable {
            assert_eq!(restart(snapshot(&dir).path()), (4, false), "case {case}");
        }
        engine.save_all_again();
        let outcome = store.write(&batch(engine, 0, true), &clock);
        assert_eq!((outcome.fault, outcome.replaced), (None, None), "case {case}");
        assert_eq!(restart(snapshot(&dir).path()), (4, false), "case {case}");
    }
}

#[test]
fn nothing_counts_as_saved_until_a_lost_store_can_be_made_again() {
    let home = tempfile::tempdir().unwrap();
    let (dir, engine) = (home.path().join("state"), &mut engine());
    fs::create_dir(&dir).unwrap();
    let mut store = running(&dir, engine, 2);
    fs::remove_dir_all(&dir).unwrap();
    fs::write(&dir, "a file").unwrap();
    let (save, clock) = (batch(engine, 1, true), Checkpoint::default());
    assert!(store.write(&save, &clock).fault.is_some());
    fs::remove_file(&dir).unwrap();
    assert_eq!(store.write(&save, &clock).fault, None);
    drop(store);
    assert_eq!(restart(&dir), (3, false));
}
