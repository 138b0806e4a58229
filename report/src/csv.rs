//! CSV in which nobody's text can become a spreadsheet's formula.

use std::io::{self, Write};

use mayday_text::printable;

/// Writes `header` and then `rows`. An empty cell stands for a value that is not known.
pub fn write<Row: IntoIterator<Item = String>>(
    to: impl Write,
    header: &[&str],
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    let mut writer = ::csv::Writer::from_writer(to);
    writer.write_record(header.iter().map(|cell| inert(cell)))?;
    for row in rows {
        writer.write_record(row.into_iter().map(|cell| inert(&cell)))?;
    }
    writer.flush()
}

/// Puts an apostrophe before whatever could start a formula. That includes the text after a
/// semicolon, at which a spreadsheet in much of Europe starts a new cell.
fn inert(cell: &str) -> String {
    if cell.parse::<f64>().is_ok_and(f64::is_finite) {
        return cell.into();
    }
    let guard = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if formula { "'" } else { "" })
    };
    Vec::from_iter(printable(cell).split(';').map(guard)).join(";")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_numbers_stay_numbers() {
        let cells = ["=1+1", " @SUM(A1)", "-85.62", "-2+3", "a;=b", "\t=c", "x,\"y\"", ""];
        let mut written = Vec::new();
        write(&mut written, &["h"; 8], [cells.map(String::from)]).unwrap();
        let row = r#"'=1+1,' @SUM(A1),-85.62,'-2+3,a;'=b,\t=c,"x,""y""","#;
        assert_eq!(str::from_utf8(&written).unwrap().lines().nth(1), Some(row));
    }
}
