//! What a caller and a dispatcher type and read, with real nodes on loopback.

mod node;
mod scripts;
mod slips;
mod terminal;

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}
