//! CSV that keeps people's words as they are, except that no cell can be a spreadsheet's formula.

use std::io::{self, Write};

/// Writes `header` and then `rows`. An empty cell stands for a value that is not known.
pub fn write<Row: IntoIterator<Item = String>>(
    mut to: impl Write,
    header: &[&str],
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    write_rows(&mut to, [header.iter().map(|name| (*name).to_owned())])?;
    write_rows(to, rows)
}

/// Writes further rows.
pub fn write_rows<Row: IntoIterator<Item = String>>(
    to: impl Write,
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    let mut writer = ::csv::Writer::from_writer(to);
    for row in rows {
        writer.write_record(row.into_iter().map(|cell| inert(&cell)))?;
    }
    writer.flush()
}

/// Puts an apostrophe before a cell that starts as a formula does. Control characters that are no
/// part of writing are spelt out, because they end a file for some readers and command a terminal.
fn inert(cell: &str) -> String {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        && !cell.parse::<f64>().is_ok_and(f64::is_finite);
    let mut text = String::from(if is_formula { "'" } else { "" });
    for sign in cell.chars() {
        if sign.is_control() && !matches!(sign, '\n' | '\r' | '\t') {
            text.extend(sign.escape_default());
        } else {
            text.push(sign);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(cell: &str) -> String {
        let mut written = Vec::new();
        write(&mut written, &["a", "b"], [[cell.into(), "1".into()]]).unwrap();
        ::csv::Reader::from_reader(&written[..]).records().next().unwrap().unwrap()[0].into()
    }

    #[test]
    fn words_and_numbers_come_back_as_they_were() {
        for cell in
            ["-85.62", "leg broken; -5 outside", "two\nlines\r\n\tx", "x,\"y\"", "Мария", ""]
        {
            assert_eq!(round_trip(cell), cell);
        }
    }

    #[test]
    fn a_formula_becomes_text() {
        for cell in ["=1+1", " @SUM(A1)", "-2+3", "\t=c", "＋1"] {
            assert_eq!(round_trip(cell), format!("'{cell}"));
        }
    }
}
