//! Runs the operator's shell command for each of a series of events, in order.
//!
//! What it is told goes into its environment, and never into the command.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::process::Command;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

const TIME_LIMIT: Duration = Duration::from_secs(10);
const WAITING: usize = 256;

pub type Variables = Vec<(&'static str, String)>;

#[derive(Debug)]
pub struct Hook {
    queue: mpsc::Sender<Variables>,
    /// Why the latest run failed.
    fault: watch::Receiver<Option<String>>,
}

impl Hook {
    pub fn spawn(command: String) -> Self {
        let ((queue, mut waiting), (failed, fault)) =
            (mpsc::channel(WAITING), watch::channel(None));
        tokio::spawn(async move {
            while let Some(variables) = waiting.recv().await {
                failed.send_replace(run(&command, variables).await.err());
            }
        });
        Self { queue, fault }
    }

    /// Says whether there was room in the queue.
    pub fn run(&self, variables: Variables) -> bool {
        self.queue.try_send(variables).is_ok()
    }

    /// Waits for a run to end, and gives why it failed.
    pub async fn outcome(&mut self) -> Option<String> {
        _ = self.fault.changed().await;
        self.fault.borrow().clone()
    }

    /// Waits for the runs that are queued.
    pub async fn finish(mut self) {
        drop(self.queue);
        while self.fault.changed().await.is_ok() {}
    }
}

async fn run(line: &str, variables: Variables) -> Result<(), String> {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", line]).envs(variables).stdin(Stdio::null()).process_group(0);
    command.env_remove("NOTIFY_SOCKET");
    let mut child = command.spawn().map_err(|error| format!("cannot be started: {error}"))?;
    match timeout(TIME_LIMIT, child.wait()).await {
        Ok(Ok(status)) if status.success() => Ok(()),
        Ok(Ok(status)) => Err(format!("failed ({status})")),
        Ok(Err(error)) => Err(format!("was lost: {error}")),
        Err(_) => {
            let group = child.id().map(|id| Pid::from_raw(id.cast_signed()));
            group.into_iter().for_each(|group| _ = killpg(group, Signal::SIGKILL));
            _ = child.wait().await;
            Err(format!("was stopped after {} s; end a longer job with &", TIME_LIMIT.as_secs()))
        }
    }
}
