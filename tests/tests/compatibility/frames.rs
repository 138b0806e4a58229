//! Each type of frame says what it said, and its signature or its cipher holds.

use std::fs;

use mayday_proto::ble::{self, FRAGMENT, Reassembly};
use mayday_proto::geo::{Metres, Point};
use mayday_proto::hero::Stamp;
use mayday_proto::ptt::{Body, ChannelKey, ChannelSettings, Message};
use mayday_proto::sos::media::Attachment;
use mayday_proto::sos::{Level, MediaId};
use mayday_proto::time::Moment;
use mayday_proto::voice::Codec;
use mayday_proto::wire::Frame;
use mayday_proto::{Engine, Settings};

use crate::{
    CALLER, DISPATCH, RELAY, attachment, datagram, fixture, frames, id_of, identity, key, secret,
};

/// The first frame of a datagram, which must be of this type.
macro_rules! first {
    ($kind:ident, $name:literal) => {
        match frames(&datagram($name)).remove(0) {
            Frame::$kind(frame) => frame,
            other => panic!("{} begins with {other:?}", $name),
        }
    };
}

fn point(lat: f64, lon: f64) -> Point {
    Point::from_degrees(lat, lon).unwrap()
}

#[test]
fn a_call_with_its_annex_and_trail_and_the_station_after_it() {
    let frame = first!(Call, "call");
    let call = frame.call.verify().unwrap();
    assert_eq!((call.id.to_string(), call.caller), (id_of("Smoke on the ridge"), key(CALLER)));
    let content = &call.content;
    assert_eq!((&*content.name, &*content.text), ("caller", "Smoke on the ridge"));
    assert_eq!((content.revision, content.level, content.drill), (2, Level::Critical, false));
    assert_eq!(content.place.map(|it| (it.point, it.by_hand)), Some((point(44.77, -85.61), true)));
    assert_eq!(content.dispatch, [key(DISPATCH).fingerprint()]);
    let file = Attachment { id: MediaId::of(&attachment()), len: 2500, sealed: false };
    assert_eq!(content.annex.media, [file]);

    assert_eq!((frame.hints.sender, frame.hints.hops), (key(RELAY).id(), 2));
    let trail = Vec::from_iter(frame.hints.trail.iter().map(|hop| (hop.id, hop.place)));
    assert_eq!(trail, [(key(RELAY).id(), Some((point(44.76, -85.62), Some(Metres(5.0)))))]);
    assert!(matches!(frames(&datagram("call")).last(), Some(Frame::Station([2, 0, 0, 0, 0, 1]))));
}

#[test]
fn a_receipt() {
    let frame = first!(Receipt, "receipt");
    let receipt = frame.receipt.verify().unwrap();
    assert_eq!((receipt.dispatch, receipt.version.revision), (key(DISPATCH), 1));
    assert_eq!(receipt.call.to_string(), id_of("Road blocked"));
    assert_eq!((frame.hints.hops, &frame.hints.path), (2, &vec![key(RELAY).id()]));
}

#[test]
fn a_reply() {
    let frame = first!(Reply, "reply");
    let reply = frame.signed.verify().unwrap();
    let said = &reply.content;
    assert_eq!((reply.dispatch, said.call.to_string()), (key(DISPATCH), id_of("Road blocked")));
    assert_eq!((said.sequence, said.revision, said.closed), (511, 1, true));
    assert_eq!((&*said.text, frame.hints.next), (&b"Road cleared"[..], Some(key(RELAY).id())));
}

#[test]
fn a_question() {
    let asked = Vec::from_iter(first!(Question, "question").iter().map(|id| id.to_string()));
    assert_eq!(asked, [id_of("Cellar flooded")]);
}

#[test]
fn a_piece_and_its_tally() {
    let piece = first!(Piece, "piece").signed.verify().unwrap();
    assert_eq!((piece.caller, piece.call.to_string()), (key(CALLER), id_of("Door code 4711")));
    // Dispatch kept the pieces as they came, after a version byte and 132 bytes of bits.
    let kept = fs::read_dir(fixture("dispatch/media")).unwrap().next().unwrap().unwrap().path();
    let kept = &fs::read(kept).unwrap()[133..];
    assert_eq!((piece.media, piece.index, &*piece.bytes), (MediaId::of(kept), 0, &kept[..1000]));

    let tally = first!(Tally, "tally").signed.verify().unwrap();
    assert_eq!((tally.dispatch, tally.call, tally.media), (key(DISPATCH), piece.call, piece.media));
    assert_eq!(tally.held.0, [0b001]);
}

#[test]
fn a_route_warning() {
    let frame = first!(Warning, "warning");
    let warning = frame.warning.verify().unwrap();
    let said = &warning.content;
    assert_eq!((warning.vehicle, &*said.name, said.ended), (key(RELAY), "relay", false));
    assert_eq!(said.stamp, Stamp::new(559_561_513_143));
    assert_eq!([said.position, frame.hints.sender_at], [point(44.76, -85.62); 2]);
    let end = point(44.77, -85.61);
    assert_eq!(said.route, [point(44.76, -85.62), point(44.76, -85.61), end, end]);
}

#[test]
fn speech_on_a_channel() {
    let channels = vec![ChannelSettings::new("rescue", ChannelKey(secret("rescue.key")))];
    let settings = Settings { channels, ..Settings::default() };
    let member = Engine::new(Moment::ZERO, identity("dispatch"), &settings, [0; 32]);
    let frame = first!(Channel, "channel");
    let messages = member.read_channel_frame(&frame).unwrap();
    let [Message::Packet(packet)] = &messages[..] else { panic!("{messages:?}") };
    assert_eq!((packet.claim.talker, packet.codec), (key(CALLER).id(), Codec::Opus));
    let Body::Speech(speech) = &packet.body else { panic!("{packet:?}") };
    let sizes = Vec::from_iter(speech.frames.iter().map(|frame| frame.bytes().len()));
    assert_eq!((packet.number, speech.index, &*sizes), (5, 0, &[67, 43][..]));
}

#[test]
fn ble_fragments_rebuild_a_call_from_its_own_pieces_or_from_the_code_alone() {
    let (mut call, recorded) = (datagram("call"), fs::read(fixture("ble-fragments")).unwrap());
    // BLE carries no station frame.
    call.truncate(call.len() - 9);
    let fragments = Vec::from_iter(recorded.chunks(FRAGMENT));
    let needed = usize::from(fragments[0][3]);
    for heard in [&fragments[..needed], &fragments[fragments.len() - needed..]] {
        let mut hearer = Reassembly::default();
        let rebuilt = heard.iter().find_map(|fragment| hearer.take(Moment::ZERO, fragment, None));
        assert_eq!(rebuilt.unwrap().0, call);
    }
    // The code comes from a library, and an old hearer must be able to use a new sender's.
    assert_eq!(ble::fragments(&call, 0x1234).concat(), recorded);
}
