//! The names of languages.

use isolanguage_1::LanguageCode;

use crate::printable;

/// The English name for a tag such as `pt-BR`. A tag that is not in ISO 639-1 stands for itself,
/// because a table of every language would add over half a MiB to each node's memory.
pub fn language_name(tag: &str) -> String {
    let primary = tag.split('-').next().unwrap_or_default().to_ascii_lowercase();
    match primary.parse::<LanguageCode>() {
        Ok(language) if primary.len() == tag.len() => language.name().into(),
        Ok(language) => format!("{} ({})", language.name(), printable(tag)),
        Err(_) => printable(tag),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_is_named_if_it_is_known() {
        let names = ["ar", "pt-BR", "yue", "x\x1b"].map(language_name);
        assert_eq!(names, ["Arabic", "Portuguese (pt-BR)", "yue", r"x\u{1b}"]);
    }
}
