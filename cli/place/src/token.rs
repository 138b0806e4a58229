//! Splits a place into its numbers, words and marks.

use crate::Axis;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Number(Number<'a>),
    Plus,
    Minus,
    /// The mark for degrees, minutes or seconds, as 0, 1 or 2.
    Unit(usize),
    /// A colon or a hyphen between two numbers, as in `44-45.787`.
    Link,
    /// What stands between two values: a comma, a semicolon or a slash.
    Divider,
    /// `lat` or `lon`, with any `:` or `=` after it.
    Label(Axis),
    Word(&'a str),
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number<'a> {
    /// The digits before the decimal mark, and those after it.
    pub whole: &'a str,
    pub fraction: &'a str,
}

impl Number<'_> {
    pub fn value(self) -> f64 {
        format!("0{}.{}", self.whole, self.fraction).parse().expect("both parts are digits")
    }

    pub fn has_fraction(self) -> bool {
        !self.fraction.is_empty()
    }
}

fn leading(text: &str, test: fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|sign| !test(sign)).unwrap_or(text.len()))
}

fn is_digit(sign: char) -> bool {
    sign.is_ascii_digit()
}

/// `text` is in plain spelling, and `decimal` is the mark that its numbers use.
pub(crate) fn split(text: &str, decimal: char) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(sign) = rest.chars().next() {
        let before = text[..text.len() - rest.len()].chars().next_back().unwrap_or(' ');
        let after = &rest[sign.len_utf8()..];
        let (follows_digit, leads_digit) = (is_digit(before), after.starts_with(is_digit));
        let is_bare_fraction = sign == '.' && leads_digit && !before.is_alphanumeric();
        let token;
        (token, rest) = match sign {
            _ if is_digit(sign) || (is_bare_fraction && decimal == '.') => number(rest, decimal),
            _ if sign.is_alphabetic() => word(rest),
            // A label may be in quotes, as in JSON.
            '"' if matches!(word(after).0, Token::Label(_)) && !follows_digit => word(after),
            '-' | ':' if follows_digit && leads_digit => (Token::Link, after),
            '-' if !after.starts_with(' ') => (Token::Minus, after),
            '+' if !follows_digit => (Token::Plus, after),
            '°' | '*' => (Token::Unit(0), after),
            '\'' => (Token::Unit(1), after),
            '"' => (Token::Unit(2), after),
            ',' | ';' | '/' | '|' | '&' => (Token::Divider, after),
            _ => (Token::Other, after),
        };
        tokens.push(token);
        rest = rest.trim_start();
    }
    tokens
}

fn number(text: &str, decimal: char) -> (Token<'_>, &str) {
    let (whole, rest) = leading(text, is_digit);
    let (fraction, rest) = match rest.strip_prefix(decimal) {
        Some(after) if after.starts_with(is_digit) => leading(after, is_digit),
        _ => ("", rest),
    };
    // In `44,76,85,62`, nothing says which comma divides the two numbers.
    let runs_on = rest.strip_prefix(decimal).is_some_and(|after| after.starts_with(is_digit));
    (if runs_on { Token::Other } else { Token::Number(Number { whole, fraction }) }, rest)
}

fn word(text: &str) -> (Token<'_>, &str) {
    let (word, rest) = leading(text, char::is_alphabetic);
    let axis = match word {
        "lat" | "latitude" => Axis::Lat,
        "lon" | "lng" | "long" | "longitude" => Axis::Lon,
        "deg" | "degrees" => return (Token::Unit(0), rest),
        "min" | "minutes" => return (Token::Unit(1), rest),
        "sec" | "seconds" => return (Token::Unit(2), rest),
        _ => return (Token::Word(word), rest),
    };
    let rest = rest.strip_prefix(['.', '"']).unwrap_or(rest).trim_start();
    (Token::Label(axis), rest.strip_prefix([':', '=']).unwrap_or(rest))
}
