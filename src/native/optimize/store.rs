//! The profile data that a project keeps under `pgo/`: a folder for each compiler release, with
//! that compiler's own files and a `profile.toml` that says what they were made from.

use std::collections::BTreeMap;
use std::fs;

use bindery_cache::Digest;
use serde::{Deserialize, Serialize};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::os;

pub const FOLDER: &str = "pgo";
pub const DESCRIPTION: &str = "profile.toml";
const FORMAT: u32 = 1;
const HEADER: &str = "# What the profile data beside this file was made from. `bindery pgo` writes it; commit the folder.\n";

/// Keys may be added to format 1, but none changed.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Description {
    format: u32,
    pub compiler: String,
    pub procedures: usize,
    pub procedures_run: usize,
    /// By the count of their busiest block.
    pub hottest: Vec<Procedure>,
    /// The files of each module, its source first.
    pub modules: BTreeMap<String, Vec<String>>,
    /// The hash that each file had, by `text_hash`.
    pub files: BTreeMap<String, String>,
    /// A hash of the macros on each module's command line.
    #[serde(default)]
    pub macros: BTreeMap<String, String>,
    /// The hash of each of the compiler's files in this folder.
    #[serde(default)]
    pub data: BTreeMap<String, String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Procedure {
    pub name: String,
    pub count: u64,
}

/// A checkout's line ends do not count.
pub fn text_hash(workspace: &Workspace, path: &str) -> Option<String> {
    let mut bytes = workspace.read(path).ok()?;
    bytes.retain(|&byte| byte != b'\r');
    Some(Digest::of(&bytes).to_string())
}

pub fn folder_of(compiler: &str) -> String {
    format!("{FOLDER}/{compiler}")
}

pub fn has_data(workspace: &Workspace, compiler: &str) -> bool {
    workspace.is_file(&format!("{}/{DESCRIPTION}", folder_of(compiler)))
}

/// The compiler releases that there is data of.
pub fn compilers(workspace: &Workspace) -> Vec<String> {
    let entries = workspace.entries(FOLDER, false).into_iter().flatten();
    let names = entries.filter_map(|entry| entry.name.into_string().ok());
    names.filter(|name| has_data(workspace, name)).collect()
}

impl Description {
    pub fn new(compiler: &str) -> Self {
        Self { format: FORMAT, compiler: compiler.to_owned(), ..Self::default() }
    }

    pub fn read(workspace: &Workspace, folder: &str) -> Result<Self> {
        let text = workspace.read_text(&format!("{folder}/{DESCRIPTION}"))?;
        let table: Option<toml::Table> = text.content.parse().ok();
        let format = table.and_then(|table| table.get("format")?.as_integer());
        if format.is_some_and(|format| format != i64::from(FORMAT)) {
            return Err(Diagnostic::error(format!("{} was written by a later bindery", text.name))
                .help("upgrade bindery"));
        }
        toml::from_str(&text.content).map_err(|error| {
            let cause = format!("{} is damaged: {}", text.name, error.message());
            let help = "restore the folder from version control, or run `bindery pgo clear`";
            text.error(error.span().unwrap_or(0..0), cause).help(help)
        })
    }

    /// Takes note of the files that the folder holds now.
    pub fn list_data(&mut self, workspace: &Workspace, folder: &str) {
        let folder = &workspace.path(folder);
        let entries = walkdir::WalkDir::new(folder).into_iter().flatten();
        let hashed = entries.filter_map(|entry| {
            let name = entry.path().strip_prefix(folder).ok()?.to_str()?.to_owned();
            Some((name, Digest::of_file(entry.path()).ok()?.to_string()))
        });
        self.data = hashed.collect();
    }

    pub fn write(&self, workspace: &Workspace, folder: &str) -> Result<()> {
        let path = format!("{folder}/{DESCRIPTION}");
        let text = toml::to_string_pretty(self).expect("a description holds only what TOML can");
        workspace.replace(&path, format!("{HEADER}{text}").as_bytes())
    }
}

/// Puts a finished folder in the place of the compiler's stored data.
pub fn replace(workspace: &Workspace, compiler: &str, finished: &str) -> std::io::Result<()> {
    // git must not take the counts for text, nor a project's rules pass over them.
    let finished = &workspace.path(finished);
    fs::write(finished.join(".gitattributes"), "*.gcda binary\n*.profdata binary\n")?;
    fs::write(finished.join(".gitignore"), "!*.gcda\n!*.profdata\n")?;
    let place = workspace.path(folder_of(compiler));
    if os::exchange(finished, &place).is_ok() {
        return fs::remove_dir_all(finished);
    }
    let _ = fs::remove_dir_all(&place);
    fs::rename(finished, place)
}
