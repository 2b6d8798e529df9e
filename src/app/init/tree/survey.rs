//! Finds a tree's sources, and the folders that their includes need.

use std::collections::BTreeSet;
use std::path::Path;

use walkdir::{DirEntry, WalkDir};

use crate::app::init::mirror::is_build_output;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::Language;
use crate::native::toolchain::scan;

/// Each is compiled once to find out what it is.
const MOST_SOURCES: usize = 5000;
const HEADER_ENDINGS: [&str; 8] = ["h", "hh", "hpp", "hxx", "h++", "inc", "inl", "def"];

/// In the singular.
const CLIENT_FOLDERS: [&str; 18] = [
    "test",
    "testing",
    "testsuite",
    "unittest",
    "t",
    "example",
    "demo",
    "sample",
    "tutorial",
    "bench",
    "benchmark",
    "fuzz",
    "fuzzer",
    "fuzzing",
    "ossfuzz",
    "doc",
    "plugin",
    "regress",
];
const CLIENT_FILES: [&str; 6] = ["test", "tests", "unittest", "example", "fuzzer", "benchmark"];

pub struct Survey {
    /// The project's own first, and of those the nearest to the top.
    pub sources: Vec<String>,
    pub include: Vec<String>,
    /// Sources that another one includes.
    pub included: BTreeSet<String>,
}

/// What a source is for, by its path. The project's own code comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Own,
    /// The project's own code may need it, but else it is no part of that.
    Auxiliary,
    /// A test, an example or a plug-in: it uses the project.
    Client,
}

impl Purpose {
    pub fn of(source: &str) -> Self {
        let source = source.to_lowercase();
        let (folders, name) = path::split(&source);
        let is_in = |names: &[&str]| {
            let mut words = folders.split(['/', '_', '-']);
            words.any(|word| names.contains(&word.strip_suffix('s').unwrap_or(word)))
        };
        let stem = name.split('.').next().unwrap_or_default();
        let mut ends =
            [stem.split(['_', '-']).next(), stem.rsplit(['_', '-']).next()].into_iter().flatten();
        match () {
            () if is_in(&CLIENT_FOLDERS) || ends.any(|word| CLIENT_FILES.contains(&word)) => {
                Self::Client
            }
            () if is_in(&["contrib", "tool"]) => Self::Auxiliary,
            () => Self::Own,
        }
    }
}

fn is_others_work(entry: &DirEntry) -> bool {
    entry.file_name().to_string_lossy().starts_with('.') || is_build_output(entry)
}

impl Survey {
    pub fn take(workspace: &Workspace) -> Result<Self> {
        let walk = WalkDir::new(workspace.root()).follow_links(true).min_depth(1);
        let entries = walk.into_iter().filter_entry(|entry| !is_others_work(entry)).flatten();
        let paths = entries.filter(|entry| entry.path().is_file()).filter_map(|entry| {
            Some(entry.path().strip_prefix(workspace.root()).ok()?.to_str()?.to_owned())
        });
        let mut sources = Vec::new();
        let mut headers = Vec::new();
        for path in paths.filter(|path| !path.contains(char::is_control)) {
            let ending = path.rsplit_once('.').map_or("", |(_, ending)| ending);
            if Language::of_file(&path).is_some_and(Language::suits_c_compiler) || ending == "C" {
                sources.push(path);
            } else if HEADER_ENDINGS.contains(&ending.to_lowercase().as_str()) {
                headers.push(path);
            }
            if sources.len() > MOST_SOURCES {
                let message =
                    format!("there are more than {MOST_SOURCES} sources below this folder");
                let help = "start in the project's own folder, or write build.toml yourself";
                return Err(Diagnostic::error(message).help(help));
            }
        }
        for paths in [&mut sources, &mut headers] {
            paths.sort_by_key(|path| (Purpose::of(path), path.matches('/').count(), path.clone()));
        }
        let mut include = Vec::new();
        let mut included = BTreeSet::new();
        for path in sources.iter().chain(&headers) {
            for header in scan(&workspace.read(path).unwrap_or_default()).included {
                let beside = path::join(path::split(path).0, &header.name);
                let has_it = |folder: &String| workspace.path(folder).join(&header.name).is_file();
                if header.is_quoted && workspace.is_file(&beside) {
                    included.extend(Language::of_file(&beside).map(|_| path::normalize(&beside)));
                } else if !include.iter().any(has_it) {
                    include.extend(folder_of(&header.name, header.is_quoted, &headers));
                }
            }
        }
        Ok(Self { sources, include, included })
    }
}

/// A name in angle brackets that the system has is taken from the project only in its usual
/// places: elsewhere it is a substitute for some other system, as in `win32/unistd.h`.
fn folder_of(name: &str, is_quoted: bool, headers: &[String]) -> Option<String> {
    let mut folders = headers.iter().filter_map(|path| {
        if path == name { Some(".") } else { path.strip_suffix(name)?.strip_suffix('/') }
    });
    let is_anywhere = is_quoted
        || !["/usr/include", "/usr/include/x86_64-linux-gnu", "/usr/include/aarch64-linux-gnu"]
            .iter()
            .any(|system| Path::new(system).join(name).exists());
    folders
        .find(|folder| is_anywhere || [".", "include", "inc", "src"].contains(folder))
        .map(String::from)
}

#[test]
fn a_folder_or_an_end_of_the_name_tells_a_client() {
    for client in ["Tests/a.c", "src/unit_tests/a.c", "docs/plugin/a.c", "test.c", "src/io_test.cc"]
    {
        assert_eq!(Purpose::of(client), Purpose::Client, "{client}");
    }
    assert_eq!(
        ["src/latest.c", "contrib/a.c"].map(Purpose::of),
        [Purpose::Own, Purpose::Auxiliary]
    );
}
