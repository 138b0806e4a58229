//! Collects the fragments of many senders, in bounded memory.

use std::time::Duration;

use super::{Name, Piece, read, rebuild};
use crate::readings::Dbm;
use crate::time::Moment;

/// Datagrams followed at once: far more than the advertising channels can carry.
const MAX_DATAGRAMS: usize = 256;
/// A datagram is forgotten when no fragment of it has come for this long.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Debug)]
struct Partial {
    name: Name,
    heard: Moment,
    /// `None` once it has been rebuilt, so that the rest of its fragments make no second copy.
    pieces: Option<Vec<(u8, Piece)>>,
    signals: Vec<Dbm>,
}

#[derive(Debug, Default)]
pub struct Reassembly {
    partials: Vec<Partial>,
}

impl Reassembly {
    /// Takes an advertisement's manufacturer data. Gives a datagram that this completes, with the
    /// median signal of its fragments. Nothing in it has been checked.
    pub fn take(
        &mut self,
        now: Moment,
        data: &[u8],
        signal: Option<Dbm>,
    ) -> Option<(Vec<u8>, Option<Dbm>)> {
        let (name, number, piece) = read(data)?;
        let partial = self.partial(now, name);
        partial.heard = now;
        let pieces = partial.pieces.as_mut().filter(|it| it.iter().all(|(n, _)| *n != number))?;
        pieces.push((number, piece));
        partial.signals.extend(signal);
        let pieces = partial.pieces.take_if(|pieces| pieces.len() == usize::from(name.needed))?;
        partial.signals.sort_unstable();
        Some((rebuild(&pieces)?, partial.signals.get(partial.signals.len() / 2).copied()))
    }

    fn partial(&mut self, now: Moment, name: Name) -> &mut Partial {
        self.partials.retain(|partial| now.since(partial.heard) < PATIENCE);
        if let Some(at) = self.partials.iter().position(|partial| partial.name == name) {
            return &mut self.partials[at];
        }
        if self.partials.len() == MAX_DATAGRAMS {
            // Noise makes lone fragments, so a datagram that has begun to come outlasts it.
            let worth =
                |it: &Partial| (it.pieces.as_ref().is_some_and(|it| it.len() > 1), it.heard);
            let least = (0..MAX_DATAGRAMS).min_by_key(|&at| worth(&self.partials[at]));
            self.partials.remove(least.expect("the table is full"));
        }
        self.partials.push(Partial { name, heard: now, pieces: Some(vec![]), signals: vec![] });
        self.partials.last_mut().expect("pushed above")
    }
}
