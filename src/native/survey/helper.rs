//! A survey as a command of a build: bindery runs itself, so that the engine can observe and cache
//! it like any other.
//!
//! ```text
//! --internal-survey OUTPUT LIST_OF_READ_FILES REQUEST HEADER.. [--copies FOLDER FLAG..]
//! ```

use std::process::ExitCode;

use serde::{Deserialize, Serialize};

use super::{Invocation, Surveyor};
use crate::abi::ownership::Ownership;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;

pub const HELPER_FLAG: &str = "--internal-survey";
/// The headers are converted copies in that folder, and the flags go with them.
pub const COPIES_FLAG: &str = "--copies";

#[derive(Serialize, Deserialize)]
pub struct Request {
    pub compilers: Vec<Invocation>,
    /// The project's own folders outside its root.
    pub own_folders: Vec<String>,
}

pub fn run_if_helper(workspace: &Workspace) -> Option<ExitCode> {
    let arguments = std::env::args_os().skip(1);
    let arguments: Vec<String> = arguments.map_while(|word| word.into_string().ok()).collect();
    let [flag, output, list, request, rest @ ..] = &arguments[..] else { return None };
    let request = serde_json::from_str(request).ok().filter(|_| flag == HELPER_FLAG)?;
    let Err(error) = run(workspace, request, rest, [output, list]) else {
        return Some(ExitCode::SUCCESS);
    };
    eprintln!("{}\n{}", error.message, error.notes.join("\n"));
    Some(ExitCode::FAILURE)
}

fn run(workspace: &Workspace, request: Request, rest: &[String], files: [&str; 2]) -> Result<()> {
    let Request { mut compilers, own_folders } = request;
    let mut parts = rest.splitn(2, |word| word == COPIES_FLAG);
    let originals = parts.next().unwrap_or_default();
    let copies = parts.next().and_then(<[String]>::split_first);
    let copy_of = |original: &String| match copies {
        Some((folder, _)) => path::join(folder, &path::contained(original)),
        None => original.clone(),
    };
    for (compiler, (_, flags)) in compilers.iter_mut().flat_map(|it| Some(it).zip(copies)) {
        compiler.words.extend_from_slice(flags);
    }

    let ownership = Ownership::of_project(workspace, &own_folders);
    let mut surveyor = Surveyor::new(workspace, &ownership);
    surveyor.run(&originals.iter().map(copy_of).collect::<Vec<_>>(), &compilers)?;
    let Surveyor { mut survey, read, .. } = surveyor;
    if let Some((folder, _)) = copies {
        survey.rename_files(|file| match file.strip_prefix(folder.as_str()) {
            Some(name) => path::uncontained(name.trim_start_matches('/')),
            None => file.to_owned(),
        });
    }
    let [output, list] = files;
    let text = serde_json::to_vec(&survey).map_err(|error| Diagnostic::error(error.to_string()))?;
    workspace.write(output, text)?;
    workspace.write(list, read.iter().flat_map(|file| [file, "\0"]).collect::<String>())
}
