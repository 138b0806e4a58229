//! Carries attachments between the engine and the disk.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use mayday_api::config::Config;
use mayday_proto::incident::media::{AskError, Held, MediaId, MediaWrite};
use mayday_proto::incident::{FindError, IncidentId, IncidentView};
use mayday_proto::time::Moment;
use mayday_proto::{Engine, Input};

use super::{Handle, Node, Part};
use crate::store::MediaDir;

/// After its disk refuses an attachment, a desk asks the other desks for none for this long.
const BACK_OFF: Duration = Duration::from_secs(600);

#[derive(Debug, thiserror::Error)]
pub enum MediaError {
    #[error("that attachment has not all arrived here")]
    Incomplete,
    #[error("that attachment is sealed to other desks")]
    Sealed,
    #[error("that attachment cannot be read from this node's disk: {0}")]
    Unreadable(#[from] io::Error),
    #[error(transparent)]
    Incident(#[from] FindError),
}

#[derive(Debug)]
pub struct Media {
    dir: MediaDir,
    /// In bytes.
    limit: u64,
    is_dispatch: bool,
    /// The attachments that a caller has on disk.
    own: BTreeSet<(IncidentId, MediaId)>,
    writing: bool,
    /// The store could not be opened at start-up, so its incidents have yet to get their
    /// attachments.
    awaits_store: bool,
    /// When the disk last refused an attachment.
    refused: Option<Moment>,
}

impl Media {
    pub fn new(config: &Config, store_is_open: bool) -> Self {
        Self {
            dir: MediaDir::new(&config.state_dir),
            limit: config.media_limit,
            is_dispatch: config.engine.dispatch,
            own: BTreeSet::new(),
            writing: false,
            awaits_store: !store_is_open,
            refused: None,
        }
    }

    /// Gives the engine the files on disk, and deletes those that no incident needs. If the
    /// store opened late, it deletes nothing, because some incidents may not have been loaded.
    pub fn restore(&mut self, engine: &mut Engine) {
        self.dir.scan(|key, held| {
            let keep = engine.attachments().restore(key, held, |it| self.dir.read(key.0, it).ok());
            if keep && !self.is_dispatch {
                self.own.insert(key);
            }
            keep || self.awaits_store
        });
    }

    /// The store has found incidents. If it opened late, they now get their attachments.
    pub fn incidents_found(&mut self, engine: &mut Engine) {
        if self.awaits_store {
            self.restore(engine);
            self.awaits_store = false;
        }
    }

    pub fn write(&mut self, write: MediaWrite, engine: &mut Engine, node: &Handle) {
        // First delete this node's own attachments that are no longer needed, to make room.
        let spent =
            Vec::from_iter(self.own.extract_if(.., |key| engine.attachments().is_spent(*key)));
        if !self.is_dispatch {
            self.own.insert((write.incident, write.attachment.id));
        }
        self.writing = true;
        let (dir, limit, report) = (self.dir.clone(), self.limit, node.reporter(written));
        tokio::task::spawn_blocking(move || {
            for key in spent {
                dir.remove(key);
            }
            report(dir.write(&write, limit));
        });
    }
}

fn written(node: &mut Node, held: Result<Held, String>) {
    node.media.writing = false;
    node.media.refused = held.is_err().then(|| node.clock.now());
    node.set_fault(Part::Media, held.as_ref().err().cloned());
    node.input(Input::MediaWritten(held.ok()));
}

impl Handle {
    /// Up to `most` attachments to ask the other desks for.
    pub async fn wanted_media(&self, most: usize) -> Vec<(IncidentId, MediaId)> {
        self.ask(move |node| {
            let paused = node.media.refused.is_some_and(|at| node.clock.now().since(at) < BACK_OFF);
            node.engine.desk().missing_media(if paused { 0 } else { most })
        })
        .await
    }

    /// Asks the caller for an attachment that waits behind a long-range link, or withdraws that.
    pub async fn ask_for_media(
        &self,
        incident: IncidentId,
        media: MediaId,
        wanted: bool,
    ) -> Result<IncidentView, AskError> {
        self.recall(incident).await;
        self.engine(move |engine, now| engine.attachments().ask(now, (incident, media), wanted))
            .await?;
        self.once_stored(incident).await.map_err(|_| AskError::Unknown)
    }

    /// Waits until no attachment is on its way to disk.
    pub async fn media_settled(&self) {
        while self.ask(|node| node.media.writing).await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    /// An attachment as it travelled.
    pub async fn stored_media(
        &self,
        incident: IncidentId,
        media: MediaId,
    ) -> Result<Vec<u8>, MediaError> {
        let whole = move |engine: &mut Engine, _| engine.attachments().whole(incident, media);
        let attachment =
            self.with_incident(incident, whole).await?.ok_or(MediaError::Incomplete)?;
        let dir = self.ask(|node| node.media.dir.clone()).await;
        let read = tokio::task::spawn_blocking(move || dir.read(incident, &attachment));
        Ok(read.await.map_err(io::Error::other)??)
    }

    /// The file that was attached.
    pub async fn media(&self, incident: IncidentId, media: MediaId) -> Result<Vec<u8>, MediaError> {
        let bytes = self.stored_media(incident, media).await?;
        let open = move |engine: &mut Engine, _| engine.attachments().open(incident, media, bytes);
        self.with_incident(incident, open).await?.ok_or(MediaError::Sealed)
    }
}
