//! Reads a translation in gettext's PO format.

use std::collections::HashMap;

use anyhow::ensure;

use super::text::Text;

/// In bytes.
const MAX_LINE: usize = 4096;

#[derive(Debug, Default)]
pub struct Translation {
    pub strings: HashMap<Text, String>,
    /// Why some entries were left out.
    pub faults: Vec<String>,
}

/// Empty and fuzzy entries are left out, as gettext leaves them out.
pub fn read(source: &str) -> anyhow::Result<Translation> {
    let catalog = polib::po_file::parse_from_reader(well_formed(source)?.as_bytes())?;
    let mut translation = Translation::default();
    for message in catalog.messages().filter(|it| it.is_translated() && !it.is_fuzzy()) {
        let english = message.msgid();
        let text = Text::ALL.iter().find(|text| text.english() == english);
        let (Some(&text), Ok(translated)) = (text, message.msgstr()) else {
            translation.faults.push(format!("the page has no string {english:?}"));
            continue;
        };
        let (placeholder, braces) = (text.placeholder(), translated.matches('{').count());
        match placeholder {
            Some(it) if braces != 1 || !translated.contains(it) => {
                translation.faults.push(format!("the translation of {english:?} needs {it} once"));
            }
            _ => _ = translation.strings.insert(text, translated.to_owned()),
        }
    }
    Ok(translation)
}

/// polib skips a line that it does not know, and panics at a missing quote. So each line's shape is
/// checked first, and polib is given the entries and their flags in the layout that it expects.
fn well_formed(source: &str) -> anyhow::Result<String> {
    let (mut lines, mut keyword) = (String::new(), "");
    for (number, line) in (1..).zip(source.lines().map(str::trim)) {
        ensure!(line.len() <= MAX_LINE, "line {number} is longer than {MAX_LINE} bytes");
        let is_flags = line.starts_with("#, ");
        if line.is_empty() || (line.starts_with('#') && !is_flags) {
            continue;
        }
        let (start, quoted) = line.split_at(line.find('"').unwrap_or(line.len()));
        let start = start.trim_end();
        if keyword.starts_with("msgstr") && (is_flags || ["msgctxt", "msgid"].contains(&start)) {
            lines.push('\n');
        }
        if is_flags {
            keyword = "";
            lines.extend([line, "\n"]);
            continue;
        }
        if !start.is_empty() {
            keyword = start;
            lines.extend([start, " "]);
        }
        let is_known = ["msgctxt", "msgid", "msgid_plural", "msgstr"].contains(&keyword)
            || matches!(
                keyword.strip_prefix("msgstr[").map(str::as_bytes),
                Some([b'0'..=b'9', b']'])
            );
        ensure!(
            is_known && quoted.len() >= 2 && quoted.ends_with('"'),
            "line {number} is not msgid \"…\" or msgstr \"…\"; check its straight quotes"
        );
        lines.extend([quoted, "\n"]);
    }
    ensure!(
        lines.lines().find(|line| !line.starts_with('#')) == Some("msgid \"\""),
        "it does not start with a header; copy the first entry of en.po"
    );
    Ok(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "#\nmsgid \"\"\nmsgstr \"Language: de\\n\"\n";

    #[test]
    fn entries_are_read_however_they_are_laid_out() {
        let entries = "msgid  \"Send\" \n  msgstr \"\"\n\"Sen\"\n\n\"den\"\n\
            #, fuzzy\nmsgid \"You\"\nmsgstr \"Du\"\nmsgid \"Photo\"\nmsgstr \"\"\n";
        let read = read(&format!("{HEADER}{entries}")).unwrap();
        assert_eq!(read.strings, [(Text::Send, "Senden".to_owned())].into());
        assert!(read.faults.is_empty());
    }

    #[test]
    fn a_wrong_entry_is_named_and_the_others_are_kept() {
        let entries = "msgid \"Run by {name}.\"\nmsgstr \"Von {Name}.\"\n\
            msgid \"Sned\"\nmsgstr \"Senden\"\nmsgid \"You\"\nmsgstr \"Sie\"\n";
        let read = read(&format!("{HEADER}{entries}")).unwrap();
        assert_eq!(read.strings, [(Text::You, "Sie".to_owned())].into());
        assert!(read.faults[0].contains("needs {name}") && read.faults[1].contains("Sned"));
    }

    #[test]
    fn a_broken_line_is_an_error_with_its_number() {
        let quotes = ["msgstr \"", "msgstr ", "msgstr “Ja”", "msgstr \"ö", "\""];
        for line in quotes.into_iter().chain(["mgsstr \"Ja\"", "msgstr[1] ö \"Ja\""]) {
            let error = read(&format!("{HEADER}msgid \"Send\"\n{line}\n")).unwrap_err();
            assert!(error.to_string().starts_with("line 5 "), "{line}: {error}");
        }
        assert!(read("\"stray\"").is_err());
        assert!(read("").unwrap_err().to_string().contains("header"));
    }
}
