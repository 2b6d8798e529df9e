//! Where a package's files go below its prefix, and how its programs find its libraries there.

use std::path::Path;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;

/// The run path that every program is linked with.
const BUILT_RUN_PATH: &str = "$ORIGIN/../lib";

#[derive(Clone)]
pub struct Folders {
    pub bin: String,
    pub lib: String,
    pub include: String,
    /// `/usr`, or empty for `/`, if the package is for the system's own folders.
    pub system_prefix: Option<String>,
}

/// As the command line has them.
#[derive(Default)]
pub struct WrittenFolders<'a> {
    pub bin: Option<&'a str>,
    pub lib: Option<&'a str>,
    pub include: Option<&'a str>,
}

impl Folders {
    /// `prefix` is `None` for a package that may be put anywhere.
    pub fn new(written: &WrittenFolders, prefix: Option<&str>) -> Result<Self> {
        let prefix = prefix.map(path::normalize);
        let folder = |flag: &str, value: Option<&str>, default: &str| {
            value.map_or(Ok(default.to_owned()), |value| {
                below_prefix(flag, value, prefix.as_deref())
            })
        };
        let system_prefix = prefix.as_deref().filter(|prefix| ["/usr", "/"].contains(prefix));
        Ok(Self {
            bin: folder("--bindir", written.bin, "bin")?,
            lib: folder("--libdir", written.lib, "lib")?,
            include: folder("--includedir", written.include, "include")?,
            system_prefix: system_prefix.map(|prefix| prefix.trim_end_matches('/').to_owned()),
        })
    }

    /// Whether the loader looks in `lib` by itself.
    pub fn is_lib_searched(&self) -> bool {
        let is_multiarch = |name: &str| name.contains("-linux-") && !name.contains('/');
        self.system_prefix.is_some()
            && (["lib", "lib32", "lib64", "libx32"].contains(&self.lib.as_str())
                || self.lib.strip_prefix("lib/").is_some_and(is_multiarch))
    }

    /// What programs must be linked with besides, since a run path can only be shortened afterwards.
    pub fn further_run_path(&self) -> Option<String> {
        self.way_to_lib(&self.bin).filter(|way| way.len() > BUILT_RUN_PATH.len())
    }

    /// The run path for a file in `folder`, from the one that it was linked with. What leads into
    /// the build tree or out of the prefix is dropped. An absolute folder elsewhere stays, as
    /// nothing but the user's own words can have put it there.
    pub fn run_path(&self, folder: &str, built: &[String], project: &Path) -> Vec<String> {
        let is_ours = |entry: &str| {
            [BUILT_RUN_PATH, "$ORIGIN"].contains(&entry)
                || Some(entry) == self.further_run_path().as_deref()
        };
        let is_kept =
            |entry: &&String| match entry.replace("${ORIGIN}", "$ORIGIN").strip_prefix("$ORIGIN") {
                Some(rest) => {
                    let place = path::normalize(&format!("{folder}{rest}"));
                    !is_ours(entry) && !place.starts_with("..") && place != self.lib
                }
                None => {
                    entry.starts_with('/')
                        && !Path::new(entry).starts_with(project)
                        && !is_default(entry)
                }
            };
        self.way_to_lib(folder).into_iter().chain(built.iter().filter(is_kept).cloned()).collect()
    }

    fn way_to_lib(&self, from: &str) -> Option<String> {
        let mut from = from.split('/').peekable();
        let mut to = self.lib.split('/').peekable();
        while from.peek().is_some() && from.peek() == to.peek() {
            from.next();
            to.next();
        }
        let steps: Vec<&str> =
            ["$ORIGIN"].into_iter().chain(from.map(|_| "..")).chain(to).collect();
        (!self.is_lib_searched()).then(|| steps.join("/"))
    }
}

/// Whether the loader looks in an absolute folder by itself.
fn is_default(folder: &str) -> bool {
    let folder = path::normalize(folder);
    let lib = folder.strip_prefix("/usr").unwrap_or(&folder).trim_start_matches('/').to_owned();
    let (bin, include) = Default::default();
    Folders { bin, lib, include, system_prefix: Some(String::new()) }.is_lib_searched()
}

/// The way up from a folder of the package to its prefix.
pub fn way_up(folder: &str) -> String {
    "/..".repeat(folder.split('/').count())
}

fn below_prefix(flag: &str, written: &str, prefix: Option<&str>) -> Result<String> {
    let normal = path::normalize(written);
    let relative = prefix.and_then(|prefix| Path::new(&normal).strip_prefix(prefix).ok()?.to_str());
    let folder = relative.filter(|_| normal.starts_with('/')).unwrap_or(&normal);
    // The folder goes into run paths, .pc files and CMake scripts.
    let is_plain = |name: &str| {
        !["", ".."].contains(&name)
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "._+-".contains(c))
    };
    if !folder.split('/').all(is_plain) {
        return Err(Diagnostic::error(format!(
            "{flag} `{written}` is not a plain folder below the prefix"
        ))
        .help(
            "write one like `lib64` or `lib/x86_64-linux-gnu`, with letters, digits and `. _ + -`",
        ));
    }
    Ok(folder.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folders(lib: &str, prefix: &str) -> Folders {
        Folders::new(&WrittenFolders { lib: Some(lib), ..Default::default() }, Some(prefix))
            .unwrap()
    }

    fn run_path(folders: &Folders, folder: &str, built: &str) -> String {
        let built: Vec<String> = built.split(':').map(String::from).collect();
        folders.run_path(folder, &built, Path::new("/home/project")).join(":")
    }

    #[test]
    fn a_run_path_stays_in_its_prefix() {
        let built = "$ORIGIN/../lib:$ORIGIN/../../../vendor:/home/project/x:rel:/usr/lib:$ORIGIN/plug:/opt/y";
        assert_eq!(
            run_path(&folders("lib64", "/opt/a"), "bin", built),
            "$ORIGIN/../lib64:$ORIGIN/plug:/opt/y"
        );
        assert_eq!(run_path(&folders("lib64", "/opt/a"), "lib64", "$ORIGIN"), "$ORIGIN");
    }

    #[test]
    fn only_the_loaders_own_folders_need_no_run_path() {
        assert_eq!(
            run_path(&folders("/usr/lib/x86_64-linux-gnu", "/usr/"), "bin", "$ORIGIN/../lib"),
            ""
        );
        assert_eq!(
            run_path(&folders("lib/bank", "/usr"), "bin", "$ORIGIN/../lib"),
            "$ORIGIN/../lib/bank"
        );
    }

    #[test]
    fn a_folder_outside_the_prefix_is_refused() {
        for lib in ["/lib", "../lib", "", ".", "a b", "a:b"] {
            let written = WrittenFolders { lib: Some(lib), ..Default::default() };
            assert!(Folders::new(&written, Some("/opt")).is_err(), "{lib}");
        }
    }
}
