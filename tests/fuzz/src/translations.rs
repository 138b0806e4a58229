//! An operator's `.po` file. The daemon is no library, so its reader is compiled here too.

#[path = "../../../daemon/src/guest/po.rs"]
mod po;
#[allow(dead_code, reason = "only the page uses the rest")]
#[path = "../../../daemon/src/guest/text.rs"]
mod text;

/// The number of strings that were taken.
fn read(bytes: &[u8]) -> usize {
    let Ok(translation) = po::read(&String::from_utf8_lossy(bytes)) else { return 0 };
    for (text, translated) in &translation.strings {
        assert!(text.placeholder().is_none_or(|it| translated.contains(it)), "{translated}");
    }
    translation.strings.len()
}

pub fn translations(bytes: &[u8]) {
    read(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_is_read_and_is_safe_with_any_byte_spoiled() {
        let seed = include_bytes!("../seeds/translations/de.po");
        assert_eq!(read(seed), 1);
        for at in 0..seed.len() {
            for other in ["", "\n", "\"", "\\", " ", "9", "ö"] {
                read(&[&seed[..at], other.as_bytes(), &seed[at + 1..]].concat());
            }
        }
    }
}
