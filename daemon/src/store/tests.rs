use mayday_proto::keys::Identity;
use mayday_proto::sos::Raise;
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
    store.database.unwrap().close();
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
