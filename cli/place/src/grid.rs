//! UTM, MGRS and plus codes. Libraries do the arithmetic.

use geoconvert::{LatLon, Mgrs, UtmUps};
use mayday_proto::geo::{Metres, Point};

use crate::token::{self, Number, Token};
use crate::{Doubt, Place, PlaceError};

/// UTM's bands of latitude, each 8° high, from 80° S. The last is 12° high.
const BANDS: &str = "cdefghjklmnpqrstuvwx";
/// In degrees. A map sheet at the edge of a band reaches a little way into the next.
const BAND_MARGIN: f64 = 0.2;
/// A square this wide is too large to search quickly.
pub(crate) const COARSE: Metres = Metres(1000.0);
const METRES_PER_DEGREE: f64 = 111_000.0;

/// `None` if the text does not have the shape of a grid reference.
pub(crate) fn read(text: &str) -> Option<Result<Place, PlaceError>> {
    if let Some(code) = text.split([' ', ',']).next().filter(|it| openlocationcode::is_short(it)) {
        return (!code.starts_with('+')).then_some(Err(PlaceError::ShortPlusCode));
    }
    if openlocationcode::is_valid(text) {
        return Some(plus_code(text));
    }
    let mut tokens = token::split(text, '.');
    tokens.retain(|token| *token != Token::Divider);
    let is_title = |it: &&Token<'_>| {
        matches!(it, Token::Word("utm" | "mgrs" | "usng" | "zone") | Token::Other)
    };
    let title = tokens.iter().take_while(is_title).count();
    let [Token::Number(zone), Token::Word(letters), rest @ ..] = &tokens[title..] else {
        return None;
    };
    if zone.has_fraction() || zone.whole.len() > 2 {
        return None;
    }
    if let Some((easting, northing)) = metres(rest) {
        return Some(utm(zone.value() as i32, letters, easting, northing));
    }
    match rest {
        [Token::Word(square), digits @ ..] => {
            mgrs(zone.whole, &[*letters, square].concat(), digits)
        }
        digits => mgrs(zone.whole, letters, digits),
    }
}

fn square(centre: (f64, f64), width: Metres) -> Result<Place, PlaceError> {
    let doubt = (width >= COARSE).then_some(Doubt::Coarse(width));
    Ok(Place { point: Point::from_degrees(centre.0, centre.1)?, doubt })
}

fn degrees(point: &LatLon) -> (f64, f64) {
    (point.latitude(), point.longitude())
}

fn plus_code(code: &str) -> Result<Place, PlaceError> {
    let area = openlocationcode::decode(code).map_err(|_| PlaceError::NoSuchSquare)?;
    let width = Metres(area.latitude_height() * METRES_PER_DEGREE);
    square((area.latitude_center, area.longitude_center), width)
}

/// A UTM easting and northing: `410734 5156720`, `410734mE 5156720mN` or `E 410734 N 5156720`.
fn metres(tokens: &[Token<'_>]) -> Option<(f64, f64)> {
    let is_unit = |it: &&Token<'_>| matches!(it, Token::Word("m" | "e" | "n" | "me" | "mn"));
    let values = Vec::from_iter(tokens.iter().filter(|token| !is_unit(token)));
    let [Token::Number(easting), Token::Number(northing)] = values[..] else { return None };
    // An easting always has six digits, so one that has more after any zeros is a northing.
    let is_whole = easting.whole.trim_start_matches('0').len() == 6
        && easting.has_fraction() == northing.has_fraction();
    let is_north_first =
        tokens.iter().rfind(is_unit).is_some_and(|last| matches!(last, Token::Word("e" | "me")));
    (is_whole && !is_north_first).then(|| (easting.value(), northing.value()))
}

fn utm(zone: i32, letter: &str, easting: f64, northing: f64) -> Result<Place, PlaceError> {
    let in_half = |is_north| {
        // The library takes zone 0 for the polar grids.
        if zone == 0 {
            return None;
        }
        let grid = UtmUps::create(zone, is_north, easting, northing).ok()?;
        Some(degrees(&grid.to_latlon()))
    };
    let in_band = || {
        let index = BANDS.find(letter.parse::<char>().ok()?)?;
        let south = -80.0 + 8.0 * index as f64;
        let north = south + if letter == "x" { 12.0 } else { 8.0 };
        let band = south - BAND_MARGIN..=north + BAND_MARGIN;
        in_half(south >= 0.0).filter(|(lat, _)| band.contains(lat))
    };
    let found = match letter {
        "s" if in_band().is_some() => return Err(PlaceError::BandOrSouth),
        "s" | "south" => in_half(false),
        // The band N is in the northern half, so both meanings agree.
        "n" | "north" => in_half(true),
        _ => in_band(),
    };
    square(found.ok_or(PlaceError::NoSuchSquare)?, Metres(1.0))
}

/// `letters` are the band and the two of the 100 km square.
fn mgrs(zone: &str, letters: &str, digits: &[Token<'_>]) -> Option<Result<Place, PlaceError>> {
    let whole = |number: &Number<'_>| (!number.has_fraction()).then(|| number.whole.to_owned());
    let digits = match digits {
        _ if letters.len() != 3 => return None,
        [Token::Number(both)] => whole(both),
        [Token::Number(east), Token::Number(north)] if east.whole.len() == north.whole.len() => {
            Some(whole(east)? + &whole(north)?)
        }
        [Token::Number(_), Token::Number(_)] => None,
        _ => return None,
    };
    let parse = |digits: &String| Mgrs::parse_str(&format!("{zone}{letters}{digits}")).ok();
    let Some(grid) = digits.as_ref().filter(|digits| digits.len() <= 10).and_then(parse) else {
        return Some(Err(PlaceError::NoSuchSquare));
    };
    Some(square(degrees(&grid.to_latlon()), Metres(10f64.powi(5 - grid.precision()))))
}
