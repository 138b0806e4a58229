//! Reads text files as people save them, and shows strangers' text safely.

pub mod csv;
mod file;
pub mod strict;
mod terminal;

pub use file::{FileError, NotText, decode, decode_as, read, stream};
pub use terminal::{is_command, printable};
