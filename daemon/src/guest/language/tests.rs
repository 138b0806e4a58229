use std::fs;

use super::*;

const HEADER: &str = "msgid \"\"\nmsgstr \"Language: xx\\n\"\n\n";

#[test]
fn each_built_in_file_has_every_string_and_placeholder() {
    for (tag, source) in BUILT_IN {
        let listed = source.lines().filter_map(|line| line.strip_prefix("msgid ")).skip(1);
        let wanted = Text::ALL.iter().map(|text| format!("\"{}\"", text.english()));
        assert_eq!(Vec::from_iter(listed), Vec::from_iter(wanted), "{tag}");
        let translation = po::read(source).unwrap();
        assert_eq!(translation.faults, [""; 0], "{tag}");
        assert_eq!(translation.strings.len(), if tag == "en" { 0 } else { Text::ALL.len() });
    }
}

#[test]
fn the_page_follows_the_phone_and_dispatch_learns_its_first_language() {
    let languages = Languages::built_in();
    for (header, page, spoken) in [
        ("", "en", ""),
        ("*", "en", ""),
        ("ES-mx,en;q=0.9", "es", "es"),
        ("en;q=0.2, fr-CA ; q=0.8", "fr", "fr"),
        ("uk-UA,ar;q=0.5,en;q=0.4", "ar", "uk-UA"),
        ("zh-Hans-CN", "zh", "zh"),
        ("fr;q=0,de;q=0.1", "en", "de"),
        ("sr-Latn-RS-u-nu-latn", "en", "sr-Latn-RS"),
        ("<b>,es;q=NaN,hi;q=0.3", "hi", "hi"),
    ] {
        let chosen = languages.negotiate(header);
        assert_eq!((&*chosen.0.tag, &*chosen.1), (page, spoken), "{header}");
    }
}

#[test]
fn direction_follows_from_the_tag() {
    let direction = |tag: &str| Language { tag: tag.into(), strings: HashMap::new() }.direction();
    assert_eq!(["ar", "fa-AF", "pa-Arab"].map(direction), ["rtl"; 3]);
    assert_eq!(["en", "pa", "sd-Deva"].map(direction), ["ltr"; 3]);
}

#[test]
fn a_folder_adds_and_overrides_and_a_broken_file_spoils_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: String| fs::write(folder.path().join(name), text).unwrap();
    let send = |word| format!("{HEADER}msgid \"Send\"\nmsgstr \"{word}\"\n");
    write("de_AT.po", format!("\u{feff}{}", send("<Senden>").replace('\n', "\r\n")));
    write("es.po", send("Mandar"));
    write("fr.po", format!("{HEADER}msgid \"Send\nmsgstr \"Go\"\n"));
    write("German.po", send("Senden"));
    write("._es.po", "\0".into());

    let mut languages = Languages::built_in();
    let error = languages.add_folder(folder.path()).unwrap_err().to_string();
    assert!(error.contains("fr.po: line 4 ") && error.contains("German.po: its name"), "{error}");
    assert_eq!(error.matches(".po:").count(), 2, "{error}");

    let say = |header, text| languages.negotiate(header).0.say(text).into_string();
    assert_eq!(say("de", Text::Send), "&lt;Senden&gt;");
    assert_eq!(say("de", Text::You), "<span lang=\"en\" dir=\"ltr\">You</span>");
    assert_eq!([say("es", Text::Send), say("es", Text::You)], ["Mandar", "Usted"]);
    assert_eq!(say("fr", Text::Send), "Envoyer");
    assert_eq!(languages.named("de-at").unwrap().name(), "de-AT");
}
