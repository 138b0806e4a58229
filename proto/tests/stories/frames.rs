//! The wire format: sizes, round trips, mixed versions and damaged datagrams.

use mayday_proto::event::DropReason;
use mayday_proto::geo::{Metres, Point};
use mayday_proto::link::Profile;
use mayday_proto::readings::Dbm;
use mayday_proto::sos::{
    CallHints, Content, Hop, Level, MAX_DISPATCH_KEYS, MAX_NAME, MAX_TEXT, MAX_TRAIL, Place,
};
use mayday_proto::wire::{self, Datagram, Frame, MAX_DATAGRAM, WireError};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::net::*;

fn place() -> Place {
    let point = Point::from_degrees(-44.763_123_4, -179.999_999_9).unwrap();
    Place { point, accuracy: Some(Metres(17.0)), age: secs(3), by_hand: false }
}

fn hop() -> Hop {
    let place = Some((place().point, None));
    Hop { id: key(3).id(), place, signal: Some(Dbm(-71)), cell: None, carried: false }
}

#[test]
fn a_call_with_a_position_and_one_dispatch_fits_160_bytes() {
    let mut sent = frame(0, &Content { place: Some(place()), ..content(1, 1) });
    sent.hints.next = Some(key(2).id());
    assert_eq!(datagram(&sent).len(), 158);
}

#[test]
fn the_largest_call_fits_with_its_whole_trail_and_the_station_frame() {
    let largest = Content {
        place: Some(place()),
        dispatch: vec![key(1).fingerprint(); MAX_DISPATCH_KEYS],
        name: "n".repeat(MAX_NAME),
        text: "t".repeat(MAX_TEXT),
        ..content(1, 1)
    };
    let mut sent = frame(0, &largest);
    sent.hints.trail = vec![hop(); MAX_TRAIL];
    let mut bytes = datagram(&sent);
    assert!(bytes.len() <= Profile::WIFI.max_datagram);
    assert_eq!(wire::station(&bytes), None);
    wire::append_station(&mut bytes, [2, 0, 0, 0, 0, 9]);
    assert_eq!(wire::station(&bytes), Some([2, 0, 0, 0, 0, 9]));
}

#[test]
fn an_unknown_frame_is_skipped_and_the_rest_is_read() {
    let mut net = Net::new(2, 0).started();
    let mut bytes = datagram(&frame(5, &content(1, 1)));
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
    assert_eq!(error(b"MY\x02"), WireError::Version(2));
    assert_eq!(error(&[b"MY\x01".as_slice(), &[0; 1198]].concat()), WireError::TooLong(1200));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_call_reads_back_as_it_was_written(
        (nonce, revision, drill, cancelled, placed) in any::<(u64, u32, bool, bool, bool)>(),
        level in prop::sample::select(&[Level::Critical, Level::Urgent, Level::Routine]),
        battery_percent in prop::option::of(0..=100u8),
        (name, text) in (".{0,16}", ".{0,128}"),
        (hops, attempt, asking, named) in any::<(u8, u8, bool, bool)>(),
        (distance, toward, trail) in (prop::option::of(0..255u8), 0..8u8, 0..=MAX_TRAIL),
    ) {
        let place = placed.then(place);
        let content = Content {
            revision, level, drill, cancelled, battery_percent, place, name, text,
            ..content(nonce, 1)
        };
        let mut sent = frame(0, &content);
        sent.hints = CallHints {
            hops, attempt, asking, distance, toward,
            next: named.then(|| key(2).id()),
            trail: vec![hop(); trail],
            ..sent.hints
        };
        let read = Datagram::decode(&datagram(&sent), MAX_DATAGRAM).unwrap().frames.remove(0);
        let Ok(Frame::Call(read)) = read else { panic!("{read:?}") };
        prop_assert_eq!(&read.call.verify().unwrap().content, &content);
        prop_assert_eq!(&read.hints, &sent.hints);
    }

    #[test]
    fn altered_and_cut_frames_make_no_new_call_and_change_no_word(
        edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
        cut in prop::option::of(any::<prop::sample::Index>()),
    ) {
        let mut net = Net::chain(2, 0).started();
        let id = net.call();
        net.confirm(id, secs(1));
        for mut bytes in Vec::from_iter(net.air.iter().map(|sent| sent.bytes.clone())) {
            for (at, byte) in &edits {
                *at.get_mut(&mut bytes) = *byte;
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            (0..3).for_each(|node| net.inject(node, &bytes));
        }
        net.run(secs(60));
        for node in 0..3 {
            let view = net.view(node, id);
            prop_assert_eq!((net.held(node), view.text.as_str(), view.confirmed), (1, "help", true));
        }
    }
}
