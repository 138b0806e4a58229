//! The hand-off's queue and an edge's tables, through the store's thread.

use std::collections::BTreeMap;

use mayday_handoff::Ledger;

use super::*;

type Table = BTreeMap<String, String>;

fn table(keys: impl IntoIterator<Item = u32>) -> Table {
    keys.into_iter().map(|key| (key.to_string(), format!("value {key}."))).collect()
}

/// Runs `work` with the store open, closes it, and gives the damage that was reported.
fn with_store(dir: &Path, work: impl FnOnce(&StoreHandle)) -> Vec<String> {
    let (store, mut reports) = StoreHandle::spawn(open(dir));
    work(&store);
    store.close();
    std::iter::from_fn(|| reports.blocking_recv()).flat_map(|it| it.news.damage).collect()
}

fn names(store: &StoreHandle) -> Table {
    Collection::new(store, NAMES).load().unwrap()
}

fn replace(store: &StoreHandle, old: &Table, new: &Table) {
    Collection::new(store, NAMES).replace(old, new, String::eq).unwrap();
}

#[test]
fn each_collection_comes_back_whole_and_alone() {
    let dir = tempfile::tempdir().unwrap();
    with_store(dir.path(), |store| {
        replace(store, &Table::new(), &table(0..600));
        replace(store, &table(0..600), &table(88..601));
        let row = ("100".into(), Some("{}".into()));
        Collection::new(store, HANDOFF).write(vec![row]).unwrap();
    });
    with_store(dir.path(), |store| {
        assert_eq!(names(store), table(88..601));
        let mut rows = Vec::new();
        Collection::new(store, HANDOFF).read(&mut |row| rows.push(row.to_owned())).unwrap();
        assert_eq!(rows, ["{}"]);
    });
}

#[test]
fn one_damaged_document_is_reported_and_costs_no_other_and_no_call() {
    let dir = tempfile::tempdir().unwrap();
    filled(dir.path(), 2);
    with_store(dir.path(), |store| replace(store, &Table::new(), &table(0..3)));
    corrupt(dir.path(), b"value 1.");
    let damage = with_store(dir.path(), |store| assert_eq!(names(store), table([0, 2])));
    assert!(damage[0].contains("was damaged"), "{damage:?}");
    assert_eq!(restart(dir.path()), (2, false));
}

#[test]
fn owners_write_everything_again_after_the_store_was_lost() {
    let dir = tempfile::tempdir().unwrap();
    with_store(dir.path(), |store| replace(store, &Table::new(), &table(0..2)));
    with_store(dir.path(), |store| {
        let (mut kept, mut queue) =
            (Collection::new(store, NAMES), Collection::new(store, HANDOFF));
        fs::write(dir.path().join(FILE), "").unwrap();
        kept.replace(&table(0..2), &table(0..3), String::eq).unwrap();
        assert_eq!(names(store), table(0..3));
        assert_eq!([queue.take_loss(), queue.take_loss()], [true, false]);
    });
}
