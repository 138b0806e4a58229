//! The requests of a full-duplex call.

use mayday_api::control::Request;
use mayday_proto::Engine;
use mayday_proto::phone::{PhoneNews, Signal};
use mayday_proto::time::Moment;
use tokio::sync::mpsc::Receiver;

use super::session::{Reply, Session, Stop, refuse};
use crate::node::phone::{self, Handset};

impl Session {
    /// Calls `to`, or else answers.
    pub(super) async fn phone(&mut self, to: Option<String>) -> Result<(), Stop> {
        let lifted = self.node.ask(move |node| phone::lift(node, to.as_deref())).await;
        let (handset, news) = lifted.map_err(|error| refuse("refused", error))?;
        self.keep_open();
        let result = self.converse(&handset, news).await;
        self.on_handset(&handset, |engine, now| engine.phone().drop_call(now)).await;
        result
    }

    async fn on_handset(
        &self,
        handset: &Handset,
        job: impl FnOnce(&mut Engine, Moment) + Send + 'static,
    ) {
        let handset = handset.clone();
        self.node.ask(move |node| phone::with_handset(node, &handset, job)).await;
    }

    async fn converse(
        &mut self,
        handset: &Handset,
        mut news: Receiver<PhoneNews>,
    ) -> Result<(), Stop> {
        self.send(Reply::Ok(serde_json::json!({ "event": "off_hook" }))).await?;
        loop {
            let request = tokio::select! {
                news = news.recv() => {
                    let behind = || refuse("lagged", "speech came faster than this client read it");
                    let news = news.ok_or_else(behind)?;
                    self.send(Reply::Ok(&news)).await?;
                    match news {
                        PhoneNews::Signal(Signal::Ended { .. }) => return Ok(()),
                        _ => continue,
                    }
                }
                request = self.request() => request?,
            };
            match request {
                Request::Speech { frames } => {
                    let say = |engine: &mut Engine, now| {
                        for it in frames {
                            engine.phone().say(now, it);
                        }
                    };
                    self.on_handset(handset, say).await;
                }
                Request::Release {} => {
                    self.on_handset(handset, |engine, now| engine.phone().hang_up(now)).await
                }
                _ => return Err(refuse("bad_request", "in a call, send only speech and release")),
            }
        }
    }
}
