//! What comes after a task or test: its depfile, and advice on what it did without saying so.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use walkdir::WalkDir;

use super::layout::{Layout, folder_name};
use crate::base::depfile::prerequisites;
use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::disk::{Status, Workspace};
use crate::base::{path, wording};
use crate::engine::{
    Action, Adapter, Discovered, Ending, Files, Judgement, Kind, Name, Reuse, Run, Subject,
};
use crate::manifest::{Expectation, Project};

/// The exit status by which a test says that it cannot run here.
pub const SKIPPED: u8 = 77;

/// The files and folders of each task and target, with the word that stands for it in `needs`.
pub struct Makers(Vec<(String, String)>);

impl Makers {
    pub fn new(project: &Project, layout: &Layout) -> Self {
        let mut makers: Vec<_> =
            project.tasks.iter().map(|task| (task.folder.clone(), task.name.clone())).collect();
        for target in &project.targets {
            let is_task_too = project.tasks.iter().any(|task| task.name == target.name);
            let kind = if is_task_too { format!("{}:", target.kind()) } else { String::new() };
            let folder = folder_name(target.kind(), &target.name);
            let folders = ["obj", "bind"].map(|part| format!("{}/{part}/{folder}", layout.root));
            let paths = layout.product_and_links(target).into_iter().chain(folders);
            makers.extend(paths.map(|path| (path, format!("{kind}{}", target.label))));
        }
        Self(makers)
    }

    fn of(&self, output: &str) -> Option<&String> {
        self.0.iter().find(|(path, _)| Path::new(output).starts_with(path)).map(|(_, need)| need)
    }
}

pub struct TaskAdapter {
    pub makers: Arc<Makers>,
    /// As the manifest has it: `[task.NAME]`.
    pub table: String,
    pub location: Location,
    pub needs: Vec<String>,
    pub arguments: Vec<String>,
    pub own_folder: String,
    pub depfile: Option<String>,
    pub working_folder: String,
    /// Only a test has one.
    pub expectation: Option<Expectation>,
    /// The file name of the platform's runner.
    pub runner: Option<String>,
    pub reuse: Reuse,
}

impl TaskAdapter {
    /// A shell and the loader tell it by their status, and an emulator in a line with its name.
    fn never_started(&self, code: Option<i32>, printed: &str) -> bool {
        let complains = |name: &String| printed.starts_with(&format!("{name}: "));
        matches!(code, Some(126 | 127)) || self.runner.as_ref().is_some_and(complains)
    }
}

impl Adapter for TaskAdapter {
    fn judge(&self, run: Run, Ending { code, messages }: Ending) -> Result<Option<Judgement>> {
        let Some(Expectation { is_failure, output }) = &self.expectation else { return Ok(None) };
        let refuse = |cause: String| {
            let error = Diagnostic::error(format!("{} {cause}", run.action.label(run.files)));
            Some(Judgement::Failed(error.code("failed").at(self.location.clone())))
        };
        let printed = || anstream::adapter::strip_str(messages).to_string();
        Ok(match (code, output) {
            (Some(code), _) if code == i32::from(SKIPPED) => Some(Judgement::Inconclusive),
            (Some(0), _) if *is_failure => refuse("succeeded, but is expected to fail".to_owned()),
            _ if code != Some(0) && !is_failure => None,
            (_, Some(pattern)) if !pattern.is_match(&printed()) => {
                refuse(format!("printed nothing that matches `{pattern}`"))
            }
            (_, None) if *is_failure && self.never_started(code, &printed()) => {
                refuse("could not be started, which is not the expected failure".to_owned())
            }
            _ => Some(Judgement::Passed),
        })
    }

    fn finish(&self, Run { action, files, .. }: Run) -> Result<Discovered> {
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

        let listed = self.listed_in_depfile(workspace)?;
        for file in listed.iter().map(|path| name(path)).filter(is_foreign) {
            match files.status(file) {
                Status::File(_) => found.subjects.push(Subject::Content(file)),
                Status::Absent => found.subjects.push(Subject::Presence(file)),
                // It stands for all that lies in it, however deep.
                Status::Folder(_) => found.reuse = Reuse::Never,
            }
        }
        for word in &self.arguments {
            let paths =
                [word.as_str()].into_iter().chain(word.split_once('=').map(|(_, value)| value));
            let paths = paths.map(|file| path::join(&self.working_folder, file));
            let named = paths.filter(|path| workspace.is_file(path) && !path.starts_with("/proc/"));
            found.guesses.extend(named.map(|path| name(&path)).filter(is_foreign));
        }
        if action.kind == Kind::Task {
            found.warnings.extend(self.remove_strays(action, files));
        }
        Ok(found)
    }

    fn advise_on_need(&self, complaint: Diagnostic, maker: &Action, files: &Files) -> Diagnostic {
        let complaint = complaint.at(self.location.clone());
        let Some(need) = self.makers.of(files.text(maker.id())) else {
            return complaint.help("it cannot wait for that file, so have it read another");
        };
        let needs = toml::Value::from([&self.needs[..], std::slice::from_ref(need)].concat());
        complaint.help(format!("write `needs = {needs}` in {}", self.table))
    }

    fn advise_on_strays(&self, complaint: Diagnostic) -> Option<Diagnostic> {
        let help =
            format!("have it write into `{{dir}}`, or add `always = true` to {}", self.table);
        (self.reuse > Reuse::Never).then(|| complaint.at(self.location.clone()).help(help))
    }
}

impl TaskAdapter {
    fn listed_in_depfile(&self, workspace: &Workspace) -> Result<Vec<String>> {
        let Some(path) = &self.depfile else { return Ok(Vec::new()) };
        let text = std::fs::read(workspace.path(path)).map_err(|error| {
            Diagnostic::io("read the depfile", path)(error)
                .help("have the command write it to `{depfile}`")
        })?;

        Ok(prerequisites(&String::from_utf8_lossy(&text))
            .into_iter()
            .flat_map(|path| {
                portable_names(path::join(&self.working_folder, &path), workspace.root())
            })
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
