//! Reads incidents wherever they are. Those that are on disk only are read and worked on by other
//! threads, so the node's task never waits for them.

use std::time::Duration;

use mayday_proto::Engine;
use mayday_proto::incident::{FindError, IncidentId, IncidentView};
use mayday_proto::time::Moment;
use tokio::time::{Instant, sleep};

use super::{DISK_LIMIT, Handle, Node, Part};

/// Incidents in one job for the node's task or for the store, which is a few milliseconds of either.
pub const BATCH: usize = 128;
const LOOK_AGAIN: Duration = Duration::from_millis(10);

impl Handle {
    /// Runs `job` on an engine that holds only these archived incidents. If the disk cannot be read,
    /// the node warns of that.
    pub async fn in_archive<T: Send + 'static>(
        &self,
        ids: Vec<IncidentId>,
        job: impl FnOnce(&mut Engine, Moment) -> T + Send + 'static,
    ) -> Result<T, FindError> {
        let prepare = move |node: &mut Node| {
            (node.engine.archive().reader(node.clock.now(), &ids), node.store.clone(), ids)
        };
        let (reader, store, ids) = self.ask(prepare).await;
        let read = tokio::task::spawn_blocking(move || {
            let opened = reader.open(store.read(ids)?);
            let (mut engine, now) = opened.expect("the store has checked every row");
            Ok::<_, String>(job(&mut engine, now))
        });
        let read = read.await.unwrap_or_else(|error| Err(error.to_string()));
        let fault = read.as_ref().err().map(|why| {
            format!("the calls that are on disk only cannot be read, so lists, exports and the log fail: {why}")
        });
        self.set_fault(Part::Archive, fault).await;
        read.map_err(|_| FindError::Unreadable)
    }

    /// Runs `job` on whichever engine holds the incident.
    pub async fn with_incident<T: Send + 'static>(
        &self,
        id: IncidentId,
        job: impl FnOnce(&mut Engine, Moment) -> T + Send + 'static,
    ) -> Result<T, FindError> {
        let in_memory =
            self.engine(
                move |engine, now| {
                    if engine.archive().holds(id) { Err(job) } else { Ok(job(engine, now)) }
                },
            );
        match in_memory.await {
            Ok(outcome) => Ok(outcome),
            Err(job) => self.in_archive(vec![id], job).await,
        }
    }

    /// What `read` gives for each of at most [`BATCH`] incidents, in their order, and the incidents that
    /// could not be read.
    pub(super) async fn read_each<T: Send + 'static>(
        &self,
        ids: Vec<IncidentId>,
        read: impl Fn(&mut Engine, Moment, IncidentId) -> T + Copy + Send + 'static,
    ) -> (Vec<T>, Vec<IncidentId>) {
        let in_memory = self.engine(move |engine, now| {
            let each =
                |id| if engine.archive().holds(id) { Err(id) } else { Ok(read(engine, now, id)) };
            Vec::from_iter(ids.into_iter().map(each))
        });
        let in_memory = in_memory.await;
        let archived = Vec::from_iter(in_memory.iter().filter_map(|it| it.as_ref().err().copied()));
        let (mut on_disk, mut unread) = (Vec::new().into_iter(), Vec::new());
        if !archived.is_empty() {
            let ids = archived.clone();
            let all = self.in_archive(archived.clone(), move |engine, now| {
                Vec::from_iter(ids.into_iter().map(|id| read(engine, now, id)))
            });
            match all.await {
                Ok(all) => on_disk = all.into_iter(),
                Err(_) => unread = archived,
            }
        }
        (
            in_memory.into_iter().filter_map(|it| it.ok().or_else(|| on_disk.next())).collect(),
            unread,
        )
    }

    pub async fn view(&self, id: IncidentId) -> Result<IncidentView, FindError> {
        let view = self.with_incident(id, move |engine, now| engine.incidents().view(now, id));
        view.await?.ok_or(FindError::Unknown)
    }

    /// The views, and the incidents that could not be read.
    pub async fn views(&self, ids: Vec<IncidentId>) -> (Vec<IncidentView>, Vec<IncidentId>) {
        let (mut views, mut unread) = (Vec::with_capacity(ids.len()), Vec::new());
        for batch in ids.chunks(BATCH) {
            let view = |engine: &mut Engine, now, id| engine.incidents().view(now, id);
            let (read, left) = self.read_each(batch.into(), view).await;
            views.extend(read.into_iter().flatten());
            unread.extend(left);
        }
        (views, unread)
    }

    /// Brings an archived incident back into memory, so that it can be changed.
    pub async fn recall(&self, id: IncidentId) {
        let limit = Instant::now() + DISK_LIMIT;
        while self.engine(move |engine, _| engine.archive().recall(id)).await
            && Instant::now() < limit
        {
            sleep(LOOK_AGAIN).await;
        }
    }
}
