//! JSON that stays text until a piece of it is asked for.
//!
//! No tree is built, keys may come in any order and letter case, and each value knows its line.

use std::borrow::Cow;
use std::fmt;

use serde::Deserializer as _;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde_json::Deserializer;
use serde_json::value::RawValue;

use crate::RouteError;
use crate::error::quote;
use crate::parts::{line, malformed};

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    file: &'a str,
    /// A slice of `file` that is one valid value.
    text: &'a str,
}

impl<'a> Node<'a> {
    pub(super) fn parse(file: &'a str) -> Result<Self, RouteError> {
        let body = file.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\x1a']);
        match serde_json::from_str::<&RawValue>(body) {
            Ok(value) => Ok(Self { file, text: value.get() }),
            // A number that stops at its sign or its point is reported as invalid.
            Err(error)
                if error.is_eof()
                    || body.trim_end().ends_with(['-', '.']) && is_last(body, &error) =>
            {
                Err(RouteError::CutShort { line: line(file, body.trim_end().len()) })
            }
            Err(error) => Err(broken(body, &error)),
        }
    }

    pub(super) fn text(self) -> &'a str {
        self.text
    }

    /// The offset in the file.
    pub(super) fn at(self) -> usize {
        self.text.as_ptr().addr() - self.file.as_ptr().addr()
    }

    pub(super) fn is_array(self) -> bool {
        self.text.starts_with('[')
    }

    pub(super) fn is_object(self) -> bool {
        self.text.starts_with('{')
    }

    pub(super) fn string(self) -> Option<Cow<'a, str>> {
        let inside = self.text.strip_prefix('"')?.strip_suffix('"')?;
        if inside.contains('\\') {
            return serde_json::from_str(self.text).ok().map(Cow::Owned);
        }
        Some(inside.into())
    }

    /// A number's digits, with or without quotes around them.
    pub(super) fn digits(self) -> &'a str {
        self.text.trim_matches('"')
    }

    pub(super) fn number(self) -> Option<f64> {
        self.digits().parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// An object's values for `keys`. A `null` is as good as absent.
    pub(super) fn fields<const N: usize>(
        self,
        keys: [&str; N],
    ) -> Result<[Option<Self>; N], RouteError> {
        let mut found = [None; N];
        self.visit(self.is_object(), "an object", &mut |key, value| {
            let Some(index) = keys.iter().position(|it| it.eq_ignore_ascii_case(key.trim())) else {
                return Ok(());
            };
            match found[index].replace(value) {
                Some(earlier) if earlier.text != value.text => {
                    Err(value.malformed(format!("`{}` is given twice; keep one", keys[index])))
                }
                _ => Ok(()),
            }
        })?;
        Ok(found.map(|value| value.filter(|value| value.text != "null")))
    }

    pub(super) fn field(self, key: &str) -> Result<Option<Self>, RouteError> {
        self.fields([key]).map(|[value]| value)
    }

    /// Runs `job` on each item of an array.
    pub(super) fn each(
        self,
        mut job: impl FnMut(Self) -> Result<(), RouteError>,
    ) -> Result<(), RouteError> {
        self.visit(self.is_array(), "a list", &mut |_, item| job(item))
    }

    /// The first items of an array.
    pub(super) fn first<const N: usize>(self) -> Result<[Option<Self>; N], RouteError> {
        let mut items = [None; N];
        let mut slots = items.iter_mut();
        self.each(|item| {
            if let Some(slot) = slots.next() {
                *slot = Some(item);
            }
            Ok(())
        })?;
        Ok(items)
    }

    fn visit(self, is_right: bool, shape: &str, job: Job<'a, '_>) -> Result<(), RouteError> {
        if !is_right {
            return Err(self.expected(shape));
        }
        let mut failure = None;
        let members = Members { file: self.file, job, failure: &mut failure };
        let visited = Deserializer::from_str(self.text).deserialize_any(members);
        visited.map_err(|_| failure.unwrap_or_else(|| self.expected("keys of valid Unicode")))
    }

    pub(super) fn expected(self, what: &str) -> RouteError {
        let found = quote(self.text.lines().next().unwrap_or_default());
        self.malformed(format!("expected {what}, not `{found}`; repair it or export it again"))
    }

    pub(super) fn malformed(self, problem: String) -> RouteError {
        malformed(self.file, self.at(), problem)
    }
}

fn is_last(text: &str, error: &serde_json::Error) -> bool {
    let last = text.trim_end().lines().enumerate().last();
    last.is_some_and(|(index, row)| (error.line(), error.column()) >= (index + 1, row.len()))
}

fn broken(text: &str, error: &serde_json::Error) -> RouteError {
    let row = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    let rest = &row[row.floor_char_boundary(error.column().saturating_sub(1))..];
    let found = quote(rest);
    let problem = if rest.starts_with("NaN") || rest.starts_with("Infinity") {
        format!("`{found}` starts with an impossible number; correct or remove it")
    } else {
        let message = error.to_string();
        let why = message.split(" at line ").next().unwrap_or_default();
        let column = error.column();
        format!(
            "the JSON is broken at column {column}, `{found}` ({why}); repair it or export it again"
        )
    };
    RouteError::Malformed { line: error.line(), problem }
}

/// Takes a key, which is empty in an array, and its value.
type Job<'a, 'j> = &'j mut dyn FnMut(&str, Node<'a>) -> Result<(), RouteError>;

struct Members<'a, 'j, 'f> {
    file: &'a str,
    job: Job<'a, 'j>,
    /// The job's own error, which serde's error type cannot carry.
    failure: &'f mut Option<RouteError>,
}

impl<'a> Members<'a, '_, '_> {
    fn take<E: Error>(&mut self, key: &str, value: &'a RawValue) -> Result<(), E> {
        (self.job)(key, Node { file: self.file, text: value.get() }).map_err(|error| {
            *self.failure = Some(error);
            E::custom("stopped")
        })
    }
}

impl<'a> Visitor<'a> for Members<'a, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object or a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.take("", item)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<(), A::Error> {
        while let Some((key, value)) = members.next_entry::<String, _>()? {
            self.take(&key, value)?;
        }
        Ok(())
    }
}
