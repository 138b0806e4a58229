//! Reads the XML that the hand-off writes.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The text of each `<name>`, still escaped.
pub fn all<'a>(xml: &'a str, name: &str) -> Vec<&'a str> {
    let (start, end) = (format!("<{name}>"), format!("</{name}>"));
    xml.split(&start).skip(1).map(|rest| rest.split_once(&end).unwrap().0).collect()
}

#[track_caller]
pub fn text<'a>(xml: &'a str, name: &str) -> &'a str {
    all(xml, name).first().unwrap_or_else(|| panic!("no <{name}> in:\n{xml}"))
}

/// The first attribute of that name, in any element.
#[track_caller]
pub fn attribute<'a>(xml: &'a str, name: &str) -> &'a str {
    xml.split_once(&format!(" {name}=\"")).unwrap().1.split_once('"').unwrap().0
}

/// A schema from beside the checkout. Says so when it is absent.
pub fn schema(file: &str) -> Option<PathBuf> {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/schemas").join(file);
    let found = path.canonicalize().ok();
    if found.is_none() {
        // Written past the test harness, which hides what a passing test prints.
        let notice = format!("SKIPPED: there is no {file} in ../shared/data/schemas\n");
        _ = std::io::stderr().write_all(notice.as_bytes());
    }
    found
}

#[track_caller]
pub fn xmllint(xml: &str, arguments: &[&str]) -> String {
    let mut command = Command::new("xmllint");
    command.arg("--nonet").args(arguments).arg("-");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().expect("xmllint is in libxml2-utils");
    child.stdin.take().unwrap().write_all(xml.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{}\n{xml}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn assert_valid(xml: &str, schema: &Path) {
    xmllint(xml, &["--noout", "--schema", schema.to_str().unwrap()]);
}

/// Checks that a real parser finds the hostile words in `element`, as text.
#[track_caller]
pub fn assert_stays_text(xml: &str, element: &str) {
    let read = xmllint(xml, &["--xpath", &format!("string(//*[local-name()='{element}'])")]);
    crate::assert_says(&read, r#"=1+1</event><b a="x">&amp;]]>\u{0}\u{1b}\u{ffff} 救命"#);
    assert_eq!(xmllint(xml, &["--xpath", "count(//*[local-name()='b'])"]).trim(), "0");
}
