//! What a guest typed, and the words of the call that it makes.

use std::collections::HashMap;

use axum::body::Body;
use axum::http::StatusCode;
use futures_util::StreamExt;
use mayday_place::{Doubt, PlaceError};
use mayday_proto::geo::{Metres, Point, Position};
use mayday_proto::incident::At;
use mayday_proto::incident::hotspot::{GuestWords, MAX_GUEST_TEXT};
use mayday_proto::keys::MAX_NAME;

use crate::http::{BODY_LIMIT, Problem};

/// In bytes. Even if each of them is percent-encoded, this is four times the longest text.
const MAX_FORM: usize = 96 * 1024;
/// More than a form keeps is read, since a browser that is cut off may not show the answer.
const MAX_READ: usize = 1024 * 1024;
/// How these two fields are labelled in a call's text, whatever the page's language.
pub const WHERE: &str = "Where: ";
pub const PEOPLE: &str = "People: ";
/// It opens a last line for dispatch, if the place that was typed is far from the hotspot.
pub const FAR: &str = "Check this place: it is ";
/// It ends whatever has been cut.
const ELLIPSIS: &str = "…";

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
        let (mut chunks, mut kept, mut len) = (body.into_data_stream(), Vec::new(), 0);
        let read = async {
            while len < MAX_READ
                && let Some(chunk) = chunks.next().await
            {
                let chunk = chunk.ok()?;
                len += chunk.len();
                kept.extend_from_slice(&chunk[..chunk.len().min(MAX_FORM - kept.len())]);
            }
            Some(())
        };
        let has_arrived = tokio::time::timeout(BODY_LIMIT, read).await == Ok(Some(()));
        if len > MAX_FORM {
            kept.extend_from_slice(ELLIPSIS.as_bytes());
        } else if !has_arrived {
            return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the form did not arrive whole"));
        }
        Ok(Self::parse(&kept))
    }

    /// A missing field is empty.
    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// `fix` is the hotspot's position.
    pub fn words(&self, language: &str, fix: Option<&Position>) -> GuestWords {
        self.compose(self.parts(), language, fix)
    }

    /// As much of the [`words`](Self::words) as fits in a call, and whether any were cut. Only the
    /// longest fields are cut, so a long story never costs the place.
    pub fn words_that_fit(&self, language: &str, fix: Option<&Position>) -> (GuestWords, bool) {
        let whole = self.words(language, fix);
        // The engine opens the text with a long name.
        let opening = if whole.name.len() > MAX_NAME { whole.name.len() + 1 } else { 0 };
        let excess = (opening + whole.text.len()).saturating_sub(MAX_GUEST_TEXT);
        let mut parts = self.parts();
        let mut room = parts.iter().map(String::len).sum::<usize>() - excess;
        let mut shortest_first = parts.each_mut();
        shortest_first.sort_by_key(|part| part.len());
        for (left, part) in (1..=shortest_first.len()).rev().zip(shortest_first) {
            let share = room / left;
            if part.len() > share {
                part.truncate(part.floor_char_boundary(share - ELLIPSIS.len()));
                part.push_str(ELLIPSIS);
            }
            room -= part.len();
        }
        (self.compose(parts, language, fix), excess > 0)
    }

    fn parts(&self) -> [String; 4] {
        let [at, people, name] = ["where", "people", "name"].map(|it| one_line(self.get(it)));
        [self.get("text").to_owned(), at, people, name]
    }

    /// The place goes into the text even if it could be read, so dispatch sees what was typed.
    fn compose(
        &self,
        [text, at, people, name]: [String; 4],
        language: &str,
        fix: Option<&Position>,
    ) -> GuestWords {
        let point = place(self.get("where"));
        // Words such as "now in the gym" replace a position that was typed before.
        let moved = (!at.is_empty()).then_some(point.map_or(At::Gps, At::Point));
        let mut lines = vec![text];
        for (label, typed) in [(WHERE, at), (PEOPLE, people)] {
            if !typed.is_empty() {
                lines.push(format!("{label}{typed}"));
            }
        }
        lines.extend(fix.zip(point).and_then(|(fix, point)| far_line(fix, point)));
        GuestWords {
            name,
            text: lines.join("\n").trim_start().to_owned(),
            language: language.to_owned(),
            at: moved,
        }
    }
}

pub fn kilometres(Metres(metres): Metres) -> String {
    format!("{:.*} km", usize::from(metres < 10_000.0), metres / 1000.0)
}

/// The numbers are rounded, so that a receiver's jitter seldom makes a second press a new message.
fn far_line(fix: &Position, typed: Point) -> Option<String> {
    let apart = kilometres(mayday_place::far_from(fix, typed)?);
    let [lat, lon] = [fix.lat, fix.lon].map(|degrees| (degrees * 1000.0).round() / 1000.0);
    let hotspot = mayday_place::describe(Point::from_degrees(lat, lon).ok()?);
    Some(format!("{FAR}{apart} from the hotspot, which is near {hotspot}."))
}

fn one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// Whole degrees are not taken, since `5, 12` is more likely a floor and a room.
fn place(typed: &str) -> Option<Point> {
    let point = match mayday_place::read(typed) {
        Ok(place) if place.doubt == Some(Doubt::WholeDegrees) => None,
        Ok(place) => Some(place.point),
        Err(PlaceError::Unknown | PlaceError::Link) => mayday_place::linked(typed),
        Err(_) => None,
    };
    point.filter(|point| (point.lat(), point.lon()) != (0.0, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_clear_place_becomes_the_position() {
        let pin = Point::from_degrees(44.7631, -85.6206).ok();
        assert_eq!(place("44.7631, -85.6206"), pin);
        assert_eq!(place("Dropped pin https://maps.google.com/?q=44.7631,-85.6206"), pin);
        assert_eq!(place("Here: geo:44.7631,-85.6206."), pin);
        for typed in ["room 2.14, 3.15", "Apt 3.2, 14.5", "Apt 2.14/3.15 https://example.org/"] {
            assert_eq!(place(typed), None, "{typed}");
        }
        for typed in ["", "5, 12", "0.0000, 0.0000", "the gym", "2 km north of 44.7631, -85.6206"] {
            assert_eq!(place(typed), None, "{typed}");
        }
    }

    #[test]
    fn the_place_and_the_number_of_people_are_lines_of_the_text() {
        let words =
            Fields::parse(b"text=Fire%0D%0ASmoke&where=5,+12&people=3&name=+Jo+").words("", None);
        assert_eq!((&*words.text, &*words.name), ("Fire\nSmoke\nWhere: 5, 12\nPeople: 3", "Jo"));
        assert_eq!(Fields::parse(b"text=&people=2").words("", None).text, "People: 2");
    }

    #[test]
    fn a_call_gets_as_much_of_a_form_as_fits() {
        let fit = |form: String| Fields::parse(form.as_bytes()).words_that_fit("zh", None);
        let longest = "a".repeat(MAX_GUEST_TEXT);
        let (words, is_cut) = fit(format!("text={longest}&name=Jo"));
        assert_eq!((&words.text, is_cut), (&longest, false));
        let (words, is_cut) = fit(format!("text={longest}&where=Room+4&name=Jo"));
        assert_eq!((words.text.len(), &*words.name, is_cut), (MAX_GUEST_TEXT, "Jo", true));
        assert!(words.text.ends_with("a…\nWhere: Room 4"));

        let long = "火".repeat(9000);
        let (words, _) = fit(format!("text={long}&where={long}&people={long}&name={long}"));
        let len = words.name.len() + 1 + words.text.len();
        assert!((MAX_GUEST_TEXT - 2..=MAX_GUEST_TEXT).contains(&len), "{len}");
        assert!(words.text.starts_with('火') && words.text.contains("…\nWhere: 火"));
    }
}
