//! The wire format: sizes, round trips, mixed versions and damaged datagrams.

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::delivery::{Envelope, Hints, Hop, Level, MAX_TRAIL};
use mayday_proto::event::DropReason;
use mayday_proto::geo::{Metres, Point};
use mayday_proto::incident::{Entry, Header, Payload, Place, Raise, Situation, Tracking, Words};
use mayday_proto::link::MAX_SENT;
use mayday_proto::readings::Dbm;
use mayday_proto::wire::{self, MAX_DATAGRAM, WireError};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::net::*;

fn place() -> Place {
    let point = Point::from_degrees(-44.763_123_4, -179.999_999_9).unwrap();
    Place { point, accuracy: Some(Metres(17.0)), age: secs(3).into() }
}

fn hop() -> Hop {
    let place = Some((place().point, None));
    Hop { id: key(3).id(), place, signal: Some(Dbm(-71)), cell: None, carried: false }
}

#[test]
fn a_sealed_first_call_with_a_position_a_name_and_thirty_bytes_fits_one_meshtastic_packet() {
    let mut net = Net::chain(1, 0);
    net.hosts[0].settings.name = "pinephone1".into();
    let mut net = net.started();
    net.set_system_clock(0, 1_800_000_000, true);
    net.set_fix(0, 0.0);
    net.confirmed_incident();
    net.air.clear();
    net.raise(0, &Raise { new: true, ..saying(&"x".repeat(30)) });
    net.run(millis(1));
    let sent = net.air[0].first_parcel();
    assert_eq!((net.air[0].bytes.len(), sent.hints.next), (231, Some(key(1).id())));
}

#[test]
fn a_long_call_fits_with_its_whole_trail_and_the_station_frame() {
    let words =
        Words { name: "n".repeat(64), about: None, origin: None, text: "t".repeat(240) }.to_bytes();
    let envelope = Envelope { to: vec![key(1).fingerprint(); 8], ..envelope(1, 1) };
    let mut sent = entry_frame(0, &envelope, Entry { words, ..entry() });
    sent.hints.trail = vec![hop(); MAX_TRAIL];
    let mut bytes = datagram(&sent);
    assert!(bytes.len() <= MAX_SENT);
    assert_eq!(wire::station(&bytes), None);
    wire::append_station(&mut bytes, [2, 0, 0, 0, 0, 9]);
    assert_eq!(wire::station(&bytes), Some([2, 0, 0, 0, 0, 9]));
}

#[test]
fn an_unknown_frame_is_skipped_and_the_rest_is_read() {
    let mut net = Net::new(2, 0).started();
    let mut bytes = datagram(&frame(5, &envelope(1, 1)));
    bytes.splice(3..3, [200, 0, 2, 0xaa, 0xbb]);
    bytes.extend([1, 0xff]);
    net.inject(1, &bytes);
    assert_eq!(net.held(1), 1);
    assert_eq!([DropReason::UnknownType, DropReason::Malformed].map(|r| net.drops(1, r)), [1, 1]);
}

#[test]
fn foreign_datagrams_are_refused_by_name() {
    let error = |bytes: &[u8]| Datagram::decode(bytes, MAX_DATAGRAM).unwrap_err();
    assert_eq!(error(b"GET / HTTP/1.1"), WireError::Magic);
    assert_eq!(error(b"MY\x03"), WireError::Version(3));
    assert_eq!(error(&[b"MY\x02".as_slice(), &[0; 1198]].concat()), WireError::TooLong(1200));
}

#[test]
fn a_datagram_of_the_first_version_is_noted() {
    let mut net = Net::new(1, 0).started();
    net.inject(0, b"MY\x01\x01\x00\x00");
    net.run(secs(5));
    let (engine, now) = net.at(0);
    assert_eq!(engine.incidents().heard_version_1(now), Some(secs(5)));
    assert_eq!(net.drops(0, DropReason::OldVersion), 1);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_call_reads_back_as_it_was_written(
        (nonce, revision, order, drill, placed) in any::<(u64, u32, u32, bool, bool)>(),
        level in prop::sample::select(&[Level::Critical, Level::Urgent, Level::Routine]),
        battery_percent in prop::option::of(0..=100u8),
        (name, text) in (".{0,16}", ".{0,60}"),
        (hops, attempt, asking, named) in any::<(u8, u8, bool, bool)>(),
        (distance, toward, trail) in (prop::option::of(0..255u8), 0..8u8, 0..=MAX_TRAIL),
    ) {
        let situation = Situation { tracking: Tracking::Gps, place: placed.then(place), battery_percent, proxy: None };
        let header = Header { situation: Some(situation), ..Header::default() };
        let words = Words { name, about: None, origin: None, text }.to_bytes();
        let entry = Entry { header, words, ..entry() };
        let envelope = Envelope { revision, order: order.into(), level, drill, ..envelope(nonce, 1) };
        let mut sent = entry_frame(0, &envelope, entry.clone());
        sent.hints = Hints {
            hops, attempt, asking, distance, toward,
            next: named.then(|| key(2).id()),
            trail: vec![hop(); trail],
            ..sent.hints
        };
        let read = Datagram::decode(&datagram(&sent), MAX_DATAGRAM).unwrap().frames.remove(0);
        let Ok(Frame::Parcel(read)) = read else { panic!("{read:?}") };
        let parcel = read.parcel.verify().unwrap();
        prop_assert_eq!(&parcel.envelope, &envelope);
        prop_assert!(matches!(Payload::of(&parcel), Ok(Payload::Entry(read)) if read == entry));
        prop_assert_eq!(&read.hints, &sent.hints);
    }

    #[test]
    fn altered_and_cut_frames_make_no_new_call_and_change_no_word(
        edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
        cut in prop::option::of(any::<prop::sample::Index>()),
    ) {
        let mut net = Net::chain(2, 0).started();
        let id = net.confirmed_sos(secs(1));
        for mut bytes in Vec::from_iter(net.air.iter().map(|sent| sent.bytes.clone())) {
            for (at, byte) in &edits {
                *at.get_mut(&mut bytes) = *byte;
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            net.inject_all(&bytes);
        }
        net.run(secs(60));
        for node in 0..3 {
            let view = net.view(node, id);
            prop_assert_eq!((net.held(node), view.messages.len(), view.confirmed), (1, 1, true));
            prop_assert_eq!(view.text, if node == 1 { "" } else { "help" });
        }
    }
}
