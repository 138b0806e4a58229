//! Lists that may be too long to hold in memory: every incident, the log and the inbox.

use std::collections::BTreeMap;
use std::future::ready;

use futures_util::TryStreamExt;
use futures_util::stream::{self, BoxStream, StreamExt};
use mayday_api::control::Received;
use mayday_api::export::Layout;
use mayday_proto::Engine;
use mayday_proto::incident::{InboxMessage, IncidentId, IncidentView};
use mayday_proto::team::LogEntry;
use mayday_proto::time::Moment;

use super::Handle;
use super::archive::BATCH;

/// A list, a part at a time. An empty part shows that the work goes on. A list with a gap gives all that
/// can be read, and then the error.
pub type Batches<T> = BoxStream<'static, Result<Vec<T>, Incomplete>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("some ended calls cannot be read from this node's disk; `mayday status` says why")]
pub struct Incomplete;

/// Reads an incident's items, each with its place in the list.
type Read<K, T> = fn(&mut Engine, Moment, IncidentId) -> Vec<(K, T)>;

/// Sorts the items of many incidents, and holds only those of incidents that overlap. It reads each
/// incident twice: to learn where its items begin, and again when the list gets there.
struct Merge<K, T> {
    node: Handle,
    read: Read<K, T>,
    unsurveyed: Vec<IncidentId>,
    /// Once all are surveyed, the incident that begins first is last.
    beginnings: Vec<(K, IncidentId)>,
    /// The number keeps items of one place in the order in which they were read.
    waiting: BTreeMap<(K, usize), T>,
    count: usize,
    has_gap: bool,
}

impl<K: Copy + Ord + Send + 'static, T: Send + 'static> Merge<K, T> {
    /// `others` are items that belong to no incident.
    fn start(
        node: Handle,
        ids: Vec<IncidentId>,
        read: Read<K, T>,
        others: Vec<(K, T)>,
    ) -> Batches<T> {
        let (beginnings, waiting) = (Vec::with_capacity(ids.len()), BTreeMap::new());
        let mut merge =
            Self { node, read, unsurveyed: ids, beginnings, waiting, count: 0, has_gap: false };
        merge.hold(others);
        stream::unfold(merge, |mut merge| async { Some((merge.next().await?, merge)) }).boxed()
    }

    fn hold(&mut self, items: Vec<(K, T)>) {
        for (place, item) in items {
            self.count += 1;
            self.waiting.insert((place, self.count), item);
        }
    }

    async fn read_each<U: Send + 'static>(
        &mut self,
        ids: Vec<IncidentId>,
        read: impl Fn(&mut Engine, Moment, IncidentId) -> U + Copy + Send + 'static,
    ) -> Vec<U> {
        let (all, unread) = self.node.read_each(ids, read).await;
        self.has_gap |= !unread.is_empty();
        all
    }

    async fn survey(&mut self) {
        let ids = self.unsurveyed.split_off(self.unsurveyed.len().saturating_sub(BATCH));
        let read = self.read;
        let beginning = move |engine: &mut Engine, now, id| {
            Some((read(engine, now, id).iter().map(|(place, _)| *place).min()?, id))
        };
        let found = self.read_each(ids, beginning).await;
        self.beginnings.extend(found.into_iter().flatten());
        if self.unsurveyed.is_empty() {
            self.beginnings.sort_unstable_by(|a, b| b.cmp(a));
        }
    }

    async fn next(&mut self) -> Option<Result<Vec<T>, Incomplete>> {
        if !self.unsurveyed.is_empty() {
            self.survey().await;
            if !self.unsurveyed.is_empty() {
                return Some(Ok(Vec::new()));
            }
        }
        if self.beginnings.is_empty() && self.waiting.is_empty() {
            return std::mem::take(&mut self.has_gap).then_some(Err(Incomplete));
        }
        let next = self.beginnings.split_off(self.beginnings.len().saturating_sub(BATCH));
        let ids = next.into_iter().rev().map(|(_, id)| id).collect();
        for items in self.read_each(ids, self.read).await {
            self.hold(items);
        }
        let later = self.beginnings.last().map(|(place, _)| self.waiting.split_off(&(*place, 0)));
        let sorted = std::mem::replace(&mut self.waiting, later.unwrap_or_default());
        Some(Ok(sorted.into_values().collect()))
    }
}

/// `archived` says how many to take in of the incidents that are on disk only, from the latest.
impl Handle {
    async fn ids(&self, archived: usize) -> Vec<IncidentId> {
        self.engine(move |engine, _| engine.incidents().ids(archived)).await
    }

    /// Oldest first.
    pub async fn incidents(&self, archived: usize) -> Batches<IncidentView> {
        let start = (self.clone(), self.ids(archived).await.into_iter(), false);
        let views = stream::unfold(start, |(node, mut ids, has_gap)| async move {
            if ids.len() == 0 {
                return has_gap.then_some((Err(Incomplete), (node, ids, false)));
            }
            let batch = Vec::from_iter(ids.by_ref().take(BATCH));
            let (views, unread) = node.views(batch).await;
            Some((Ok(views), (node, ids, has_gap || !unread.is_empty())))
        });
        views.boxed()
    }

    /// Every message and action of the calls and of the team, each once, in order of time.
    pub async fn log(&self, archived: usize) -> Batches<LogEntry> {
        let mut of_team = self.team("", |team, now| team.log_of_team(now)).await;
        let read = |engine: &mut Engine, now, id| engine.team().log_of_call(now, id);
        for calls in of_team.calls().chunks(BATCH) {
            // The merge reports a call that cannot be read.
            for log in self.read_each(calls.into(), read).await.0 {
                of_team.follow(&log);
            }
        }
        Merge::start(self.clone(), self.ids(archived).await, read, of_team.finish())
    }

    /// Merges the calls' messages with the team's by age, and keeps the order of each.
    pub async fn inbox(&self, archived: usize) -> Batches<Received> {
        let of_team = self.team("", |team, now| team.inbox(now)).await;
        let read = |engine: &mut Engine, now, id| engine.incidents().inbox(now, id);
        let of_calls = Merge::start(self.clone(), self.ids(archived).await, read, Vec::new());
        let mut team = of_team.into_iter().peekable();
        let mut end = Ok(());
        let interleave = move |batch: Option<Result<Vec<InboxMessage>, Incomplete>>| {
            let batch = match batch {
                Some(Ok(batch)) => batch,
                Some(Err(gap)) => {
                    end = Err(gap);
                    return Ok(team.by_ref().map(Received::Team).collect());
                }
                None => return end.map(|()| team.by_ref().map(Received::Team).collect()),
            };
            let mut all = Vec::new();
            for next in batch {
                let older = std::iter::from_fn(|| team.next_if(|it| it.age_s > next.message.age_s));
                all.extend(older.map(Received::Team));
                all.push(Received::Call(next));
            }
            Ok(all)
        };
        of_calls.map(Some).chain(stream::iter([None])).map(interleave).boxed()
    }
}

/// A list as a file, a piece at a time. Another thread writes each piece, so that no call waits for it.
/// An empty batch gives an empty piece. Whoever gets an error must stop there, so that the file lacks its end.
pub fn write_out<T: Send + 'static>(
    batches: Batches<T>,
    layout: Layout<T>,
) -> BoxStream<'static, Result<String, Incomplete>> {
    let Layout { head, batch: write, separator, tail } = layout;
    let mut before = "";
    let pieces = batches.and_then(move |batch| {
        let before = if batch.is_empty() { "" } else { std::mem::replace(&mut before, separator) };
        async move {
            match tokio::task::spawn_blocking(move || write(&batch)).await {
                Ok(piece) => Ok(before.to_owned() + &piece),
                // The process is ending, and a file with a gap must not look whole.
                Err(_) => std::future::pending().await,
            }
        }
    });
    stream::once(ready(Ok(head))).chain(pieces).chain(stream::once(ready(Ok(tail)))).boxed()
}
