mod collections;
mod damage;
mod upgrade;

use std::collections::BTreeSet;
use std::fs;

use mayday_proto::delivery::Archived;
use mayday_proto::incident::Raise;
use mayday_proto::{Engine, Input, Output, Settings};

use super::*;

const LOAD: Load = Load { capacity: 1000, own_first: true };
const WAL_FILE: &str = "store.sqlite3-wal";

/// The key of a directory that has one, which a store of version 1 needs.
fn identity_in(dir: &Path) -> Option<Identity> {
    dir.join("key").exists().then(|| mayday_api::state::identity(dir).unwrap())
}

fn threads(news: &News) -> usize {
    BTreeSet::from_iter(news.found.iter().map(|row| row.id.thread)).len()
}

fn engine() -> Engine {
    Engine::new(Moment::ZERO, Identity::from_secret([1; 32]), &Settings::default(), [0; 32])
}

fn batch(engine: &mut Engine, incidents: usize, new: bool) -> Save {
    for n in 0..incidents {
        let raise = Raise { text: format!("call number {n}."), new, ..Raise::default() };
        engine.incidents().raise(Moment::ZERO, &raise).unwrap();
    }
    let Some(Output::Save(save)) = engine.poll(Moment::ZERO) else { panic!("nothing to save") };
    engine.handle(Moment::ZERO, Input::Saved(true));
    save
}

/// The news of the opening are still in the store.
fn open(dir: &Path) -> Store {
    let (store, _, opened) = Store::open(dir, LOAD, identity_in(dir));
    assert_eq!(opened, Ok(()));
    store
}

/// Gives the news of this write alone.
fn write(store: &mut Store, save: &Save) -> News {
    store.take_news();
    assert_eq!(store.save(save, &Checkpoint::default()), Ok(()));
    store.take_news()
}

/// Makes a closed store with this many incidents, and returns the bytes of its file.
fn filled(dir: &Path, incidents: usize) -> Vec<u8> {
    let mut store = open(dir);
    write(&mut store, &batch(&mut engine(), incidents, true));
    store.close();
    fs::read(dir.join(FILE)).unwrap()
}

/// Returns an open store that has committed this many incidents, one at a time.
fn running(dir: &Path, engine: &mut Engine, incidents: usize) -> Store {
    let mut store = open(dir);
    for _ in 0..incidents {
        write(&mut store, &batch(engine, 1, true));
    }
    store
}

/// Returns how many incidents a restart finds, and whether it reports damage.
fn restart(dir: &Path) -> (usize, bool) {
    let news = open(dir).take_news();
    (threads(&news), !news.damage.is_empty())
}

/// The files as `kill -9` would leave them.
fn snapshot(dir: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(dir).unwrap().map(Result::unwrap).filter(|it| it.path().is_file()) {
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}

/// A snapshot in which the file `name` holds `bytes`, or has been deleted if that is `None`.
fn snapshot_with(dir: &Path, name: impl AsRef<Path>, bytes: Option<&[u8]>) -> tempfile::TempDir {
    let copy = snapshot(dir);
    match bytes {
        Some(bytes) => fs::write(copy.path().join(name), bytes).unwrap(),
        None => fs::remove_file(copy.path().join(name)).unwrap(),
    }
    copy
}

/// Swaps the case of the first letter of `text`, where it first occurs.
fn change_one_letter(bytes: &mut [u8], text: &[u8]) {
    let at = bytes.windows(text.len()).position(|found| found == text).unwrap();
    bytes[at] ^= 0x20;
}

/// Changes one letter of `text` in the store's file.
fn corrupt(dir: &Path, text: &[u8]) {
    let mut bytes = fs::read(dir.join(FILE)).unwrap();
    change_one_letter(&mut bytes, text);
    fs::write(dir.join(FILE), bytes).unwrap();
}

#[test]
fn calls_and_the_clock_come_back_without_a_clean_close() {
    let dir = tempfile::tempdir().unwrap();
    let save = batch(&mut engine(), 1, true);
    let (node, booted) = (Moment::from_micros(7), Moment::from_micros(3));
    let clock = Checkpoint { node, boot_id: "a".into(), booted, ..<_>::default() };
    assert_eq!(open(dir.path()).save(&save, &clock), Ok(()));
    let (mut store, resumed, _) = Store::open(dir.path(), LOAD, None);
    assert_eq!((resumed, store.take_news().found), (clock, save.rows));
}

#[test]
fn a_replayed_parcel_gets_its_conversation_back_and_a_deleted_one_does_not() {
    let (dir, engine) = (tempfile::tempdir().unwrap(), &mut engine());
    let (mut store, mut rows) = (open(dir.path()), batch(engine, 3, false).rows);
    write(&mut store, &Save::of([rows.clone(), batch(engine, 1, true).rows].concat()));
    let deletes = vec![rows.remove(2).id];
    let replay = Save { deletes, recall: vec![rows[0].id.thread], ..Save::of(rows[..1].into()) };
    rows.sort_by_key(|row| row.id);
    assert_eq!(write(&mut store, &replay).found, rows);

    let copy = snapshot_with(dir.path(), WAL_FILE, None);
    assert_eq!(open(copy.path()).take_news().found.len(), 3);
}

#[test]
fn a_store_that_does_not_fit_gives_whole_threads_and_a_desk_gets_the_latest() {
    let (dir, engine) = (tempfile::tempdir().unwrap(), &mut engine());
    let own = batch(engine, 2, false).rows;
    let later = [batch(engine, 1, true).rows, batch(engine, 1, false).rows].concat();
    let later =
        later.into_iter().map(|row| Row { own: false, since: Moment::from_micros(9), ..row });
    let later = Vec::from_iter(later);
    write(&mut open(dir.path()), &Save::of([own.clone(), later.clone()].concat()));
    for (own_first, expected) in [(true, own), (false, later)] {
        let (mut store, ..) = Store::open(dir.path(), Load { capacity: 3, own_first }, None);
        let News { found, archived, .. } = store.take_news();
        let found = Vec::from_iter(found.iter().map(|row| row.id.thread));
        assert_eq!((found, archived.unwrap().len()), (vec![expected[0].id.thread; 2], 1));
    }
}

#[test]
fn an_ended_thread_stays_on_disk_at_a_restart_until_one_of_its_parcels_is_written() {
    let (dir, engine) = (tempfile::tempdir().unwrap(), &mut engine());
    let (mut store, first) = (open(dir.path()), batch(engine, 1, true));
    write(&mut store, &first);
    let mark = Archived { since: Moment::from_micros(5), digest: u64::MAX };
    let ended = vec![(first.rows[0].id.thread, mark)];
    // The second batch replaces a row, and the third adds one.
    for (later, rows) in [(first, 1), (batch(engine, 1, false), 2)] {
        write(&mut store, &Save { ended: ended.clone(), ..Save::default() });
        let news = open(snapshot(dir.path()).path()).take_news();
        assert_eq!((news.found, news.archived), (vec![], Some(ended.clone())));
        write(&mut store, &later);
        let news = open(snapshot(dir.path()).path()).take_news();
        assert_eq!((news.found.len(), news.archived), (rows, Some(vec![])));
    }
}

#[test]
fn a_store_of_version_2_keeps_its_calls_and_can_mark_them_as_ended() {
    let dir = tempfile::tempdir().unwrap();
    filled(dir.path(), 3);
    let undo = "DROP TRIGGER parcel_added; DROP TRIGGER parcel_changed; DROP TABLE ended;
        PRAGMA user_version = 2";
    rusqlite::Connection::open(dir.path().join(FILE)).unwrap().execute_batch(undo).unwrap();
    let mut store = open(dir.path());
    let news = store.take_news();
    assert_eq!((threads(&news), news.damage.len()), (3, 0));
    let ended = vec![(news.found[0].id.thread, Archived { since: Moment::ZERO, digest: 1 })];
    write(&mut store, &Save { ended, ..Save::default() });
    store.close();
    assert_eq!(restart(dir.path()), (2, false));
}

#[test]
fn a_newer_format_is_left_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let mut bytes = filled(dir.path(), 1);
    // The last byte of SQLite's user_version.
    bytes[63] = 4;
    fs::write(dir.path().join(FILE), &bytes).unwrap();
    let (mut store, clock, _) = Store::open(dir.path(), LOAD, None);
    let fault = store.save(&batch(&mut engine(), 1, true), &clock).unwrap_err();
    assert!(fault.contains("a newer mayday wrote it, in format 4"), "{fault}");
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
