//! Random places in every notation, whole and with slips in their punctuation.

use geoconvert::LatLon;
use mayday_place::{describe, read};
use mayday_proto::geo::Point;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Two readings that are this near to each other are the same place.
const SAME_M: f64 = 20.0;
const PUNCTUATION: [char; 20] = [
    ' ', '.', ',', ';', ':', '/', '-', '+', '°', '\'', '"', '(', ')', '&', '=', '?', '#', '@', '!',
    '*',
];

fn random_point(rng: &mut ChaCha8Rng) -> Point {
    // Small angles have the fewest digits to tell a slip by, so they are drawn more often.
    let scale = *[1.0, 1.0, 0.1, 0.01].choose(rng).unwrap();
    let (lat, lon) = (rng.random_range(-79.9..83.9), rng.random_range(-179.9..179.9));
    Point::from_degrees(lat * scale, lon * scale).unwrap()
}

/// One half of a place, in the pieces that the notations are made of.
struct Half {
    signed: String,
    size: String,
    letter: char,
    /// Degrees, and minutes to three decimals.
    dm: (u64, String),
    /// Degrees, minutes, and seconds to one decimal.
    dms: (u64, u64, String),
}

fn half(degrees: f64, letters: [char; 2]) -> Half {
    let thousandths = (degrees.abs() * 60_000.0).round() as u64;
    let tenths = (degrees.abs() * 36_000.0).round() as u64;
    Half {
        signed: format!("{degrees:.5}"),
        size: format!("{:.5}", degrees.abs()),
        letter: letters[usize::from(degrees < 0.0)],
        dm: (thousandths / 60_000, format!("{:06.3}", (thousandths % 60_000) as f64 / 1000.0)),
        dms: (tenths / 36_000, tenths / 600 % 60, format!("{:.1}", (tenths % 600) as f64 / 10.0)),
    }
}

fn notations(point: Point) -> Vec<String> {
    let halves = [half(point.lat(), ['N', 'S']), half(point.lon(), ['E', 'W'])];
    let both = |write: &dyn Fn(&Half) -> String, between: &str| {
        [write(&halves[0]), write(&halves[1])].join(between)
    };
    let [north, east] = &halves;
    let (lat, lon) = (&north.signed, &east.signed);
    let plain = format!("{lat},{lon}");
    let persian = |sign: char| sign.to_digit(10).and_then(|it| char::from_u32(0x6f0 + it));

    let on_globe = LatLon::create(point.lat(), point.lon()).unwrap();
    let (utm, mgrs) = (on_globe.to_utmups(), on_globe.to_mgrs(5).to_string());
    // The band S has two readings, so its places are written with the hemisphere.
    let band = mgrs[2..3].replace('S', " north");
    vec![
        plain.clone(),
        format!("({lat}, {lon})"),
        format!("{lat} {lon}"),
        format!("{lat}/{lon}"),
        format!("{plain},812"),
        format!("{lat}，{lon}").replace('-', "–"),
        format!("{lat} {lon}").replace('.', ","),
        format!("Lat: {lat} Lon: {lon}"),
        plain.chars().map(|sign| persian(sign).unwrap_or(sign)).collect(),
        describe(point),
        both(&|it| format!("{}º {}", it.size, it.letter), ", "),
        format!("{}{} {}{}", east.size, east.letter, north.size, north.letter),
        both(&|it| format!("{} {}° {}'", it.letter, it.dm.0, it.dm.1), " "),
        both(&|it| format!("{} {} {}", it.dm.0, it.dm.1, it.letter), " "),
        both(&|it| format!("{}°{}{}", it.dm.0, it.dm.1, it.letter), " "),
        both(&|it| format!("{}°{}'{}\"{}", it.dms.0, it.dms.1, it.dms.2, it.letter), " "),
        both(&|it| format!("{}° {}′ {}″ {}", it.dms.0, it.dms.1, it.dms.2, it.letter), ", "),
        format!("{:02}{},{},", north.dm.0, north.dm.1, north.letter)
            + &format!("{:03}{},{}", east.dm.0, east.dm.1, east.letter),
        format!("{}{band} {:.0} {:07.0}", utm.zone(), utm.easting(), utm.northing()),
        format!("{} {} {} {}", &mgrs[..3], &mgrs[3..5], &mgrs[5..9], &mgrs[10..14]),
        mgrs,
        openlocationcode::encode(point.lat(), point.lon(), 10).unwrap(),
        format!("geo:{plain};u=30"),
        format!("https://www.openstreetmap.org/?mlat={lat}&mlon={lon}#map=12/1.2345/6.7891"),
        format!("https://www.google.com/maps?q={plain}"),
        format!("https://maps.apple.com/?ll={plain}&q=Pin"),
    ]
}

/// Puts in, takes out or replaces one sign of punctuation. Letters and digits stay.
fn slip(text: &str, rng: &mut ChaCha8Rng) -> String {
    let mut signs = Vec::from_iter(text.chars());
    let marks = Vec::from_iter((0..signs.len()).filter(|&at| !signs[at].is_alphanumeric()));
    let new = *PUNCTUATION.choose(rng).unwrap();
    match (rng.random_range(0..3), marks.choose(rng)) {
        (0, Some(&at)) => _ = signs.remove(at),
        (1, Some(&at)) => signs[at] = new,
        _ => signs.insert(rng.random_range(0..=signs.len()), new),
    }
    String::from_iter(signs)
}

#[test]
fn a_place_in_any_notation_reads_back() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..500 {
        let point = random_point(&mut rng);
        for text in notations(point) {
            let place = read(&text).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert!(place.point.distance(point).0 < SAME_M, "{text} for {}", describe(point));
        }
    }
}

/// A lost or added minus sign spells another place perfectly, so no reader can catch it. The echo
/// then names the other hemisphere, and `sos` compares the place with the device's fix.
#[test]
fn no_slip_in_the_punctuation_gives_another_place_without_a_message() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (mut silent, mut refused, mut doubted) = (Vec::new(), 0, 0);
    let minus_signs = |text: &str| text.matches(['-', '–']).count();
    for _ in 0..300 {
        let point = random_point(&mut rng);
        for text in notations(point).iter().cycle().take(26 * 10) {
            let edited = slip(text, &mut rng);
            match read(&edited) {
                Err(_) => refused += 1,
                Ok(place) if place.point.distance(point).0 < SAME_M => {}
                Ok(place) if place.doubt.is_some() => doubted += 1,
                Ok(place) => {
                    let unsigned = |it: Point| Point::from_degrees(it.lat().abs(), it.lon().abs());
                    let apart = unsigned(place.point).unwrap().distance(unsigned(point).unwrap());
                    if apart.0 >= SAME_M || minus_signs(text) == minus_signs(&edited) {
                        silent.push(format!("{text} -> {edited} = {}", describe(place.point)));
                    }
                }
            }
        }
    }
    assert_eq!(silent, [""; 0]);
    assert!(refused > 10_000 && doubted > 100, "{refused} refused, {doubted} doubted");
}
