//! Real speech through the real binaries. `tests/run` runs few of these at once, since speech that
//! waits for a core is lost.

mod calls;
mod sip;
mod talk;

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}
