//! Joining parts, and choosing among them.

use crate::{ROAD, assert_refused, assert_road, gpx_points, lines, positions, read, try_part};

const FAR: [(f64, f64); 2] = [(45.0, -85.6), (45.01, -85.6)];

fn trip(route: &[(f64, f64)], track: &[(f64, f64)]) -> String {
    let (route, track) = (gpx_points("rtept", route), gpx_points("trkpt", track));
    format!("<gpx><rte>{route}</rte><trk><trkseg>{track}</trkseg></trk></gpx>")
}

#[test]
fn parts_that_meet_are_one_route() {
    let reading = read(lines(&[&ROAD[..2], &[], &ROAD[1..]]));
    assert_eq!((positions(&reading), reading.parts, reading.notes.len()), (ROAD.into(), 2, 0));
}

#[test]
fn parts_join_within_fifty_metres() {
    // A ten-thousandth of a degree of latitude is 11.1 m.
    assert_eq!(read(lines(&[&ROAD[..2], &[(44.7704, -85.62), ROAD[2]]])).points.len(), 4);
    assert_refused(lines(&[&ROAD[..2], &[(44.7705, -85.62), ROAD[2]]]), "starts 56 m from");
}

#[test]
fn parts_are_put_in_order_but_not_turned_round_or_chosen_at_a_fork() {
    assert_road(&lines(&[&ROAD[1..], &ROAD[..2]]));
    assert!(read(lines(&[&ROAD[1..], &ROAD[..2]])).notes[0].contains("out of order"));
    assert_refused(lines(&[&ROAD[..2], &[ROAD[2], ROAD[1]]]), "--part N");
    assert_refused(lines(&[&ROAD[..2], &ROAD[1..], &[ROAD[1], FAR[0]]]), "--part N");
}

#[test]
fn separate_parts_are_listed_and_counted_without_the_empty_ones() {
    let (road, far) = (gpx_points("trkpt", &ROAD), gpx_points("rtept", &FAR));
    let file = format!(
        "<gpx><trk><trkseg/><trkseg>{road}</trkseg><name>A &amp; B\u{9b}</name></trk>\
         <rte/><rte>{far}</rte></gpx>"
    );
    assert_eq!(
        try_part(&file, 0).unwrap_err().to_string(),
        "the file has 2 parts that do not join end to end (within 50 m); choose one with \
         `--part N`:\n  1: track \"A & B\\u{9b}\", 3 points, 2695 m\n  \
         2: route, 2 points, 1111 m; starts 25.6 km from the end of part 1"
    );
    assert_eq!(positions(&try_part(&file, 2).unwrap()), FAR);
    let beyond = try_part(&file, 3).unwrap_err().to_string();
    assert!(beyond.starts_with("there is no part 3; give `--part N` from 1 to 2:\n  1: track"));
}

#[test]
fn a_long_list_is_cut_and_still_shows_a_gap() {
    let (there, back) = ([ROAD[0], ROAD[1]], [ROAD[1], ROAD[0]]);
    let mut parts = [&there[..], &back].repeat(15);
    parts.push(&FAR);
    let message = try_part(lines(&parts), 0).unwrap_err().to_string();
    assert!(message.ends_with("joins part 19\n  and 11 more, with a gap before part 31"));
}

#[test]
fn the_route_and_the_track_of_one_trip_are_not_driven_twice() {
    let round = [ROAD[0], ROAD[1], ROAD[2], ROAD[0]];
    let file = trip(&[ROAD[0], ROAD[2], ROAD[0]], &round);
    let reading = read(&file);
    assert_eq!((positions(&reading), reading.parts), (round.into(), 2));
    assert!(reading.notes[0].contains("this is the track"));
    assert_eq!(try_part(&file, 1).unwrap().points.len(), 3);
}

#[test]
fn the_route_and_the_track_of_different_trips_are_parts_like_any() {
    assert_road(&trip(&ROAD[..2], &ROAD[1..]));
    assert_refused(trip(&FAR, &ROAD), "--part N");
}
