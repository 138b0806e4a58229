//! CSV, and its relatives with semicolons, tabs, bars or spaces. A row is a point.

mod header;
mod layout;

use csv::StringRecord;
use mayday_place::Doubt;

use crate::degrees::{self, Axis};
use crate::error::{Fault, quote};
use crate::parts::{Kind, Parts, malformed};
use crate::{Format, RouteError};
use header::Column;
use layout::{Layout, Position};

/// The cells of one row. Spreadsheets hold no more.
const MAX_CELLS: usize = 16_384;
/// What loggers and statistics programs write in place of a value that they do not have.
const NO_VALUE: [&str; 8] = ["", "-", "nan", "na", "n/a", "#n/a", "null", "none"];

pub(crate) fn read(text: &str, parts: &mut Parts) -> Result<Format, RouteError> {
    let layout = layout::find(text)?;
    if !layout.has_header {
        let line = parts.line(layout.at);
        parts.note(format!(
            "the table has no header, so it is read from line {line} as latitude, then longitude"
        ));
    }
    refuse_wide_lines(text, &layout)?;
    // DOS ends a file with Ctrl-Z.
    let body = text[layout.at..].trim_end_matches('\x1a');
    let mut reader = layout::reader(body, layout.delimiter);
    let mut rows = Rows { text, layout: &layout, header: None, narrowest: None };
    let mut row = StringRecord::new();
    loop {
        let rest = body.get(reader.position().byte() as usize..).unwrap_or_default();
        let at = layout.at + body.len() - rest.trim_start_matches('\n').len();
        if !reader.read_record(&mut row).map_err(|why| malformed(text, at, why.to_string()))? {
            return parts.close(Kind::Line).map(|()| Format::Csv);
        }
        let is_unended = reader.position().byte() as usize == body.len() && !body.ends_with('\n');
        let cells = Vec::from_iter(layout::cells(&row, layout.delimiter).take(MAX_CELLS));
        rows.take(at, &cells, is_unended, parts)?;
    }
}

/// The reader keeps eight bytes for each cell of a row, however empty.
fn refuse_wide_lines(text: &str, layout: &Layout) -> Result<(), RouteError> {
    let is_wide =
        |line: &str| line.bytes().filter(|&it| it == layout.delimiter).count() >= MAX_CELLS;
    let Some(index) = text.lines().position(is_wide) else { return Ok(()) };
    let problem =
        format!("more than the limit of {MAX_CELLS} cells; put each point on its own line");
    Err(RouteError::Malformed { line: index + 1, problem })
}

struct Rows<'a> {
    text: &'a str,
    layout: &'a Layout,
    header: Option<Vec<String>>,
    /// The fewest cells in a row that was a point.
    narrowest: Option<usize>,
}

impl Rows<'_> {
    fn take(
        &mut self,
        at: usize,
        cells: &[&str],
        is_unended: bool,
        parts: &mut Parts,
    ) -> Result<(), RouteError> {
        let Some(last_filled) = cells.iter().rposition(|cell| !cell.is_empty()) else {
            return Ok(());
        };
        if self.layout.has_header && self.header.is_none() {
            self.header = Some(cells.iter().map(|&cell| cell.into()).collect());
            return Ok(());
        }
        let (lat, lon, doubt) = match self.position(cells) {
            Ok(position) => position,
            // Tables that were pasted together are parts, which may or may not join.
            Err(_) if self.is_header(cells) => return parts.close(Kind::Line),
            Err(_) if self.is_remark(cells) => return Ok(()),
            Err(_) if self.has_no_fix(cells) => {
                parts.skip_without_fix();
                return self.refuse_hidden_rows(at, cells);
            }
            Err(fault) if last_filled < self.layout.width => return Err(parts.fault(at, fault)),
            Err(_) => return Err(self.too_wide(at, last_filled + 1)),
        };
        // Only with commas can a number fall into two cells that both look right.
        if last_filled >= self.layout.width && self.layout.delimiter == b',' && self.is_split(cells)
        {
            return Err(self.too_wide(at, last_filled + 1));
        }
        if is_unended && self.narrowest.is_some_and(|narrowest| cells.len() < narrowest) {
            let problem = "the last row has fewer cells than the others, so the file may be cut \
                           short; copy it again or, if it is whole, end it with a line break";
            return Err(malformed(self.text, at, problem));
        }
        self.refuse_hidden_rows(at, cells)?;
        if let Some(doubt) = doubt {
            parts.note(format!("check the position in `{}`: {doubt}", quote(&cells.join(" "))));
        }
        self.narrowest = Some(cells.len().min(self.narrowest.unwrap_or(usize::MAX)));
        parts.push(at, lat, lon)
    }

    fn position(&self, cells: &[&str]) -> Result<(f64, f64, Option<Doubt>), Fault> {
        match self.layout.position {
            Position::Pair { lat, lon } => {
                Ok((angle(cells, lat, Axis::Lat)?, angle(cells, lon, Axis::Lon)?, None))
            }
            Position::Place(index) => {
                let text = cells.get(index).copied().unwrap_or_default();
                let place = mayday_place::read(text);
                let place = place.map_err(|why| Fault::NotAPlace { text: quote(text), why })?;
                Ok((place.point.lat(), place.point.lon(), place.doubt))
            }
        }
    }

    /// Whether the row has its position's cells, and they all say that there is no value.
    fn has_no_fix(&self, cells: &[&str]) -> bool {
        let is_blank = |cell: &&str| NO_VALUE.iter().any(|it| it.eq_ignore_ascii_case(cell));
        self.layout.position.cells().iter().all(|&index| cells.get(index).is_some_and(is_blank))
    }

    fn is_header(&self, cells: &[&str]) -> bool {
        let same = |(name, cell): (&String, &&str)| {
            name.trim_matches('\u{feff}').eq_ignore_ascii_case(cell.trim_matches('\u{feff}'))
        };
        self.header
            .as_ref()
            .is_some_and(|it| it.len() == cells.len() && it.iter().zip(cells).all(same))
    }

    /// A comment, or a row of units.
    fn is_remark(&self, cells: &[&str]) -> bool {
        let is_units = |index: &usize| cells.get(*index).is_some_and(|it| header::is_units(it));
        cells.first().is_some_and(|first| layout::is_comment(first))
            || self.layout.position.cells().iter().all(is_units)
    }

    /// Whether the extra cells may have moved the position, and not only come after it.
    fn is_split(&self, cells: &[&str]) -> bool {
        let [lat, lon] = self.layout.position.cells();
        lat.max(lon) > 1 || cells.iter().take(2).any(|cell| !cell.contains(['.', ',']))
    }

    fn refuse_hidden_rows(&self, at: usize, cells: &[&str]) -> Result<(), RouteError> {
        if cells.iter().any(|cell| self.hides_rows(cell)) {
            let problem = "a quote is not closed, and hides the rows below; close or remove it";
            return Err(malformed(self.text, at, problem));
        }
        Ok(())
    }

    fn hides_rows(&self, cell: &str) -> bool {
        cell.lines().skip(1).any(|line| {
            let cells = line.split(char::from(self.layout.delimiter)).take(MAX_CELLS);
            self.position(&Vec::from_iter(cells)).is_ok()
        })
    }

    fn too_wide(&self, at: usize, cells: usize) -> RouteError {
        let row = quote(self.text.get(at..).and_then(|it| it.lines().next()).unwrap_or_default());
        let problem = format!(
            "`{row}` has {cells} cells, where the table has {}; if it has decimal commas, divide \
             the cells with semicolons or put them in quotes",
            self.layout.width
        );
        malformed(self.text, at, problem)
    }
}

fn angle(cells: &[&str], column: Column, axis: Axis) -> Result<f64, Fault> {
    let cell = |index: usize| cells.get(index).copied().unwrap_or_default();
    let value = degrees::read(axis, cell(column.index))?;
    let is_letter = |it: &&str| ["N", "S", "E", "W"].iter().any(|l| l.eq_ignore_ascii_case(it));
    match column.letter.map(cell).filter(is_letter) {
        Some(letter) if value > 0.0 => Ok(value * degrees::read(axis, &format!("1{letter}"))?),
        _ if column.is_reversed => Ok(-value.abs()),
        _ => Ok(value),
    }
}
