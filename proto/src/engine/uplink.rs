//! The two ends of an uplink: a node's posts, and dispatch's answers.

use super::Engine;
use crate::datagram::{Datagram, Frame};
use crate::delivery::{Answer, AnswerError, Posted};
use crate::incident::MediaId;
use crate::incident::media::Piece;
use crate::node::Via;
use crate::time::Moment;
use crate::wire::{DatagramBuilder, MAX_POST, WireError};

/// The attachments whose tallies one post may ask for.
const MAX_TALLIES: usize = 8;

impl Engine {
    /// The next body to post to dispatch. There is no other until it has been answered.
    pub fn poll_post(&mut self, now: Moment) -> Option<Vec<u8>> {
        self.at(now);
        let media = &mut self.incidents.media;
        let more = media.has_post().then_some(|post: &mut DatagramBuilder| media.fill_post(post));
        self.delivery.poll_post(&mut self.node, more)
    }

    /// Takes the answer to the last post, or `None` if there was none. Says whether it proves
    /// coverage.
    pub fn handle_answer(
        &mut self,
        now: Moment,
        answer: Option<&Datagram>,
    ) -> Result<(), AnswerError> {
        self.at(now);
        let signed = match answer {
            Some(answer) => answer.signed_challenge().ok_or(AnswerError::Unsigned),
            None => Err(AnswerError::Missing),
        };
        let verdict =
            self.delivery.post_answered(&mut self.node, signed).ok_or(AnswerError::Missing)?;
        let is_good = AnswerError::reached_a_dispatch(verdict);
        if is_good && let Some(answer) = answer {
            for frame in &answer.frames {
                match frame {
                    Ok(Frame::Poll(poll)) => self.delivery.set_cursor(*poll),
                    Ok(Frame::SignedChallenge(_)) => {}
                    other => _ = self.handle_frame(other, Via::Uplink),
                }
            }
        }
        self.run(now, |node, delivery, _| delivery.end_post(node, is_good));
        verdict
    }

    /// Takes a post from the uplink at address `client`.
    pub fn handle_post(
        &mut self,
        now: Moment,
        client: u64,
        body: &[u8],
    ) -> Result<Posted, WireError> {
        self.at(now);
        let post =
            Datagram::decode(body, MAX_POST).inspect_err(|e| self.node.malformed(*e, None))?;
        let mut posted = Posted::default();
        for frame in &post.frames {
            match frame {
                Ok(Frame::Poll(poll)) => {
                    self.delivery.handle_poll(&self.node, *poll, &mut posted);
                    continue;
                }
                Ok(Frame::Challenge(challenge)) => {
                    posted.challenge = Some(*challenge);
                    continue;
                }
                Ok(Frame::Parcel(frame)) => posted.add(frame),
                Ok(Frame::Piece(frame)) if frame.hints.asks => {
                    let Piece { incident, media, .. } = frame.signed.claimed();
                    let asked = (*incident, media.0, frame.hints.radius);
                    if posted.tallies.len() < MAX_TALLIES && !posted.tallies.contains(&asked) {
                        posted.tallies.push(asked);
                    }
                }
                _ => {}
            }
            self.handle_frame(frame, Via::Post(client));
        }
        self.end_datagram();
        Ok(posted)
    }

    /// The answer to a post, or `None` until its parcels are on disk. Those never wait for media.
    pub fn poll_answer(&self, posted: &Posted) -> Option<Answer> {
        let Self { node, delivery, incidents, .. } = self;
        let tallies = posted
            .tallies
            .iter()
            .map(|(incident, media, radius)| ((*incident, MediaId(*media)), *radius));
        if !posted.has_parcels() && tallies.clone().any(|(key, _)| incidents.media.is_writing(key))
        {
            return None;
        }
        let mut answer = match delivery.poll_answer(node, posted)? {
            Ok(answer) => answer,
            Err(refusal) => return Some(refusal),
        };
        for (key, radius) in tallies {
            if let Some(tally) = incidents.media.posted_tally(node, &delivery.table, key, radius) {
                answer.push(&tally);
            }
        }
        Some(Answer::Receipts(answer.finish()))
    }
}
