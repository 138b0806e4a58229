//! How an uplink knows that dispatch itself has answered. Each post carries a challenge that
//! nobody can foresee, and dispatch signs it. An echo, a cache or a login page cannot.

use std::sync::Arc;

use crate::keys::{Identity, NodeKey};
use crate::node::Node;
use crate::wire::{Body, FrameBody, Reader, Signed, Verified, WireError, kind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Challenge(pub [u8; 16]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignedChallenge {
    pub dispatch: NodeKey,
    pub challenge: Challenge,
}

/// Why an answer to a post is no proof of coverage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AnswerError {
    #[error("there was no answer")]
    Missing,
    #[error("what answered is not a mayday dispatch, since it did not sign its answer")]
    Unsigned,
    #[error("it leads to the dispatch {0}, which is not under [trust] dispatch")]
    Untrusted(NodeKey),
}

impl AnswerError {
    /// Another team's dispatch gives this node no coverage, but still takes that team's incidents.
    pub(crate) fn reached_a_dispatch(verdict: Result<(), Self>) -> bool {
        matches!(verdict, Ok(()) | Err(Self::Untrusted(_)))
    }
}

impl Challenge {
    /// The challenge that follows this one.
    pub(super) fn next(self, node: &Node) -> Self {
        let about = [&self.0[..], &node.now.as_micros().to_be_bytes()].concat();
        Self(node.identity.derive(b"mayday challenge v1\0", &about))
    }

    pub(super) fn sign(self, identity: &Identity) -> Verified<SignedChallenge> {
        Verified::sign(identity, [&identity.key().0[..], &self.0].concat())
    }

    /// Checks that `answer` is this challenge, signed by a dispatch that the node trusts. A node
    /// that trusts none carries incidents for any.
    pub(super) fn check(
        self,
        node: &Node,
        answer: &Arc<Signed<SignedChallenge>>,
    ) -> Result<(), AnswerError> {
        let signed = answer.verify().filter(|it| it.challenge == self);
        let signer = signed.ok_or(AnswerError::Unsigned)?.dispatch;
        if node.trust.dispatch.is_empty() || node.trust.dispatch.contains(&signer) {
            Ok(())
        } else {
            Err(AnswerError::Untrusted(signer))
        }
    }
}

impl Body for SignedChallenge {
    const CONTEXT: &'static [u8] = b"mayday answer v2\0";
    const MAX_LEN: usize = 512;

    fn author(&self) -> &NodeKey {
        &self.dispatch
    }

    fn parse(bytes: &[u8]) -> Result<Self, WireError> {
        let reader = &mut Reader::new(bytes);
        Ok(Self { dispatch: NodeKey(reader.array()?), challenge: Challenge(reader.array()?) })
    }
}

impl FrameBody for Challenge {
    const KIND: u8 = kind::CHALLENGE;

    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.0);
    }
}

impl FrameBody for Signed<SignedChallenge> {
    const KIND: u8 = kind::SIGNED_CHALLENGE;

    fn write(&self, out: &mut Vec<u8>) {
        Signed::write(self, out);
    }
}
