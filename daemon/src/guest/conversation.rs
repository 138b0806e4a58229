//! The part of the page that changes by itself: what is proven, and what has been said.
//!
//! The script matches elements by `id` and replaces only those that differ, so a screen reader
//! announces only the news. An element's children therefore either all have an `id`, or none has.

use maud::{Markup, html};
use mayday_proto::delivery::ParcelHash;
use mayday_proto::geo::{Metres, Point};
use mayday_proto::incident::hotspot::{GuestView, OwnSafeNote};
use mayday_proto::incident::{IncidentView, Kind, MediaView, Message, Side, State};

use super::form::{FAR, PEOPLE, WHERE, kilometres};
use super::language::Language;
use super::text::Text;
use super::visit::Visit;

/// Earlier messages are behind a link once the later ones take this many bytes of HTML.
const RECENT_BYTES: usize = 6000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Proof {
    Unsaved,
    Saved,
    Received,
    Read,
    Closed,
    Cancelled,
}

impl Proof {
    fn of(stored: bool, received: bool) -> Self {
        match (stored, received) {
            (_, true) => Self::Received,
            (true, false) => Self::Saved,
            (false, false) => Self::Unsaved,
        }
    }

    fn of_call(call: &IncidentView) -> Self {
        match call.state {
            State::Queued | State::Relayed => Self::of(call.stored, false),
            State::Delivered => Self::Received,
            State::Acknowledged => Self::Read,
            State::Closed => Self::Closed,
            State::Cancelled => Self::Cancelled,
        }
    }

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn text(self) -> Text {
        match self {
            Self::Unsaved => Text::Unsaved,
            Self::Saved => Text::Saved,
            Self::Received => Text::Received,
            Self::Read => Text::Read,
            Self::Closed => Text::Closed,
            Self::Cancelled => Text::Cancelled,
        }
    }
}

fn is_unshown(message: &Message) -> bool {
    message.from == Side::Dispatch && message.complete && !message.delivered
}

/// What dispatch has said or done that this guest has not been shown. [`live`] has all of it.
pub fn unshown(view: &GuestView) -> Vec<ParcelHash> {
    let entries = view.call.iter().flat_map(|call| call.messages.iter().chain(&call.actions));
    entries.filter(|it| is_unshown(it)).map(|it| it.id).collect()
}

pub fn live(visit: &Visit, view: &GuestView) -> Markup {
    let language = &*visit.language;
    let is_ended = view.call.as_ref().is_some_and(|call| call.state.is_ended());
    let unshown = Vec::from_iter(unshown(view).iter().map(ParcelHash::to_string)).join(",");
    html! {
        #live aria-live="polite" data-ended[is_ended] data-unshown=(unshown) {
            @if let Some(call) = &view.call {
                (status(language, call))
                (place(language, call))
                @if let Some(apart) = doubtful_distance(visit, call) {
                    p #far.card.alert { (language.fill(Text::PlaceFar, &kilometres(apart))) }
                }
                @if !call.name.is_empty() {
                    p #your-name.hint { (language.fill(Text::NameGiven, &call.name)) }
                }
                (messages(visit, view, call))
            }
            @for (number, note) in view.safe.iter().enumerate() {
                (safe_note(language, number, note))
            }
        }
    }
}

fn status(language: &Language, call: &IncidentView) -> Markup {
    let proof = Proof::of_call(call);
    let trying = if call.gave_up { Text::GaveUp } else { Text::KeepsTrying };
    let notes: &[Text] = match proof {
        Proof::Unsaved => &[Text::MayBeLost, Text::NotConfirmed, trying],
        Proof::Saved => &[Text::NotConfirmed, trying],
        Proof::Received => &[Text::NotRead, Text::StayNear],
        Proof::Read => &[Text::StayNear],
        Proof::Cancelled if !call.confirmed => &[Text::NotConfirmed, Text::CallAgainHint],
        Proof::Closed | Proof::Cancelled => &[Text::CallAgainHint],
    };
    html! {
        #status.card data-state=(proof.name()) {
            h2 { (language.say(proof.text())) }
            p { @for note in notes { (language.say(*note)) " " } }
        }
    }
}

fn point(call: &IncidentView) -> Option<Point> {
    call.position.as_ref().and_then(|it| Point::from_degrees(it.lat, it.lon).ok())
}

/// How far an open call's typed place is from the hotspot, if the guest should check it.
pub fn doubtful_distance(visit: &Visit, call: &IncidentView) -> Option<Metres> {
    if !call.position_by_hand || call.state.is_ended() {
        return None;
    }
    mayday_place::far_from(visit.fix.as_ref()?, point(call)?)
}

fn place(language: &Language, call: &IncidentView) -> Markup {
    let (source, words) = match point(call) {
        Some(point) if call.position_by_hand => {
            ("typed", language.fill(Text::PlaceTyped, &mayday_place::describe(point)))
        }
        Some(_) => ("hotspot", language.say(Text::PlaceHotspot)),
        None => ("none", language.say(Text::PlaceNone)),
    };
    html! { p #place.hint data-place=(source) { (words) } }
}

fn messages(visit: &Visit, view: &GuestView, call: &IncidentView) -> Markup {
    let language = &*visit.language;
    // A photo has a proof of its own, which is not that of the entry that announces it.
    let actions = call.actions.iter().filter(|it| it.kind != Kind::Attach);
    let mut entries = Vec::from_iter(call.messages.iter().chain(actions));
    entries.sort_by_key(|it| it.seq);
    let first_unshown = entries.iter().find(|it| is_unshown(it)).map(|it| it.seq);
    let needed = first_unshown.into_iter().chain(visit.from).min();
    let (mut items, mut bytes, mut first) = (Vec::new(), 0, 1);
    for (at, entry) in entries.iter().enumerate().rev() {
        let before = entries[..at].iter().rfind(|it| it.kind != Kind::Ack);
        let was_open = before.is_some_and(|it| matches!(it.kind, Kind::Sos | Kind::Reopen));
        let item = message(language, entry, view.read.contains(&entry.id), was_open);
        bytes += item.0.len();
        if bytes > RECENT_BYTES && !items.is_empty() && needed.is_none_or(|it| entry.seq < it) {
            first = entry.seq + 1;
            break;
        }
        items.push(item);
    }
    html! {
        @if first > 1 {
            p #earlier {
                a href=(visit.link("/", &[("from", "1")])) { (language.say(Text::Earlier)) }
            }
        }
        ol #conversation data-first=(first) {
            @for item in items.iter().rev() { (item) }
            @for (number, media) in call.media.iter().enumerate() {
                (photo(language, number, media))
            }
        }
    }
}

fn message(language: &Language, message: &Message, is_read: bool, was_open: bool) -> Markup {
    let is_guests = message.from == Side::Caller;
    let proof = if is_read { Proof::Read } else { Proof::of(message.stored, message.delivered) };
    let deed = match message.kind {
        // Only a name adds to an open call without any words.
        Kind::Sos if message.text.is_empty() && was_open => Some(Text::GaveName),
        Kind::Sos if message.text.is_empty() => Some(Text::Called),
        Kind::Ack if message.text.is_empty() => Some(Text::Read),
        Kind::Sos | Kind::Ack | Kind::Attach => None,
        Kind::Cancel => Some(Text::Cancelled),
        Kind::Close => Some(Text::Closed),
        Kind::Reopen => Some(Text::Reopened),
    };
    // The page asks about a far place in the guest's own language.
    let text = match message.text.rsplit_once('\n') {
        Some((typed, last)) if is_guests && last.starts_with(FAR) => typed,
        _ => &message.text,
    };
    let id = format!("m{:.12}", message.id.to_string());
    html! {
        li #(id) data-from=(message.from) data-proof=[is_guests.then(|| proof.name())] {
            div #{ (id) "-words" } {
                b { (language.say(if is_guests { Text::You } else { Text::Dispatch })) }
                @for line in text.lines() { (labelled(language, line, is_guests)) }
                @if let Some(deed) = deed { p.deed { (language.say(deed)) } }
            }
            @if is_guests { small #{ (id) "-proof" } { (language.say(proof.text())) } }
        }
    }
}

/// One line of a message, with the labels that the form added put into the guest's language.
fn labelled(language: &Language, line: &str, is_guests: bool) -> Markup {
    let labels = [(WHERE, Text::Where), (PEOPLE, Text::People)];
    match labels.iter().find_map(|(prefix, label)| Some((*label, line.strip_prefix(prefix)?))) {
        Some((label, typed)) if is_guests => {
            html! { p { (language.say(label)) " " bdi dir="auto" { (typed) } } }
        }
        _ => html! { p dir="auto" { (line) } },
    }
}

fn photo(language: &Language, number: usize, media: &MediaView) -> Markup {
    let (name, proof) =
        if media.complete { ("received", Text::Received) } else { ("waiting", Text::PhotoWaiting) };
    html! {
        li #{ "photo-" (number) } data-from="caller" data-photo=(name) {
            p.deed { (language.say(Text::Photo)) }
            small { (language.say(proof)) }
        }
    }
}

fn safe_note(language: &Language, number: usize, note: &OwnSafeNote) -> Markup {
    let proof = Proof::of(note.stored, note.confirmed);
    html! {
        .card #{ "safe-" (number) } data-safe=(proof.name()) {
            h2 { (language.say(Text::Safe)) }
            p dir="auto" { b { (note.name) } }
            @for line in note.text.lines() { p dir="auto" { (line) } }
            p { b { (language.say(proof.text())) } }
            @if !note.confirmed { p { (language.say(Text::NotConfirmed)) } }
        }
    }
}
