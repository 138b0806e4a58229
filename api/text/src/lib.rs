//! Reads text files as people save them, and shows strangers' text safely.

pub mod csv;
mod file;
mod fold;
mod language;
pub mod strict;
mod terminal;

pub use file::{FileError, NotText, decode, decode_as, read, stream};
pub use fold::fold;
pub use language::language_name;
pub use terminal::{is_command, printable};
