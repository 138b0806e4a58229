//! The event log on disk: `events.jsonl`, then `events.1.jsonl` and so on, the older the higher.

use std::collections::VecDeque;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use mayday_api::config::Rotation;
use mayday_proto::capped::push_capped;
use tokio::sync::{mpsc, oneshot, watch};

const WAITING_COMMANDS: usize = 65_536;
/// Lines that wait in memory for a first incident or for disk space. The oldest are dropped.
const MAX_UNWRITTEN: usize = 4096;
const MAX_BATCH: usize = MAX_UNWRITTEN / 4;
/// Lines come in bursts, and this is long enough for the rest of one to arrive.
const GATHER: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub enum Command {
    /// A line, without its newline. It is written within a moment, with all that wait.
    Write(Arc<str>),
    /// A line that is not worth a write of its own, so that an idle node leaves the disk alone.
    Hold(Arc<str>),
    Snapshot(oneshot::Sender<Snapshot>),
}

/// The log up to one moment, oldest first.
#[derive(Debug)]
pub struct Snapshot {
    /// Each with its length at that moment.
    pub files: Vec<(File, u64)>,
    pub unwritten: Vec<Arc<str>>,
}

#[derive(Debug)]
pub struct EventLog {
    dir: PathBuf,
    rotation: Rotation,
    unwritten: VecDeque<Arc<str>>,
}

impl EventLog {
    pub fn new(dir: &Path, rotation: Rotation) -> Self {
        Self { dir: dir.to_owned(), rotation, unwritten: VecDeque::new() }
    }

    fn path(&self, age: u32) -> PathBuf {
        self.dir.join(if age == 0 { "events.jsonl".into() } else { format!("events.{age}.jsonl") })
    }

    fn hold(&mut self, line: Arc<str>) {
        push_capped(&mut self.unwritten, MAX_UNWRITTEN, line);
    }

    /// Opening the file for each batch lets an operator move or delete it at any time.
    fn flush(&mut self) -> io::Result<()> {
        if fs::metadata(self.path(0)).is_ok_and(|file| file.len() >= self.rotation.file_bytes) {
            _ = fs::remove_file(self.path(self.rotation.files - 1));
            for age in (1..self.rotation.files).rev() {
                _ = fs::rename(self.path(age - 1), self.path(age));
            }
        }
        let mut file =
            OpenOptions::new().read(true).append(true).create(true).open(self.path(0))?;
        let (len, mut last) = (file.metadata()?.len(), [b'\n']);
        file.read_at(&mut last, len.saturating_sub(1))?;
        // A power cut may have left half a line, which must not spoil the next.
        let mut batch = String::from(if last == [b'\n'] { "" } else { "\n" });
        for line in &self.unwritten {
            batch.extend([line, "\n"]);
        }
        file.write_all(batch.as_bytes()).inspect_err(|_| _ = file.set_len(len))?;
        self.unwritten.clear();
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let files = (0..self.rotation.files).rev().filter_map(|age| {
            let file = File::open(self.path(age)).ok()?;
            let len = file.metadata().ok()?.len();
            Some((file, len))
        });
        Snapshot { files: files.collect(), unwritten: self.unwritten.iter().cloned().collect() }
    }

    /// Starts the log's thread. Returns its queue, and a watch that says why the last write failed.
    pub fn spawn(mut self) -> (mpsc::Sender<Command>, watch::Receiver<Option<String>>) {
        let (queue, mut commands) = mpsc::channel(WAITING_COMMANDS);
        let (fault, faults) = watch::channel(None);
        std::thread::spawn(move || {
            let mut batch = Vec::new();
            while commands.blocking_recv_many(&mut batch, MAX_BATCH) > 0 {
                if batch.len() < MAX_BATCH && matches!(batch.last(), Some(Command::Write(_))) {
                    std::thread::sleep(GATHER);
                    let room = MAX_BATCH - batch.len();
                    batch.extend(std::iter::from_fn(|| commands.try_recv().ok()).take(room));
                }
                let due = batch.iter().any(|command| matches!(command, Command::Write(_)));
                for command in batch.drain(..) {
                    match command {
                        Command::Write(line) | Command::Hold(line) => self.hold(line),
                        Command::Snapshot(reply) => _ = reply.send(self.snapshot()),
                    }
                }
                if due {
                    let path = self.path(0);
                    let failure = self.flush().err().map(|error| {
                        format!("cannot write the event log {}: {error}", path.display())
                    });
                    fault.send_if_modified(|old| std::mem::replace(old, failure) != *old);
                }
            }
        });
        (queue, faults)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(log: &mut EventLog, line: &str) {
        log.hold(line.into());
        log.flush().unwrap();
    }

    fn contents(log: &EventLog) -> Vec<String> {
        Vec::from_iter(log.snapshot().files.iter().map(|(f, _)| io::read_to_string(f).unwrap()))
    }

    #[test]
    fn full_files_move_up_and_the_oldest_goes() {
        let dir = tempfile::tempdir().unwrap();
        let mut log = EventLog::new(dir.path(), Rotation { file_bytes: 4, files: 3 });
        for n in 1..=7 {
            write(&mut log, &n.to_string());
        }
        assert_eq!(contents(&log), ["3\n4\n", "5\n6\n", "7\n"]);
    }

    #[test]
    fn half_a_line_does_not_spoil_the_next() {
        let dir = tempfile::tempdir().unwrap();
        let mut log = EventLog::new(dir.path(), Rotation { file_bytes: 100, files: 1 });
        fs::write(log.path(0), "{\"v\":").unwrap();
        write(&mut log, "{}");
        assert_eq!(contents(&log), ["{\"v\":\n{}\n"]);
    }
}
