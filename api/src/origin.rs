//! Where a guest's call came from, in the words that the CLI and hand-off share.

use mayday_proto::incident::GuestOrigin;
use mayday_text::{language_name, printable};

pub fn hotspot_name(guest: &GuestOrigin) -> String {
    match (guest.hotspot.trim(), guest.hotspot_key) {
        ("", Some(key)) => key.id().to_string(),
        ("", None) => "with no name".into(),
        (name, _) => printable(name),
    }
}

/// One sentence for each fact.
pub fn describe(guest: &GuestOrigin) -> Vec<String> {
    let proof = match guest.hotspot_key {
        Some(key) => {
            let not = if guest.enrolled { "" } else { "NOT " };
            format!("The hotspot's key {} signed for it, and is {not}enrolled.", key.id())
        }
        None => "NOTHING proves that this hotspot sent it.".into(),
    };
    let mut facts = vec![format!("A guest of the hotspot {} made it.", hotspot_name(guest)), proof];
    if !guest.language.is_empty() {
        facts.push(format!("The guest's page is in {}.", language_name(&guest.language)));
    }
    if guest.repeat {
        facts.push(
            "It is a REPEAT: several calls had already come from its network address, which \
             people may share."
                .into(),
        );
    }
    facts
}
