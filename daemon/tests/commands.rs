//! `maydayd check` and `maydayd id`, as real programs.

use std::fs;
use std::path::Path;
use std::process::Command;

fn maydayd(dir: &Path, command: &str, config: &[u8]) -> (Option<i32>, String) {
    fs::write(dir.join("mayday.toml"), config).unwrap();
    let mut maydayd = Command::new(env!("CARGO_BIN_EXE_maydayd"));
    let output = maydayd.args([command, "--config", "mayday.toml"]).current_dir(dir).output();
    let output = output.unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn id_prints_the_same_key_on_one_line_however_the_file_was_saved() {
    let dir = tempfile::tempdir().unwrap();
    let (code, key) = maydayd(dir.path(), "id", b"state-dir = 'state'\n");
    assert_eq!((code, key.len(), key.lines().count()), (Some(0), 65, 1));
    assert_eq!(maydayd(dir.path(), "id", b"\xef\xbb\xbfstate-dir = 'state'\r\n").1, key);
}

#[test]
fn check_names_the_file_the_line_and_the_cause_and_writes_nothing() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("de.po"), "msgid \"").unwrap();
    for (config, expected) in [
        (
            "\nsate-dir = 'a'",
            "mayday.toml: line 2: unknown key `sate-dir`; did you mean `state-dir`",
        ),
        ("[dispatch]\ntoken-file = 'absent'", "[dispatch] token-file: cannot read"),
        ("[uplink]\nurl = 'https://a'\nca-file = 'mayday.toml'", "has no PEM certificate"),
        ("[guest]\nlisten = '127.0.0.1:0'\ntranslations = '.'", "de.po: line 1 is not msgid"),
        ("socket-group = 'no such group'", "this host has no group"),
        (&"#".repeat(2_000_000), "larger than the limit of 1024 KiB"),
    ] {
        let (code, said) = maydayd(dir.path(), "check", config.as_bytes());
        assert!(code == Some(1) && said.contains(expected), "{said}");
    }
    assert_eq!(maydayd(dir.path(), "check", b"state-dir = 'state'\n[dispatch]").0, Some(0));
    let (code, said) = maydayd(dir.path(), "check", b"[uplink]");
    assert!(code == Some(0) && said.contains("warning: [uplink] has no `url`"), "{said}");
    assert!(!dir.path().join("state").exists());
}

#[test]
fn every_configuration_in_the_reference_is_valid() {
    let dir = tempfile::tempdir().unwrap();
    let key = maydayd(dir.path(), "id", b"state-dir = 'state'").1;
    let text =
        include_str!("../../docs/reference/configuration.md").replace("DISPATCH-KEY", key.trim());
    let examples = Vec::from_iter(text.split("```toml\n").skip(1));
    assert!(!examples.is_empty());
    for example in examples {
        let example = example.split("```").next().unwrap();
        let (code, said) = maydayd(dir.path(), "check", example.as_bytes());
        assert_eq!(code, Some(0), "{said}");
    }
}
