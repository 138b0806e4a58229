//! Bytes that lie behind a signature or a checksum, which a fuzzer would never get right by itself.

use mayday_harness::identity;
use mayday_proto::delivery::Row;
use mayday_proto::incident::{IncidentView, upgrade};
use sha2::{Digest, Sha256};

use crate::pair::{Pair, drafts};

fn hear_payloads(bytes: &[u8]) -> Vec<IncidentView> {
    let mut pair = Pair::new();
    pair.start();
    for (author, envelope, payload) in drafts(bytes) {
        pair.hear(&identity(author), &envelope, payload);
    }
    pair.converse()
}

/// The bytes as a series of payloads, each after four bytes that give its envelope and its length.
pub fn payloads(bytes: &[u8]) {
    hear_payloads(bytes);
}

fn start_from(bytes: &[u8]) -> Vec<IncidentView> {
    let record = [bytes, &Sha256::digest(bytes)[..8]].concat();
    let mut pair = Pair::new();
    for end in &mut pair.ends {
        let mut rows = upgrade(&end.identity, &record).unwrap_or_default();
        rows.extend(Row::from_bytes(record.clone()));
        end.disk.rows.extend(rows.into_iter().map(|row| (row.id, row)));
    }
    pair.start();
    pair.converse()
}

/// The bytes, with a good checksum, as a row of the store or as an incident that version 0.1.0
/// stored.
pub fn rows(bytes: &[u8]) {
    start_from(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_reaches_both_ends_of_a_conversation() {
        let incidents = hear_payloads(include_bytes!("../seeds/payloads/conversation"));
        let texts =
            Vec::from_iter(incidents[0].messages.iter().map(|message| message.text.as_str()));
        assert_eq!(texts[..2], ["help", "coming"]);
    }

    #[test]
    fn the_largest_counts_leave_room_for_an_answer() {
        let mut bytes = include_bytes!("../seeds/payloads/conversation").to_vec();
        bytes[..3].copy_from_slice(&[64 | 128, 0, 0]);
        assert!(hear_payloads(&bytes)[0].messages.iter().any(|message| message.text == "seen"));
    }

    #[test]
    fn the_seeds_are_rows_that_open() {
        for seed in
            [&include_bytes!("../seeds/rows/entry")[..], include_bytes!("../seeds/rows/old")]
        {
            assert_eq!(start_from(seed).len(), 1);
        }
    }
}
