//! What a task or test turns out to have read, and what it wrote without saying so.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Status, Workspace};
use crate::base::{path, wording};
use crate::engine::{Action, Discovered, Files, Kind, Name, Observer, Reuse, Run, Subject};
use crate::native::toolchain::{Libraries, prerequisites};

pub struct TaskObserver {
    pub libraries: std::sync::Arc<Libraries>,
    pub arguments: Vec<String>,
    pub own_folder: String,
    pub depfile: Option<String>,
    pub reuse: Reuse,
}

impl Observer for TaskObserver {
    fn discover(&self, Run { command, action, files, .. }: Run) -> Result<Discovered> {
        let workspace = &files.workspace;
        let mut found = Discovered {
            reuse: self.reuse,
            subjects: vec![Subject::Variable(files.name("LD_LIBRARY_PATH"))],
            ..Discovered::default()
        };
        let name = |path: &str| {
            workspace
                .within_out(path)
                .map_or_else(|| files.name(path::tidy(path)), |plain| files.name(&plain))
        };
        let is_foreign = |file: &Name| !Path::new(files.text(*file)).starts_with(&self.own_folder);

        let mut read = self.listed_in_depfile(workspace)?;
        // A program behaves as its libraries do, and keeps its bytes when they change.
        let is_executable =
            |input: &&Name| files.status(**input).stamp().is_some_and(|it| it.executable);
        let executables =
            action.inputs.iter().filter(is_executable).map(|&input| files.text(input));
        for program in executables.filter(|path| !path::is_shared_library(path)) {
            read.extend(self.libraries.of(workspace, program, &command.environment));
        }
        for file in read.iter().map(|path| name(path)).filter(is_foreign) {
            match files.status(file) {
                Status::File(_) => found.subjects.push(Subject::Content(file)),
                Status::Absent => found.subjects.push(Subject::Presence(file)),
                // No fact says what a folder holds.
                Status::Folder => found.reuse = Reuse::Never,
            }
        }
        for word in &self.arguments {
            let paths =
                [word.as_str()].into_iter().chain(word.split_once('=').map(|(_, value)| value));
            let named = paths.filter(|path| workspace.is_file(path) && !path.starts_with("/proc/"));
            found.guesses.extend(named.map(name).filter(is_foreign).map(Subject::Content));
        }
        if action.kind == Kind::Task {
            found.warnings.extend(self.remove_strays(action, files));
        }
        Ok(found)
    }
}

impl TaskObserver {
    fn listed_in_depfile(&self, workspace: &Workspace) -> Result<Vec<String>> {
        let Some(path) = &self.depfile else { return Ok(Vec::new()) };
        let text = std::fs::read(workspace.path(path)).map_err(|error| {
            Diagnostic::io("read the depfile", path)(error)
                .help("have the command write it to `{depfile}`")
        })?;

        Ok(prerequisites(&String::from_utf8_lossy(&text))
            .into_iter()
            .flat_map(|path| portable_names(path, workspace.root()))
            .collect())
    }

    /// They would be missing whenever the task came from the cache.
    fn remove_strays(&self, action: &Action, files: &Files) -> Option<Diagnostic> {
        let mut strays = Vec::new();
        let walk = WalkDir::new(files.workspace.path(&self.own_folder));
        for entry in walk.min_depth(1).contents_first(true).into_iter().flatten() {
            let path = entry.path().strip_prefix(files.workspace.root()).ok()?.to_string_lossy();
            if entry.file_type().is_dir() {
                let _ = std::fs::remove_dir(entry.path());
            } else if action.outputs.iter().all(|output| files.text(output.path()) != path) {
                let _ = std::fs::remove_file(entry.path());
                strays.extend((Some(&*path) != self.depfile.as_deref()).then(|| path.to_string()));
            }
        }
        (!strays.is_empty()).then(|| {
            let message = format!(
                "{} wrote {}, which it does not declare",
                action.label(files),
                wording::list(strays)
            );
            Diagnostic::warning(message)
                .code("undeclared-output")
                .help("such files are removed; list them in `outputs` to keep them")
        })
    }
}

/// A tool may have made a relative path absolute, and in another checkout it would read another
/// file. Within the project that is sure. Beside it, it may be so, and both paths must count.
fn portable_names(path: String, here: &Path) -> Vec<String> {
    let shared = here.ancestors().enumerate().find_map(|(levels, folder)| {
        Some((levels, folder.parent()?, Path::new(&path).strip_prefix(folder).ok()?))
    });
    let Some((levels, _, rest)) = shared else { return vec![path] };
    let relative = PathBuf::from("../".repeat(levels)).join(rest).to_string_lossy().into_owned();
    if levels == 0 { vec![relative] } else { vec![path, relative] }
}
