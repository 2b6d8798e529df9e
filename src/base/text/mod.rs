//! Text files in any encoding, and places in them.

mod ccsid;
mod encoding;
mod file;
mod records;

pub use ccsid::{CCSIDS, Ccsid, is_invariant};
pub use encoding::TextFormat;
pub use file::{MAX_BYTES, Span, Text, find_word};
pub use records::{MAX_LENGTH as MAX_RECORD_LENGTH, PREFIX as RECORD_PREFIX};
