//! Guests: the parcels that a hotspot signs for them, and what they type.

use mayday_harness::identity;
use mayday_proto::delivery::{Envelope, Thread};
use mayday_proto::incident::hotspot::{Device, GuestWords};

use crate::pair::{CALLER, DESK, Pair, drafts};
use crate::team::sealed;

/// Any but that of a member's thread.
const SAFE_NONCE: u64 = 3;

fn hear_guests(bytes: &[u8]) -> Pair {
    let mut pair = Pair::new();
    pair.start();
    for (author, envelope, payload) in drafts(bytes) {
        if envelope.everyone {
            let thread = Thread::Own(SAFE_NONCE);
            let note = Envelope { thread, everyone: false, team: true, ..envelope };
            pair.hear(&identity(author), &note, &sealed(author, payload));
        } else {
            pair.hear(&identity(author), &envelope, payload);
        }
    }
    pair.converse();
    pair
}

/// As [`payloads`](crate::payloads), but one that is marked for everyone is what lies under the seal
/// of a safe note. The seed has a hotspot's good signature for the guest.
pub fn guests(bytes: &[u8]) {
    let mut pair = hear_guests(bytes);
    let (desk, now) = pair.engine(DESK);
    _ = (desk.desk().safe_list(now), desk.team().log(now));
}

/// Says whether the hotspot took the call, and whether it took the safe note.
fn type_in(bytes: &[u8]) -> [bool; 2] {
    let typed = String::from_utf8_lossy(bytes);
    let mut lines = typed.splitn(4, '\n').map(String::from);
    let [code, language, name, text] = [(); 4].map(|()| lines.next().unwrap_or_default());
    let said = GuestWords { name, text, language, at: None };
    let mut pair = Pair::new();
    pair.start();
    let (hotspot, now) = pair.engine(CALLER);
    let (mut guests, device) = (hotspot.guests(), Device(1));
    assert!(guests.recover(now, device, &code).is_err(), "nobody has a code yet");
    _ = code.parse().map(|ticket| guests.view(now, ticket));
    let ticket = guests.issue();
    let call = guests.call(now, ticket, device, &said);
    let note = guests.say_safe(now, ticket, device, &said);
    pair.converse();

    let assert_whole = |name: &str, text: &str| {
        let has_name = name == said.name.trim() || text.contains(said.name.trim());
        assert!(has_name && text.contains(said.text.trim()), "{said:?} became {name:?}, {text:?}");
    };
    let (desk, now) = pair.engine(DESK);
    if let Ok(id) = call {
        let call = desk.incidents().view(now, id).expect("the call arrives");
        assert_whole(&call.name, &call.text);
    }
    if note.is_ok() {
        let note = desk.desk().safe_list(now).pop().expect("the note arrives");
        assert_whole(&note.name, &note.text);
    }
    [call.is_ok(), note.is_ok()]
}

/// The lines are a code or a ticket, a language, a name, and then a text. Whatever the hotspot takes
/// must reach the desk whole.
pub fn hotspot(bytes: &[u8]) {
    type_in(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_is_a_vouched_call_and_a_safe_note() {
        let mut pair = hear_guests(include_bytes!("../seeds/guests/vouched"));
        let (desk, now) = pair.engine(DESK);
        let origin = desk.incidents().all(now).remove(0).guest.unwrap();
        assert!(origin.hotspot_key.is_some() && origin.language == "es", "{origin:?}");
        assert_eq!(desk.desk().safe_list(now)[0].text, "at the school");
    }

    #[test]
    fn the_typed_seed_is_taken_as_a_call_and_as_a_note() {
        assert_eq!(type_in(include_bytes!("../seeds/hotspot/words")), [true; 2]);
    }
}
