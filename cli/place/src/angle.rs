//! One latitude or longitude, in degrees and perhaps minutes and seconds.

use crate::spelling;
use crate::token::{self, Number, Token};

/// No spelling of an angle takes more bytes.
const LONGEST: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Lat,
    Lon,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Angle {
    /// South and west are negative.
    pub degrees: f64,
    /// What its hemisphere letter or its label says that it is.
    pub axis: Option<Axis>,
    /// How many of degrees, minutes and seconds were given.
    pub(crate) fields: usize,
    /// The digits after the decimal mark of the last of those.
    pub(crate) decimals: usize,
    pub(crate) style: Style,
}

/// What sets an angle's fields apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// `44°45.787'`
    Marked,
    /// `44 45.787`, or a single number.
    Spaced,
    /// `4445.787`
    Packed,
}

impl Angle {
    /// Reads one value that stands alone, as in a table's cell: `-85,62` or `W085 37.2`.
    pub fn read(text: &str) -> Option<Self> {
        if text.len() > LONGEST {
            return None;
        }
        let text = spelling::plain(text);
        ['.', ','].into_iter().find_map(|decimal| Self::of(&token::split(&text, decimal)))
    }

    pub(crate) fn of(tokens: &[Token<'_>]) -> Option<Self> {
        let (label, tokens) = match tokens {
            [Token::Label(axis), rest @ ..] => (Some(*axis), rest),
            _ => (None, tokens),
        };
        let (letter, tokens) = match tokens {
            [Token::Word(word), rest @ ..]
            | [rest @ .., Token::Divider, Token::Word(word)]
            | [rest @ .., Token::Word(word)] => (Some(hemisphere(word)?), rest),
            _ => (None, tokens),
        };
        let axis = letter.map(|(axis, _)| axis);
        let (sign, tokens) = match (tokens, letter) {
            // Some people mean west by `-85 W`, and some programs mean east.
            (_, Some((_, sign))) => (sign, tokens),
            ([Token::Minus, rest @ ..], None) => (-1.0, rest),
            ([Token::Plus, rest @ ..], None) => (1.0, rest),
            (_, None) => (1.0, tokens),
        };
        if label.is_some() && axis.is_some() && label != axis {
            return None;
        }
        let (numbers, style) = match (tokens, axis) {
            ([Token::Number(number)], Some(axis)) => unpack(*number, axis),
            _ => fields(tokens, letter.is_some())?,
        };
        let (last, others) = numbers.split_last()?;
        let is_sixtieth = |it: &Number<'_>| (1..=2).contains(&it.whole.len()) && it.value() < 60.0;
        if others.iter().any(|it| it.has_fraction()) || !numbers[1..].iter().all(is_sixtieth) {
            return None;
        }
        let size = numbers.iter().rev().fold(0.0, |lower, number| number.value() + lower / 60.0);
        Some(Self {
            degrees: sign * size,
            axis: axis.or(label),
            fields: numbers.len(),
            decimals: last.fraction.len(),
            style,
        })
    }

    pub(crate) fn is_whole_degrees(&self) -> bool {
        (self.fields, self.decimals) == (1, 0)
    }

    /// What one step of its last digit is worth, in degrees.
    pub(crate) fn step(&self) -> f64 {
        0.1f64.powi(self.decimals as i32) / 60f64.powi(self.fields as i32 - 1)
    }
}

/// `O` is left out, because it is east in German and west in French and Spanish.
fn hemisphere(word: &str) -> Option<(Axis, f64)> {
    match word {
        "n" | "north" => Some((Axis::Lat, 1.0)),
        "s" | "south" => Some((Axis::Lat, -1.0)),
        "e" | "east" => Some((Axis::Lon, 1.0)),
        "w" | "west" => Some((Axis::Lon, -1.0)),
        _ => None,
    }
}

/// Up to three numbers, each perhaps with its mark.
fn fields<'a>(mut tokens: &[Token<'a>], has_letter: bool) -> Option<(Vec<Number<'a>>, Style)> {
    let is_marked = tokens.get(1) == Some(&Token::Unit(0));
    let mut numbers = Vec::new();
    while let [Token::Number(number), rest @ ..] = tokens {
        tokens = match rest {
            [Token::Unit(unit), rest @ ..] if *unit == numbers.len() => rest,
            // Without a letter, `10:30:15` is a time of day.
            [Token::Link, rest @ ..] if has_letter => rest,
            _ => rest,
        };
        numbers.push(*number);
    }
    // A bare `44 45` may be 44.45 that has lost its point.
    let is_bare = !is_marked && !has_letter && numbers.len() == 2 && !numbers[1].has_fraction();
    let style = if is_marked { Style::Marked } else { Style::Spaced };
    (tokens.is_empty() && numbers.len() <= 3 && !is_bare).then_some((numbers, style))
}

/// Receivers and pilots run the fields together: `4445.787 N`, `0853714W`.
fn unpack(number: Number<'_>, axis: Axis) -> (Vec<Number<'_>>, Style) {
    let degree_digits = if axis == Axis::Lat { 2 } else { 3 };
    let whole = |whole| Number { whole, fraction: "" };
    let fields = match number.whole.split_at_checked(degree_digits) {
        Some((degrees, minutes)) if minutes.len() == 2 => {
            vec![whole(degrees), Number { whole: minutes, ..number }]
        }
        Some((degrees, rest)) if rest.len() == 4 => {
            vec![whole(degrees), whole(&rest[..2]), Number { whole: &rest[2..], ..number }]
        }
        _ => return (vec![number], Style::Spaced),
    };
    (fields, Style::Packed)
}
