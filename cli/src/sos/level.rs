//! Which level a person meant.

use mayday_proto::delivery::Level;
use strsim::damerau_levenshtein;

pub const IN_DOUBT: Level = Level::Critical;

/// Each level's name, and then other words that people use for it.
const WORDS: [(Level, &[&str]); 3] = [
    (Level::Critical, &["critical", "high", "highest", "max", "emergency", "mayday"]),
    (Level::Urgent, &["urgent", "medium", "moderate"]),
    (Level::Routine, &["routine", "low", "lowest", "minor"]),
];

/// `None` if the word is like no level.
pub fn nearest(typed: &str) -> Option<Level> {
    let typed = typed.trim().to_lowercase();
    let is_meant = |(_, words): &&(Level, &[&str])| {
        let is_start = !typed.is_empty() && words[0].starts_with(&typed);
        is_start || damerau_levenshtein(&typed, words[0]) <= 2 || words.contains(&typed.as_str())
    };
    WORDS.iter().find(is_meant).map(|(level, _)| *level)
}
