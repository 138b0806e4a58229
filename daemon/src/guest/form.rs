//! What a guest typed, and the words of the call that it makes.

use std::collections::HashMap;

use axum::body::Body;
use axum::http::StatusCode;
use futures_util::StreamExt;
use mayday_place::{Doubt, PlaceError};
use mayday_proto::geo::Point;
use mayday_proto::incident::hotspot::GuestWords;

use crate::http::{BODY_LIMIT, Problem};

/// In bytes. Even if each of them is percent-encoded, this is four times the longest text.
const MAX_FORM: usize = 96 * 1024;
/// How these two fields are labelled in a call's text, whatever the page's language.
pub const WHERE: &str = "Where: ";
pub const PEOPLE: &str = "People: ";
/// What is kept of each field when all of them together are too long, in bytes.
const BEGINNING: usize = 1000;

/// The fields of a form or of a query.
#[derive(Clone, Debug, Default)]
pub struct Fields(HashMap<String, String>);

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        let fields = form_urlencoded::parse(encoded).take(32);
        let tidy = |value: &str| value.trim().replace("\r\n", "\n");
        Self(fields.map(|(name, value)| (name.into_owned(), tidy(&value))).collect())
    }

    /// An overlong body is cut and not refused, because it may be a call for help.
    pub async fn read(body: Body) -> Result<Self, Problem> {
        let read = async {
            let (mut chunks, mut kept) = (body.into_data_stream(), Vec::new());
            while let Some(chunk) = chunks.next().await {
                let chunk = chunk.ok()?;
                kept.extend_from_slice(&chunk[..chunk.len().min(MAX_FORM - kept.len())]);
            }
            if kept.len() == MAX_FORM {
                kept.extend_from_slice("…".as_bytes());
            }
            Some(Self::parse(&kept))
        };
        let fields = tokio::time::timeout(BODY_LIMIT, read).await.ok().flatten();
        fields.ok_or(Problem::new(StatusCode::REQUEST_TIMEOUT, "the form did not arrive whole"))
    }

    /// A missing field is empty.
    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// The place goes into the text even if it could be read, so dispatch sees what was typed.
    pub fn words(&self, language: &str) -> GuestWords {
        let mut lines = vec![self.get("text").to_owned()];
        for (label, field) in [(WHERE, "where"), (PEOPLE, "people")] {
            if !self.get(field).is_empty() {
                lines.push(format!("{label}{}", one_line(self.get(field))));
            }
        }
        GuestWords {
            name: one_line(self.get("name")),
            text: lines.join("\n").trim_start().to_owned(),
            language: language.to_owned(),
            at: place(self.get("where")),
        }
    }

    /// As [`words`](Self::words), but short enough for any call.
    pub fn first_words(&self, language: &str) -> GuestWords {
        let mut short = self.clone();
        for value in short.0.values_mut().filter(|value| value.len() > BEGINNING) {
            value.truncate(value.floor_char_boundary(BEGINNING));
            value.push('…');
        }
        GuestWords { at: place(self.get("where")), ..short.words(language) }
    }
}

fn one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// Whole degrees are not taken, since `5, 12` is more likely a floor and a room.
fn place(typed: &str) -> Option<Point> {
    let point = match mayday_place::read(typed) {
        Ok(place) if place.doubt == Some(Doubt::WholeDegrees) => None,
        Ok(place) => Some(place.point),
        Err(PlaceError::Unknown | PlaceError::Link) => mayday_place::inside(typed),
        Err(_) => None,
    };
    point.filter(|point| (point.lat(), point.lon()) != (0.0, 0.0))
}

#[cfg(test)]
mod tests {
    use mayday_proto::incident::hotspot::MAX_GUEST_TEXT;

    use super::*;

    #[test]
    fn only_a_clear_place_becomes_the_position() {
        let pin = Point::from_degrees(44.7631, -85.6206).ok();
        assert_eq!(place("44.7631, -85.6206"), pin);
        assert_eq!(place("Dropped pin https://maps.google.com/?q=44.7631,-85.6206"), pin);
        for typed in ["", "5, 12", "0.0000, 0.0000", "the gym", "2 km north of 44.7631, -85.6206"] {
            assert_eq!(place(typed), None, "{typed}");
        }
    }

    #[test]
    fn the_place_and_the_number_of_people_are_lines_of_the_text() {
        let words = Fields::parse(b"text=Fire%0D%0ASmoke&where=5,+12&people=3&name=+Jo+").words("");
        assert_eq!((&*words.text, &*words.name), ("Fire\nSmoke\nWhere: 5, 12\nPeople: 3", "Jo"));
        assert_eq!(Fields::parse(b"text=&people=2").words("").text, "People: 2");
    }

    #[test]
    fn the_beginning_of_any_form_fits_in_a_call() {
        let long = "火".repeat(9000);
        let form = format!("text={long}&where={long}&people={long}&name={long}");
        let words = Fields::parse(form.as_bytes()).first_words("zh");
        assert!(words.text.len() + words.name.len() < MAX_GUEST_TEXT);
        assert!(words.text.starts_with('火') && words.text.contains("…\nWhere: 火"));
    }
}
