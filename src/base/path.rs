//! Paths as text: relative to the project, or absolute.

use std::ffi::OsStr;
use std::path::Path;

/// Where builds write.
pub const OUT: &str = "out";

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

/// Folds `..` away. Only for telling whether two spellings mean one file, never for opening it.
pub fn normalize(path: &str) -> String {
    let mut parts: Vec<&str> = Vec::new();
    for part in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
        if part != ".." || parts.pop_if(|last| *last != "..").is_none() {
            parts.push(part);
        }
    }
    format!("{}{}", if path.starts_with('/') { "/" } else { "" }, parts.join("/"))
}

/// A spelling that stays within any folder that it is joined to.
pub fn contained(path: &str) -> String {
    let escape = |part| match part {
        "" => "+root",
        ".." => "+up",
        name => name,
    };
    normalize(path).split('/').map(escape).collect::<Vec<_>>().join("/")
}

/// The path that `contained` was given.
pub fn uncontained(path: &str) -> String {
    let unescape = |part| match part {
        "+root" => "",
        "+up" => "..",
        name => name,
    };
    path.split('/').map(unescape).collect::<Vec<_>>().join("/")
}

/// `Path::strip_prefix` for paths with no `.` and no doubled `/`. It is many times quicker, which
/// counts for the hundreds of paths that each compile looks at.
pub fn below(path: &(impl AsRef<OsStr> + ?Sized), folder: impl AsRef<OsStr>) -> Option<&[u8]> {
    let folder = folder.as_ref().as_encoded_bytes();
    let rest = path
        .as_ref()
        .as_encoded_bytes()
        .strip_prefix(folder.strip_suffix(b"/").unwrap_or(folder))?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(b"/") }
}

pub fn is_within(path: impl AsRef<OsStr>, folder: impl AsRef<OsStr>) -> bool {
    below(&path, folder).is_some()
}

/// Keeps a file's name from being read as an option or a response file.
pub fn as_argument(path: &str) -> String {
    if path.starts_with(['-', '@']) { format!("./{path}") } else { path.to_owned() }
}

/// A C or C++ file that is compiled and not included, by its name.
pub fn is_c_source(path: &str) -> bool {
    let extension = path.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    extension.is_some_and(|it| ["c", "cc", "cp", "cpp", "cxx", "c++"].contains(&it.as_str()))
}

/// By its name, which ends in `.so` and perhaps a version.
pub fn is_shared_library(path: &str) -> bool {
    path.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').ends_with(".so")
}

/// An entry of `libs` that is a path, and no name for `-l`.
pub fn is_library_file(entry: &str) -> bool {
    !entry.starts_with(':')
        && (entry.contains('/') || is_prebuilt(entry) || is_shared_library(entry))
}

/// The way from one folder to another. Both are absolute, and hold no link and no `..`.
pub fn way_between(from: &Path, to: &Path) -> String {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| "..".into());
    let down = to.components().skip(shared).map(|part| part.as_os_str().to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}

/// The way back from a folder that is reached through no link.
pub fn way_up(folder: &str) -> String {
    folder.split('/').map(|_| "..").collect::<Vec<_>>().join("/")
}

/// An object file or an archive of them, by its name.
pub fn is_prebuilt(path: &str) -> bool {
    path.ends_with(".o") || path.ends_with(".a")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contained_path_never_leaves_its_folder() {
        assert_eq!(contained("./a/../b.h"), "b.h");
        for (path, inside) in [("../b.h", "+up/b.h"), ("/usr/b.h", "+root/usr/b.h")] {
            assert_eq!([contained(path), uncontained(inside)], [inside, path]);
        }
    }

    #[test]
    fn joining_drops_a_leading_dot_and_keeps_climbs() {
        assert_eq!(join(".", "./a.c"), "a.c");
        assert_eq!(join("./src/", "../a.c"), "src/../a.c");
        assert_eq!(join("src", "/usr/a.h"), "/usr/a.h");
    }

    #[test]
    fn a_path_is_within_a_folder_only_by_whole_names() {
        assert_eq!(below("/a/b/c", "/a/"), Some(&b"b/c"[..]));
        assert!(is_within("/a", "/a") && is_within("/a", "/") && !is_within("/ab", "/a"));
    }

    #[test]
    fn splitting_always_gives_a_folder() {
        assert_eq!(["a", "/a", "s/t/a"].map(split), [(".", "a"), ("/", "a"), ("s/t", "a")]);
    }

    #[test]
    fn normalizing_folds_only_the_climbs_that_it_can() {
        assert_eq!(normalize("./a//b/../c"), "a/c");
        assert_eq!(normalize("a/../../c"), "../c");
    }
}
