//! SIP phones.
