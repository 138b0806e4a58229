//! What the daemon, the CLI and the tests must agree on: the lines of the control socket, the
//! configuration, the files that hold keys, and the formats in which incidents are exported.

pub mod arguments;
pub mod channel_key;
pub mod config;
pub mod control;
pub mod export;
pub mod host;
pub mod location;
pub mod media;
pub mod operator;
pub mod origin;
pub mod state;
pub mod status;
pub mod trial;
