//! Tells an attachment's type from its first bytes.

/// The media type and the usual ending of a picture, a sound or a film. None of them runs scripts.
pub fn sniff(file: &[u8]) -> Option<(&'static str, &'static str)> {
    use infer::MatcherType::{Audio, Image, Video};
    // Phones save these, and the library lacks them or has only a more general name.
    match (file.starts_with(b"#!AMR-WB\n"), file.get(4..11)) {
        (true, _) => return Some(("audio/amr-wb", "awb")),
        (_, Some(b"ftyp3gp")) => return Some(("video/3gpp", "3gp")),
        _ if infer::image::is_heif(file) => return Some(("image/heic", "heic")),
        _ => {}
    }
    let kind = infer::get(file).filter(|it| matches!(it.matcher_type(), Image | Audio | Video))?;
    Some((kind.mime_type(), kind.extension()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_phones_save_has_its_own_type_and_ending() {
        let heic = b"\0\0\0\x18ftypheic\0\0\0\0mif1heic";
        assert_eq!(sniff(heic), Some(("image/heic", "heic")));
        assert_eq!(sniff(b"#!AMR\n<<<<<<<<"), Some(("audio/amr", "amr")));
        assert_eq!(sniff(b"#!AMR-WB\n<<<<<<<<"), Some(("audio/amr-wb", "awb")));
        assert_eq!(sniff(b"\0\0\0\x18ftyp3gp4\0\0\0\0isom3gp4"), Some(("video/3gpp", "3gp")));
        assert_eq!(sniff(b"<svg onload='x'/>"), None);
    }
}
