mod collections;
mod damage;
mod upgrade;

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

/// The news of the opening are still in the store.
fn open(dir: &Path) -> Store {
    let (store, _, opened) = Store::open(dir, 1000);
    assert_eq!(opened, Ok(()));
    store
}

/// Gives the news of this write alone.
fn write(store: &mut Store, save: &Save) -> News {
    store.take_news();
    assert_eq!(store.save(save, &Checkpoint::default()), Ok(()));
    store.take_news()
}

/// A closed store of `calls` calls, and the bytes of its file.
fn filled(dir: &Path, calls: usize) -> Vec<u8> {
    let mut store = open(dir);
    write(&mut store, &batch(&mut engine(), calls, true));
    store.close();
    fs::read(dir.join(FILE)).unwrap()
}

/// An open store that has committed `calls` calls, one at a time.
fn running(dir: &Path, engine: &mut Engine, calls: usize) -> Store {
    let mut store = open(dir);
    for _ in 0..calls {
        write(&mut store, &batch(engine, 1, true));
    }
    store
}

/// How many calls a restart finds, and whether it reports damage.
fn restart(dir: &Path) -> (usize, bool) {
    let news = open(dir).take_news();
    (news.found.len(), !news.damage.is_empty())
}

/// The files as `kill -9` would leave them.
fn snapshot(dir: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(dir).unwrap().map(Result::unwrap).filter(|it| it.path().is_file()) {
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}

#[test]
fn calls_and_the_clock_come_back_without_a_clean_close() {
    let dir = tempfile::tempdir().unwrap();
    let save = batch(&mut engine(), 1, true);
    let clock = Checkpoint { node: Moment::from_micros(7), boot_id: "a".into(), ..<_>::default() };
    assert_eq!(open(dir.path()).save(&save, &clock), Ok(()));
    let (mut store, resumed, _) = Store::open(dir.path(), 10);
    assert_eq!((resumed, store.take_news().found), (clock, save.calls));
}

#[test]
fn an_old_revision_gets_the_stored_one_back() {
    let dir = tempfile::tempdir().unwrap();
    let engine = &mut engine();
    let (first, second) = (batch(engine, 1, false), batch(engine, 2, false));
    let mut store = open(dir.path());
    assert_eq!(write(&mut store, &second).found, []);
    assert_eq!(write(&mut store, &first).found, second.calls);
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
    let mut store = open(dir.path());
    assert_eq!(write(&mut store, &closed).found, []);
    assert_eq!(write(&mut store, &bare).found, closed.calls);
    store.close();
    assert_eq!(open(dir.path()).take_news().found, closed.calls);
}

#[test]
fn a_newer_format_is_left_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let mut bytes = filled(dir.path(), 1);
    // The last byte of SQLite's user_version.
    bytes[63] = 3;
    fs::write(dir.path().join(FILE), &bytes).unwrap();
    let (mut store, clock, _) = Store::open(dir.path(), 10);
    let fault = store.save(&batch(&mut engine(), 1, true), &clock).unwrap_err();
    assert!(fault.contains("a newer mayday wrote it, in format 3"), "{fault}");
    store.close();
    assert_eq!(fs::read(dir.path().join(FILE)).unwrap(), bytes);
}

#[test]
fn a_clean_stop_leaves_everything_in_the_main_file() {
    let (dir, backup) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    running(dir.path(), &mut engine(), 3).close();
    fs::copy(dir.path().join(FILE), backup.path().join(FILE)).unwrap();
    assert_eq!(restart(backup.path()), (3, false));
}

#[test]
fn the_log_and_its_spare_copy_do_not_grow_without_end() {
    let (dir, engine) = (tempfile::tempdir().unwrap(), &mut engine());
    let mut store = open(dir.path());
    let len = |suffix| fs::metadata(dir.path().join(format!("{FILE}{suffix}"))).unwrap().len();
    let mut renewals = 0;
    for _ in 0..400 {
        write(&mut store, &batch(engine, 1, true));
        let before = len("-spare");
        store.tidy();
        renewals += usize::from(len("-spare") < before);
        assert!(len("-wal") <= 4 << 20);
    }
    assert!((1..=3).contains(&renewals), "{renewals}");
    assert_eq!(restart(snapshot(dir.path()).path()), (400, false));
}
