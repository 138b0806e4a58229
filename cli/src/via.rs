//! What may be said of a call that a gateway or a hotspot made for somebody who has signed nothing.

use mayday_api::origin;
use mayday_proto::incident::IncidentView;
use mayday_text::{language_name, printable};

use crate::words::cut;

#[derive(Debug)]
pub struct Via {
    /// For a line of a list.
    pub mark: String,
    /// Who holds the caller's key.
    pub holder: &'static str,
    pub caution: String,
    /// The proof of a reply that has come only as far as the gateway or the hotspot.
    held: Proof,
    arrived: Proof,
}

#[derive(Debug)]
pub struct Proof {
    pub brief: &'static str,
    pub sentence: &'static str,
}

impl Via {
    /// `None` if the caller's own device made the call.
    pub fn of(incident: &IncidentView) -> Option<Self> {
        if let Some(guest) = &incident.guest {
            let doubt = if guest.hotspot_key.is_some() { "" } else { " (not proven)" };
            let repeat = if guest.repeat { ", repeat" } else { "" };
            let (hotspot, language) = (cut(&origin::hotspot_name(guest), 20), &guest.language);
            let language = if language.is_empty() {
                String::new()
            } else {
                format!(", {}", language_name(language))
            };
            return Some(Self {
                mark: format!("UNVERIFIED guest at {hotspot}{doubt}{language}{repeat}"),
                holder: "held by a hotspot",
                caution: origin::describe(guest).join("\n"),
                held: Proof {
                    brief: "the hotspot has it; the guest's page has NOT shown it",
                    sentence: "The hotspot has it. The guest's page has NOT shown it yet.",
                },
                arrived: Proof {
                    brief: "the hotspot says the guest's page has shown it",
                    sentence: "The hotspot says that the guest's page has shown it. A person may not have read it.",
                },
            });
        }
        let user = incident.gateway_user.as_ref().map(|id| format!(" {}", printable(id)));
        incident.gateway.then(|| Self {
            mark: "UNVERIFIED, through a gateway".into(),
            holder: "a gateway",
            caution: format!(
                "it came through a gateway from a Meshtastic user{}, who has signed nothing",
                user.unwrap_or_default()
            ),
            held: Proof {
                brief: "the gateway has it; NOT confirmed by the user's radio",
                sentence: "The gateway has it, and keeps sending it. The user is NOT known to have it.",
            },
            arrived: Proof {
                brief: "the gateway says the user's radio has it",
                sentence: "The gateway says that the user's radio has it. A person may not have read it.",
            },
        })
    }

    /// `None` while the reply has not come as far as the gateway or the hotspot.
    pub fn proof(self, delivered: bool, at_gateway: bool) -> Option<Proof> {
        if delivered { Some(self.arrived) } else { at_gateway.then_some(self.held) }
    }
}
