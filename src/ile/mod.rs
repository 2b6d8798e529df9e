//! IBM's ILE model: binder language, signatures, symbol resolution, CL syntax and source members.
//!
//! Only `member` and `scanner` look at files.

pub mod binder;
pub mod cl;
mod language;
pub mod member;
pub mod scanner;
pub mod types;

pub use language::Language;

/// Endings of a folder or file that tell only its type on the host.
const HOST_TYPES: [&str; 3] = [".LIB", ".FILE", ".MBR"];

/// The name of a folder or file on the host: in capitals, without an ending that only tells the type.
pub fn host_name(entry: &str) -> String {
    let upper = entry.trim_end_matches('/').to_uppercase();
    HOST_TYPES.iter().find_map(|ending| upper.strip_suffix(ending)).unwrap_or(&upper).to_owned()
}
