//! Text as a search compares it. The desk's `search.js` folds in the same way.

use icu_normalizer::DecomposingNormalizerBorrowed;
use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup};

/// What people type for the letters that Unicode does not take apart.
fn plain(letter: char) -> Option<&'static str> {
    Some(match letter {
        'ß' => "ss",
        'æ' => "ae",
        'œ' => "oe",
        'ø' => "o",
        'ł' => "l",
        'đ' | 'ð' => "d",
        'þ' => "th",
        'ħ' => "h",
        'ı' => "i",
        'ς' => "σ",
        '’' => "'",
        'ى' => "ي",
        'ة' => "ه",
        'ـ' => "",
        _ => return None,
    })
}

/// Takes out case, accents and invisible marks.
pub fn fold(text: &str) -> String {
    let marks = GeneralCategoryGroup::Mark.union(GeneralCategoryGroup::Format);
    let categories = CodePointMapData::<GeneralCategory>::new();
    let apart = DecomposingNormalizerBorrowed::new_nfkd().normalize(text).to_lowercase();
    let mut folded = String::with_capacity(apart.len());
    for letter in apart.chars().filter(|letter| !marks.contains(categories.get(*letter))) {
        match plain(letter) {
            Some(letters) => folded.push_str(letters),
            None => folded.push(letter),
        }
    }
    folded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_fold_to_what_people_type() {
        assert_eq!(fold("José NÚÑEZ, Søren\u{200b} Weiß"), "jose nunez, soren weiss");
        assert_eq!(fold("أَحْمَد 王伟"), "احمد 王伟");
    }
}
