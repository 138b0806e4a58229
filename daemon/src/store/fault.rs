//! The ways in which the store fails, and what an operator is told about each.

use std::path::Path;

use mayday_proto::delivery::DamagedRecord;
use rusqlite::ErrorCode;

#[derive(Debug)]
pub enum Fault {
    Damaged(String),
    /// The open file is no longer what a restart would find.
    Displaced,
    Newer(usize),
    /// It has to be migrated, which takes the node's real key.
    NeedsKey,
    /// Full, read-only or failing, with nothing known to be wrong with the file.
    Unusable(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
        match error.sqlite_error_code() {
            // A missing table or a column of the wrong type has no code of its own.
            Some(DatabaseCorrupt | NotADatabase | Unknown) | None => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Unusable(error.to_string()),
        }
    }
}

impl From<DamagedRecord> for Fault {
    fn from(error: DamagedRecord) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl Fault {
    pub fn describe(&self, path: &Path) -> String {
        let (cause, remedy) = match self {
            Self::Damaged(how) => (format!("it is damaged: {how}"), "move it away"),
            Self::Displaced => ("it keeps being replaced".into(), "stop what is changing it"),
            Self::Newer(format) => {
                (format!("a newer mayday wrote it, in format {format}"), "upgrade mayday")
            }
            Self::NeedsKey => (
                "it is from mayday 0.1.0, and is left as it is until this node has its own key"
                    .into(),
                "mend the key file",
            ),
            Self::Unusable(why) => (why.clone(), "free some space or mend the disk"),
        };
        format!("cannot write the store {} ({cause}); {remedy}", path.display())
    }
}
