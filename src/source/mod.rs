//! Source files: finding them, telling their language, and decoding their text.

pub mod glob;
mod language;
mod text;

pub use language::Language;
pub use text::{Span, Text};

/// `folder/name`, where an empty folder is the project's own and an absolute name stands alone.
///
/// `..` is never folded away: after a symbolic link it does not lead back.
pub fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() || folder == "." || name.starts_with('/') {
        return tidy(name).to_owned();
    }
    format!("{}/{}", tidy(folder).trim_end_matches('/'), tidy(name))
}

/// The path without a leading `./`.
pub fn tidy(mut path: &str) -> &str {
    while let Some(rest) = path.strip_prefix("./") {
        path = rest.trim_start_matches('/');
    }
    if path.is_empty() { "." } else { path }
}

/// A path's folder and file name.
pub fn split(path: &str) -> (&str, &str) {
    match path.rsplit_once('/') {
        Some(("", name)) => ("/", name),
        Some(parts) => parts,
        None => (".", path),
    }
}
