//! A compile as a scan or a cluster runs it: with no shell, and with no path of this machine's checkout.
//!
//! A worker has the checkout in another place. So each path in it is spelled from the working
//! folder, and the compiler is told to write the true spelling into the object.

use std::path::Path;

use super::checkout::{Checkout, replace_folder};
use super::classify::Words;
use crate::base::disk::Workspace;
use crate::base::path::is_within;
use crate::engine::Run;

const WORKING_FOLDER: &str = "/proc/self/cwd";
const MAPS: [&str; 3] = ["-ffile-prefix-map=", "-fdebug-prefix-map=", "-fmacro-prefix-map="];
/// With these, an object depends on the machine, on paths that no map changes, or on files that a
/// scan does not read.
const UNPORTABLE: [&str; 14] = [
    "@",
    "-flto",
    "-fprofile",
    "--coverage",
    "-fsanitize",
    "-fmodule",
    "-fprebuilt",
    "-fplugin",
    "-Winvalid-pch",
    "-include-pch",
    "-fpch",
    "-frecord",
    "-grecord-command",
    "-save-temps",
];

pub struct Direct {
    pub arguments: Vec<String>,
    /// The folder above both the sources and the build, and how it is spelled instead.
    top: (String, String),
}

impl Direct {
    pub fn new(run: Run, words: &Words, checkout: &Checkout) -> Option<Self> {
        let workspace = &run.files.workspace;
        let (top, levels) = top_folder(workspace)?;
        let alias = format!("{WORKING_FOLDER}{}", "/..".repeat(levels));
        let respell = |word: &str| {
            let replaced = checkout.folders().find_map(|folder| {
                replace_folder(word, folder, &format!("{alias}{}", folder.strip_prefix(top)?))
            });
            replaced.unwrap_or_else(|| word.to_owned())
        };
        let (program, flags) = words.split_first()?;
        let here = respell(workspace.root().to_str()?);
        let mut arguments =
            vec!["/usr/bin/env".to_owned(), format!("PWD={here}"), program.to_string()];
        // Of two maps for a path, GCC takes the later and Clang the longer, so the user's win.
        let own_map = format!("{}{top}=", MAPS[0]);
        if !flags.iter().any(|flag| flag.starts_with(&own_map)) {
            arguments.push(format!("{}{alias}={top}", MAPS[0]));
        }
        for (before, word) in words.iter().zip(flags) {
            arguments.push(match &**before {
                "-o" => run.output(),
                "-MF" => run.scratch(),
                _ => respell(word),
            });
        }
        // With `-E`, the compiler would give the depfile's rule another name.
        if flags.iter().any(|flag| flag == "-MD") {
            arguments.extend(["-MT".to_owned(), "object".to_owned()]);
        }
        Some(Self { arguments, top: (top.to_owned(), alias) })
    }

    /// A depfile or a message as the compile would have written it here.
    pub fn with_own_paths(&self, text: &str) -> String {
        text.replace(&self.top.1, &self.top.0)
    }
}

/// With the number of levels that it lies above the build folder.
fn top_folder(workspace: &Workspace) -> Option<(&str, usize)> {
    let sources = workspace.source_root().map_or(workspace.root(), |it| Path::new(&it.absolute));
    let (levels, top) =
        workspace.root().ancestors().enumerate().find(|it| sources.starts_with(it.1))?;
    Some((top.to_str()?.trim_end_matches('/'), levels))
}

/// Whether its `Direct` form gives the same bytes as the command itself.
pub fn is_portable(workspace: &Workspace, words: &Words, checkout: &Checkout) -> bool {
    let names_checkout = |word: &str| checkout.is_named_in(word);
    let is_sound = |(before, word): (&str, &str)| {
        let map = MAPS.iter().find_map(|map| word.strip_prefix(map)?.split_once('='));
        match map {
            Some((old, new)) => {
                !names_checkout(new) && checkout.folders().any(|it| is_within(old, it))
            }
            // GCC gives a system header by its real path, where that is shorter.
            None if before == "-isystem" || word.starts_with("-isystem") => {
                word.contains("/usr/") || word == "-isystem"
            }
            None if names_checkout(word) => {
                word.starts_with("-I") || word.starts_with('/') && before != "-D"
            }
            None => {
                !UNPORTABLE.iter().any(|flag| word.starts_with(flag)) && !word.contains("=native")
            }
        }
    };
    let texts = || words.iter().map(|word| &**word);
    let is_c = texts().any(crate::base::path::is_c_source);
    let lists_all_headers =
        ["-c", "-o", "-MD", "-MF"].iter().all(|flag| texts().any(|word| word == *flag));
    let has_one_path = workspace.checkout_paths().len() == checkout.folders().count();
    is_c && lists_all_headers
        && has_one_path
        && !words.first().is_some_and(|program| names_checkout(program))
        && texts().zip(texts().skip(1)).all(is_sound)
}
