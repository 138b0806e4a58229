//! Calls between mesh nodes.
