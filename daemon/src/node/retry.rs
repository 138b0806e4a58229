//! Whatever is missing at start-up is tried again until it works.

use std::time::Duration;

use tokio::task::spawn_blocking;

use super::{Node, Part};

/// After each failure, the pause grows by `PAUSE_STEP`, up to `LONGEST_PAUSE`.
const PAUSE_STEP: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

impl Node {
    /// Opens a part and starts it. If `open` fails, its error is the part's fault, and it is tried
    /// again on another thread while the node runs on.
    pub fn keep_trying<T: Send + 'static>(
        &mut self,
        part: Part,
        open: impl FnMut() -> anyhow::Result<T> + Send + 'static,
        start: impl FnOnce(&mut Node, T) + Send + 'static,
    ) {
        self.keep_trying_with(move |node, fault| node.set_fault(part, fault), open, start);
    }

    /// As [`keep_trying`](Self::keep_trying), for one of several things that share a part.
    pub(super) fn keep_trying_with<T: Send + 'static>(
        &mut self,
        set_fault: impl Fn(&mut Node, Option<String>) + Clone + Send + 'static,
        mut open: impl FnMut() -> anyhow::Result<T> + Send + 'static,
        start: impl FnOnce(&mut Node, T) + Send + 'static,
    ) {
        let fault = |error: anyhow::Error| Some(format!("{error:#}. The node keeps trying"));
        match open() {
            Ok(opened) => return start(self, opened),
            Err(error) => set_fault(self, fault(error)),
        }
        let node = self.handle();
        tokio::spawn(async move {
            let mut pause = Duration::ZERO;
            let opened = loop {
                pause = (pause + PAUSE_STEP).min(LONGEST_PAUSE);
                tokio::time::sleep(pause).await;
                let Ok((result, same)) = spawn_blocking(move || (open(), open)).await else {
                    return;
                };
                open = same;
                match result {
                    Ok(opened) => break opened,
                    Err(error) => {
                        let set_fault = set_fault.clone();
                        node.tell(move |node| set_fault(node, fault(error))).await;
                    }
                }
            };
            let finish = move |node: &mut Node| {
                set_fault(node, None);
                start(node, opened);
            };
            node.tell(finish).await;
        });
    }
}
