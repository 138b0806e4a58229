//! `safe`: the guests who have said that they are safe.

use mayday_api::control::Request;
use mayday_proto::team::SafeNote;
use mayday_text::{fold, language_name};

use crate::client::Node;
use crate::output::{Output, columns};
use crate::words::{self, cut};

const UNVERIFIED: &str = "The names are UNVERIFIED: anyone near a hotspot can type any name.";
const NOT_LISTED: &str = "Someone who is not listed may still be safe.";

pub fn notes(node: &Node) -> anyhow::Result<Vec<SafeNote>> {
    Ok(node.ask(&Request::Safe {})?.value)
}

pub fn run(node: &Node, output: Output, wanted: &[String]) -> anyhow::Result<()> {
    let (mut notes, wanted) = (notes(node)?, fold(&wanted.join(" ")));
    let all = notes.len();
    let words = || wanted.split(|sign: char| sign.is_whitespace() || matches!(sign, ',' | '،'));
    notes.retain(|note| {
        let said = fold(&format!("{}\n{}\n{}", note.name, note.text, note.hotspot));
        words().all(|word| said.contains(word))
    });
    output.report(&notes, |notes| match (notes.len(), all) {
        (_, 0) => format!("No note has reached this desk yet. {NOT_LISTED}"),
        (0, _) => format!("No note matches, of {all}. {NOT_LISTED}"),
        _ => format!("{}\n{UNVERIFIED}", table(notes)),
    })
}

fn warning(note: &SafeNote) -> String {
    let Some(call) = note.open_call else { return String::new() };
    format!("[MAY NOT BE SAFE: has the open call {}] ", words::short_id(call))
}

fn table(notes: &[SafeNote]) -> String {
    let rows = notes.iter().map(|note| {
        [
            words::span(note.age_s),
            cut(&note.hotspot, 20),
            language_name(&note.language),
            cut(&note.name, usize::MAX),
            warning(note) + &cut(&note.text, usize::MAX),
        ]
    });
    columns(&["AGE", "HOTSPOT", "LANGUAGE", "NAME", "TEXT"], rows)
}
