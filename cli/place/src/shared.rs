//! Finds the place in a text that a phone has shared.

use mayday_proto::geo::Point;

use crate::{link, spelling};

/// The one clear place in a text such as `Dropped pin https://…`. No other word may be a number or
/// a direction, since `2 km north of` a place is somewhere else.
pub fn inside(text: &str) -> Option<Point> {
    let words = Vec::from_iter(text.split_whitespace().filter(|word| !word.starts_with('±')));
    let matters = |word: &&str| {
        word.contains(|sign: char| sign.is_numeric() || sign == '+')
            || ["north", "south", "east", "west"].iter().any(|it| letters(word).starts_with(it))
            || letters(word).chars().count() == 1
    };
    let (first, last) = (words.iter().position(matters)?, words.iter().rposition(matters)?);
    let place = crate::read(&words[first..=last].join(" ")).ok()?;
    let is_no_fix = (place.point.lat(), place.point.lon()) == (0.0, 0.0);
    (place.doubt.is_none() && !is_no_fix).then_some(place.point)
}

/// As [`inside`], but only if the place is a link. Numbers among words may be anything, as in
/// `room 2.14, 3.15`.
pub fn linked(text: &str) -> Option<Point> {
    let is_link =
        |word: &str| link::read(spelling::unwrapped(word)).is_some_and(|place| place.is_ok());
    inside(text).filter(|_| spelling::plain(text).split(' ').any(is_link))
}

/// The letters with which a word starts, in lower case.
pub fn letters(word: &str) -> String {
    word.to_lowercase().chars().take_while(|sign| sign.is_alphabetic()).collect()
}
