//! The names of languages.

use isolang::Language;

use crate::printable;

/// The English name for a tag such as `pt-BR`. A tag that is not known stands for itself.
pub fn language_name(tag: &str) -> String {
    let primary = tag.split('-').next().unwrap_or_default().to_ascii_lowercase();
    match Language::from_639_1(&primary).or_else(|| Language::from_639_3(&primary)) {
        Some(language) if primary.len() == tag.len() => language.to_name().into(),
        Some(language) => format!("{} ({})", language.to_name(), printable(tag)),
        None => printable(tag),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_is_named_if_it_is_known() {
        let names = ["ar", "pt-BR", "yue", "x\x1b"].map(language_name);
        assert_eq!(names, ["Arabic", "Portuguese (pt-BR)", "Yue Chinese", r"x\u{1b}"]);
    }
}
