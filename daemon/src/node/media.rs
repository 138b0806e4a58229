//! Carries attachments between the engine and the disk.

use std::io;
use std::time::Duration;

use mayday_proto::incident::IncidentId;
use mayday_proto::incident::media::{Held, MediaId};

use super::{Handle, Node, Part};

/// How long a desk whose disk refused an attachment asks the other desks for none.
const REST: Duration = Duration::from_secs(600);

#[derive(Debug, thiserror::Error)]
pub enum MediaError {
    #[error("that attachment has not all arrived here")]
    Incomplete,
    #[error("that attachment is sealed to other desks")]
    Sealed,
    #[error("that attachment cannot be read from this node's disk: {0}")]
    Unreadable(#[from] io::Error),
}

impl Node {
    /// Deletes the files that no incident needs, if `may_delete`. Pass `false` while the store is
    /// not open, because no file can be matched to an incident then.
    pub(super) fn restore_media(&mut self, may_delete: bool) {
        let (dir, engine) = (&self.media, &mut self.engine);
        dir.scan(|key, held| {
            let keep = engine.restore_media(key, held, |it| dir.read(key.0, it).ok());
            self.own_media.extend((keep && !self.settings.dispatch).then_some(key));
            keep || !may_delete
        });
    }

    pub(super) fn write_media(&mut self) {
        if let Some(write) = self.engine.poll_media_write() {
            let (dir, limit, node) = (self.media.clone(), self.media_limit, self.handle());
            let report = node.reporter(Self::media_written);
            self.writing_media = true;
            // What has been sent makes room for what is new.
            let spent = self.own_media.extract_if(.., |key| self.engine.is_media_spent(*key));
            let spent = Vec::from_iter(spent);
            self.own_media
                .extend((!self.settings.dispatch).then_some((write.incident, write.attachment.id)));
            tokio::task::spawn_blocking(move || {
                spent.into_iter().for_each(|key| dir.remove(key));
                report(dir.write(&write, limit));
            });
        }
    }

    fn media_written(&mut self, held: Result<Held, String>) {
        self.writing_media = false;
        self.media_refused = held.is_err().then(|| self.clock.now());
        self.set_fault(Part::Media, held.as_ref().err().cloned());
        self.engine.handle_media_written(self.clock.now(), held.ok());
    }
}

impl Handle {
    /// Up to `most` attachments to ask the other desks for.
    pub async fn wanted_media(&self, most: usize) -> Vec<(IncidentId, MediaId)> {
        self.ask(move |node| {
            let resting = node.media_refused.is_some_and(|at| node.clock.now().since(at) < REST);
            node.engine.missing_media(if resting { 0 } else { most })
        })
        .await
    }

    /// Waits until no attachment is on its way to disk.
    pub async fn media_settled(&self) {
        while self.ask(|node| node.writing_media).await {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    }

    /// An attachment as it travelled.
    pub async fn stored_media(
        &self,
        incident: IncidentId,
        media: MediaId,
    ) -> Result<Vec<u8>, MediaError> {
        let ask =
            move |node: &mut Node| (node.media.clone(), node.engine.whole_media(incident, media));
        let (dir, attachment) = self.ask(ask).await;
        let attachment = attachment.ok_or(MediaError::Incomplete)?;
        let read = tokio::task::spawn_blocking(move || dir.read(incident, &attachment));
        Ok(read.await.map_err(io::Error::other)??)
    }

    /// The file that was attached.
    pub async fn media(&self, incident: IncidentId, media: MediaId) -> Result<Vec<u8>, MediaError> {
        let bytes = self.stored_media(incident, media).await?;
        let file = self.engine(move |engine, _| engine.open_media(incident, media, bytes)).await;
        file.ok_or(MediaError::Sealed)
    }
}
