//! A small file that tells the next run of the daemon what this one left unfinished.

use std::fs;
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread::JoinHandle;

use mayday_api::state::{MAX_SECRET_FILE, create_secret};

#[derive(Debug)]
pub struct Marker {
    path: PathBuf,
    writer: Option<(mpsc::Sender<Option<String>>, JoinHandle<()>)>,
}

impl Marker {
    /// With what the last run left.
    pub fn open(path: PathBuf) -> (Self, Option<String>) {
        let left = mayday_text::read(&path, MAX_SECRET_FILE).ok();
        (Self { path, writer: None }, left)
    }

    /// Never waits for the disk.
    pub fn set(&mut self, word: Option<String>) {
        let (words, _) = self.writer.get_or_insert_with(|| {
            let (path, (words, to_write)) = (self.path.clone(), mpsc::channel::<Option<String>>());
            let write = move |word: Option<String>| match word {
                Some(word) => _ = create_secret(&path, &word),
                None => _ = fs::remove_file(&path),
            };
            (
                words,
                std::thread::spawn(move || {
                    for word in to_write {
                        write(word);
                    }
                }),
            )
        });
        _ = words.send(word);
    }

    pub async fn finish(self) {
        if let Some((words, thread)) = self.writer {
            drop(words);
            _ = tokio::task::spawn_blocking(move || thread.join()).await;
        }
    }
}
