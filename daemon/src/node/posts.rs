//! The two ends of an uplink: this node's posts to dispatch, and other nodes' posts to this one.

use mayday_api::config::Config;
use mayday_api::status::UplinkStatus;
use mayday_proto::Engine;
use mayday_proto::datagram::Datagram;
use mayday_proto::delivery::{Answer, Posted};
use mayday_proto::time::Utc;
use mayday_proto::wire::WireError;
use tokio::sync::oneshot;

use super::handle::reply;
use super::{Handle, Node, Part};
use crate::task::brief;
use crate::uplink::Uplink;

#[derive(Debug)]
pub struct Posts {
    uplink: Option<Uplink>,
    /// What came of this node's latest post.
    latest: Option<Result<(), String>>,
    /// Posts that wait for the disk. Each has a connection, so the connection limit bounds this.
    waiting: Vec<(Posted, oneshot::Sender<Answer>)>,
}

fn fault(why: &str) -> String {
    format!("the uplink is not working ({why}); it is tried until it does")
}

impl Posts {
    pub fn new(config: &Config) -> Self {
        Self { uplink: config.uplink.as_ref().map(Uplink::new), latest: None, waiting: Vec::new() }
    }

    /// What is wrong with the uplink's files, if anything is.
    pub fn check(&self) -> Option<String> {
        let error = self.uplink.as_ref()?.check().err()?;
        Some(fault(&format!("{error:#}")))
    }

    /// `time` is the date at which to check the server's certificate.
    pub fn send(&self, body: Vec<u8>, time: Option<Utc>, node: &Handle) {
        let (Some(uplink), node) = (self.uplink.clone(), node.clone()) else { return };
        tokio::spawn(brief(async move {
            let answer = uplink.post(body, time).await;
            node.ask(|node| answered(node, answer)).await;
        }));
    }

    /// Answers the posts whose parcels are now on disk.
    pub fn answer(&mut self, engine: &mut Engine) {
        for (posted, poster) in std::mem::take(&mut self.waiting) {
            match engine.posts().poll_answer(&posted) {
                Some(answer) => _ = poster.send(answer),
                None if poster.is_closed() => {}
                None => self.waiting.push((posted, poster)),
            }
        }
    }

    pub fn status(&self) -> Option<UplinkStatus> {
        Some(UplinkStatus {
            url: self.uplink.as_ref()?.shown.clone(),
            working: self.latest.as_ref().map(Result::is_ok),
            problem: self.latest.clone().and_then(Result::err),
        })
    }
}

fn answered(node: &mut Node, answer: Result<Datagram, String>) {
    let verdict = node.engine.posts().handle_answer(node.clock.now(), answer.as_ref().ok());
    let outcome = answer.and(verdict.map_err(|error| error.to_string()));
    node.set_fault(Part::Uplink, outcome.as_ref().err().map(|why| fault(why)));
    node.posts.latest = Some(outcome);
}

impl Handle {
    /// Answers an uplink's post once its incidents are on disk.
    pub async fn post(&self, client: u64, body: Vec<u8>) -> Result<Answer, WireError> {
        let (sender, answer) = oneshot::channel();
        self.ask(move |node| {
            let posted = node.engine.posts().handle_post(node.clock.now(), client, &body)?;
            node.posts.waiting.push((posted, sender));
            Ok(())
        })
        .await?;
        Ok(reply(answer).await)
    }
}
