//! Places as people type and paste them.

use mayday_place::{Doubt, PlaceError, describe, read};
use mayday_proto::geo::{Metres, Point, PointError};

fn point(lat: f64, lon: f64) -> Point {
    Point::from_degrees(lat, lon).unwrap()
}

#[track_caller]
fn assert_at(text: &str, expected: Point, within_m: f64, doubt: Option<Doubt>) {
    let place = read(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    assert!(place.point.distance(expected).0 <= within_m, "{text}: {}", describe(place.point));
    assert_eq!(place.doubt, doubt, "{text}");
}

#[test]
fn each_case_from_a_bug_report_gives_its_place() {
    let cases = include_str!("../../../tests/cases/positions.tsv");
    assert_eq!(cases.lines().count(), 26);
    for case in cases.lines().skip(1) {
        let cells = Vec::from_iter(case.split('\t'));
        let number = |at: usize| cells[at].parse::<f64>().unwrap();
        assert_at(cells[1], point(number(2), number(3)), number(4), None);
    }
}

#[test]
fn other_spellings_of_one_place_agree() {
    for text in [
        " 44.7631 , -85.6206 ",
        "44.7631\n-85.6206",
        "+44.7631, \u{2212}85.6206.",
        "44,7631; -85,6206",
        "44,7631, -85,6206",
        "44,7631,-85,6206",
        "44.7631n 85.6206w",
        "N44.7631°, W85.6206°",
        "44.7631 north, 85.6206 west",
        "<44.7631, -85.6206>",
        "\u{200e}44.7631,\u{a0}\u{200e}-85.6206",
        "４４．７６３１，－８５．６２０６",
        "٤٤٫٧٦٣١، -٨٥٫٦٢٠٦",
        "४४.७६३१, -८५.६२०६",
        "longitude=-85.6206 latitude=44.7631",
        "Lat. 44.7631 N Long. 85.6206 W",
        r#"{"lng": -85.6206, "lat": 44.7631}"#,
        "44.7631, -85.6206, 180.5 m",
        "44 45 47 N 85 37 14 W",
        "44 45 47, -85 37 14",
        "44 45.787 -85 37.237",
        "44°45'47''N 85°37'14''W",
        "44° 45,787' N 85° 37,237' W",
        "44 deg 45' 47.20\" N, 85 deg 37' 14.20\" W",
        "44:45:47N 85:37:14W",
        "44-45.787N 085-37.237W",
        "4445.787,N,08537.237,W",
        "444547N 0853714W",
        "UTM: 16 T 0609164 4957562",
        "16T 609164mE, 4957562mN",
        "16N 609164.2 4957562.4",
        "zone 16 north E 609164 N 4957562",
        "16t fq 09164 57562",
        "MGRS 16 T FQ 0916457562",
        "86ppq97h+6q",
        "https://plus.codes/86PPQ97H+6Q",
        "geo:44.7631,-85.6206,180;crs=wgs84;u=5",
        "geo:0,0?q=44.7631,-85.6206(Pin)",
        "geo:44.7631,-85.6206?q=Old+Mill&z=17",
        "maps.google.com/?q=loc:44.7631%2C-85.6206",
        "https://www.google.com/maps/search/?api=1&query=44.7631%2C-85.6206",
        "https://www.google.com/maps/search/44.7631,+-85.6206?entry=tts",
        "https://www.google.de/maps/place/Mill/@44.7,-85.6,12z/data=!3m1!4b1!8m2!3d44.7631!4d-85.6206",
        "https://www.google.com/maps/place/44%C2%B045'47.2%22N+85%C2%B037'14.2%22W/@44.7,-85.6,12z",
        "https://maps.apple.com/place?coordinate=44.7631,-85.6206&name=Pin",
        "https://waze.com/ul?ll=44.7631,-85.6206&navigate=yes",
        "https://yandex.com/maps/?pt=-85.6206,44.7631&z=17",
        "https://www.bing.com/maps?cp=44.7~-85.6&sp=point.44.7631_-85.6206_Pin",
        "https://osmand.net/map?pin=44.7631,-85.6206#12/44.7/-85.6",
    ] {
        assert_at(text, point(44.7631, -85.6206), 15.0, None);
    }
    assert_at("48,13 11,57", point(48.13, 11.57), 0.0, None);
    assert_at("-0°20.5' -0°45.2'", point(-0.34167, -0.75333), 1.0, None);
    assert_at("56S 343987 6301028", point(-33.41877, 151.32204), 2.0, None);
}

#[test]
fn a_reading_that_may_be_a_slip_says_why() {
    assert_at("48,13", point(48.0, 13.0), 0.0, Some(Doubt::WholeDegrees));
    assert_at("[7.8354, 46.5581]", point(7.8354, 46.5581), 0.0, Some(Doubt::Order));
    assert_at("46.55812, 7.83", point(46.55812, 7.83), 0.0, Some(Doubt::Uneven));
    let coarse = Some(Doubt::Coarse(Metres(1000.0)));
    assert_at("32T MS 10 56", point(46.55812, 7.83541), 710.0, coarse);
    for view in [
        "https://www.openstreetmap.org/#map=12/46.5781/7.8554&layers=C",
        "https://www.google.com/maps/@46.5781,7.8554,12z",
        "https://yandex.com/maps/?ll=7.8554%2C46.5781",
    ] {
        assert_at(view, point(46.5781, 7.8554), 0.0, Some(Doubt::MapCentre));
    }
}

#[test]
fn nothing_is_guessed() {
    use PlaceError::*;
    for (text, error) in [
        ("", Unknown),
        ("behind the old mill", Unknown),
        ("500 m north of 46.5, 7.8", Unknown),
        ("nan,nan", Unknown),
        ("44,7,85,6", Unknown),
        ("48 13 11 57", Unknown),
        ("48,13 11", Unknown),
        ("44.76-85.62", Unknown),
        ("44.76 - 85.62", Unknown),
        ("-44.1 S, 3.1 E", Unknown),
        ("46.5 N, 7.8 N", Unknown),
        ("46.5 N, 7.8 O", Unknown),
        ("46°73'N 7°50'E", Unknown),
        ("10:30:15 11:45:20", Unknown),
        ("POINT(7.8 46.5)", Unknown),
        ("32T 5156720 410734", Unknown),
        ("44.7", Half),
        ("44 45.787 N", Half),
        ("48,13 N", Half),
        ("153.05,-27.2", OutOfRange(PointError::Latitude(153.05))),
        ("1.5,181.5", OutOfRange(PointError::Longitude(181.5))),
        ("17S 630084 3833438", BandOrSouth),
        ("32U 410734 5156720", NoSuchSquare),
        ("61T 410734 5156720", NoSuchSquare),
        ("32T MS 1073 567", NoSuchSquare),
        ("32TMS107356720", NoSuchSquare),
        ("Q97H+6Q Traverse City", ShortPlusCode),
        ("https://maps.app.goo.gl/AbCdEf", Link),
        ("https://www.google.com/maps/dir/46.5,7.8/46.6,7.9/@46.55,7.85,12z", Link),
        ("https://maps.example.org/?ll=7.8554,46.5781", Link),
        ("geo:0,0?q=1+Mill+Lane", Link),
        ("geo:46.5,7.8;crs=moon", Link),
    ] {
        assert_eq!(read(text), Err(error), "{text}");
    }
    assert_eq!(read(&"1 ".repeat(3000)), Err(TooLong));
}

#[test]
fn a_description_shows_the_hemispheres() {
    assert_eq!(describe(point(44.7631, -85.6206)), "44.7631° N, 85.6206° W");
    assert_eq!(describe(point(-30.0, 151.322_044)), "30° S, 151.32204° E");
}

#[test]
fn chinese_names_of_the_hemispheres_are_read() {
    for (text, lat, lon) in [
        ("北纬39.9042 东经116.4074", 39.9042, 116.4074),
        ("東經116.4074，北緯39.9042", 39.9042, 116.4074),
        ("南纬33.4489度西经70.6693度", -33.4489, -70.6693),
        ("南緯33度26分56秒 西經70度40分09秒", -33.4489, -70.6692),
    ] {
        assert_at(text, point(lat, lon), 10.0, None);
    }
}
