//! The team's parcels, with good signatures, and sealed so that they open.

use std::time::Duration;

use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use ed25519_dalek::SigningKey;
use hkdf::Hkdf;
use mayday_harness::{identity, secret};
use mayday_proto::delivery::{Envelope, Thread};
use mayday_proto::team::{Kind, Role};
use sha2::{Digest, Sha256};

use crate::pair::{CALLER, DESK, Pair, drafts};

/// The nonce of the thread that holds the first page of the list of members.
const FIRST_PAGE: u64 = 16;

/// Seals as `docs/design/wire-format.md` says, for the other end alone.
pub fn sealed(author: usize, plain: &[u8]) -> Vec<u8> {
    let [own, other] = [author, 1 - author].map(|end| SigningKey::from_bytes(&secret(end)));
    let shared = other.verifying_key().to_montgomery().mul_clamped(own.to_scalar_bytes());
    let (nonce, mut key) = ([0; 8], [0; 16]);
    Hkdf::<Sha256>::new(Some(b"mayday team v1"), shared.as_bytes())
        .expand_multi_info(&[own.verifying_key().as_bytes(), &nonce], &mut key)
        .expect("far below HKDF's limit");
    let key = Sha256::digest([&b"mayday team cipher v1\0"[..], &key].concat());
    let ciphertext = ChaCha20Poly1305::new(&key).encrypt(&[0; 12].into(), plain);
    [&[1][..], &nonce, &[0], &ciphertext.expect("far below its limit")].concat()
}

/// Gives the words that the member and the desk then hold.
fn hear_team(bytes: &[u8]) -> [Vec<String>; 2] {
    let mut pair = Pair::new();
    pair.start();
    let (desk, now) = pair.engine(DESK);
    desk.team().add(now, "member", identity(CALLER).key(), Role::Responder).expect("it is new");
    pair.run();
    for (author, envelope, payload) in drafts(bytes) {
        let envelope = Envelope { team: true, ..envelope };
        if envelope.everyone {
            let page = Envelope { thread: Thread::Own(FIRST_PAGE), to: Vec::new(), ..envelope };
            pair.hear(&identity(author), &page, payload);
        } else {
            pair.hear(&identity(author), &envelope, &sealed(author, payload));
        }
    }
    pair.run();

    let (member, now) = pair.engine(CALLER);
    _ = member.team().check_in(now, "well", Some(Duration::from_secs(1)));
    _ = member.team().say(now, Kind::OnMyWay, "");
    let (desk, now) = pair.engine(DESK);
    _ = (desk.team().send(now, "all", "news"), desk.team().roll_call(now));
    pair.converse();
    [CALLER, DESK].map(|end| {
        let (engine, now) = pair.engine(end);
        let mut team = engine.team();
        _ = (team.members(now), team.roster(now), team.tracks(now), team.log(now), team.inbox(now));
        team.messages(now).into_iter().map(|message| message.text).collect()
    })
}

/// As [`payloads`](crate::payloads). One that is for everyone is a page of the list of members, and
/// any other is what lies under a seal.
pub fn team(bytes: &[u8]) {
    hear_team(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_opens_at_both_ends() {
        let [member, desk] = hear_team(include_bytes!("../seeds/team/duty"));
        assert!(member.contains(&"go to the bridge".into()), "{member:?}");
        assert!(desk.contains(&"at the gate".into()), "{desk:?}");
    }
}
