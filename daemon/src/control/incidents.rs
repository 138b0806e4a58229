//! The requests about calls for help: raising, answering and reading them.

use std::collections::BTreeSet;
use std::sync::mpsc;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use futures_util::StreamExt;
use mayday_api::control::{Answer, At, Raised, Sos};
use mayday_proto::geo::Point;
use mayday_proto::incident::{self, IncidentId, IncidentView, Kind, Raise, Respond};
use tokio::time::timeout;

use super::session::{Session, Stop, bad_request, refuse, refused};
use crate::node::{DISK_LIMIT, Handle};

impl Session {
    pub(super) async fn follow(&mut self, id: IncidentId) -> Result<(), Stop> {
        let _permit = self.start_stream()?;
        let mut changes = self.node.watch(id).await;
        loop {
            self.reply(self.node.view(id).await?).await?;
            self.unless_gone(changes.changed()).await?.map_err(|_| Stop::Gone)?;
        }
    }

    pub(super) async fn follow_inbox(&mut self) -> Result<(), Stop> {
        let _permit = self.start_stream()?;
        let mut later = self.node.follow_inbox().await;
        // A message may be both listed and announced: it is in the inbox before it has been written,
        // and it may arrive while the list is read.
        let (listed, ids) = mpsc::channel();
        // New messages must come even if old ones cannot be read.
        let readable =
            self.node.inbox(usize::MAX).await.filter_map(|it| std::future::ready(it.ok()));
        let so_far = readable.inspect(move |batch| {
            let whole = batch.iter().filter(|it| it.is_complete());
            _ = listed.send(Vec::from_iter(whole.map(|it| it.id())));
        });
        self.reply_with_all(so_far.map(Ok).boxed()).await?;
        let mut sent = BTreeSet::from_iter(ids.into_iter().flatten());
        loop {
            let next = self.unless_gone(later.recv()).await?.map_err(|_| {
                refuse("lagged", "messages came faster than this client read them; ask again")
            })?;
            if !sent.remove(&next.id()) {
                self.reply([next]).await?;
            }
        }
    }
}

async fn find(node: &Handle, prefix: Option<String>) -> Result<Option<IncidentId>, Stop> {
    match prefix {
        Some(prefix) => Ok(Some(node.find(prefix).await?)),
        None => Ok(None),
    }
}

pub async fn raise(node: &Handle, sos: Sos) -> Result<Raised, Stop> {
    let Sos { text, level, drill, new, at, private, public, about, incident, again } = sos;
    if public && private {
        return Err(bad_request("a message cannot be both `public` and `private`"));
    }
    if new && incident.is_some() {
        return Err(bad_request("`new` opens a call and `call` names one; give only one"));
    }
    let at = match at {
        Some(At::Point { lat, lon }) => {
            Some(incident::At::Point(Point::from_degrees(lat, lon).map_err(bad_request)?))
        }
        Some(At::Gps) => Some(incident::At::Gps),
        None => None,
    };
    let incident = find(node, incident).await?;
    let raise = Raise { text, level, drill, new, incident, about, at, public, private, again };
    let raised = node.engine(move |engine, now| engine.incidents().raise(now, &raise)).await;
    let incident::Raised { incident, message, new_because } = raised.map_err(refused)?;
    Ok(Raised { incident: node.once_stored(incident).await?, message, new_because })
}

pub async fn cancel(node: &Handle, prefix: Option<String>) -> Result<IncidentView, Stop> {
    let id = find(node, prefix).await?;
    let id = node.engine(move |engine, now| engine.incidents().cancel(now, id)).await;
    Ok(node.once_stored(id.map_err(refused)?).await?)
}

pub async fn respond(node: &Handle, answer: Answer, kind: Kind) -> Result<IncidentView, Stop> {
    let Answer { id, text, revision, operator } = answer;
    let respond = Respond { kind, text, revision, operator: operator.as_str().into() };
    node.respond(node.find(id).await?, respond).await.map_err(refused)
}

pub async fn attach(node: &Handle, prefix: String, base64: &str) -> Result<IncidentView, Stop> {
    let id = node.find(prefix).await?;
    let file = BASE64_STANDARD.decode(base64).map_err(bad_request)?;
    let attached = node.engine(move |engine, now| engine.attachments().attach(now, id, file)).await;
    attached.map_err(refused)?;
    _ = timeout(DISK_LIMIT, node.media_settled()).await;
    Ok(node.once_stored(id).await?)
}
