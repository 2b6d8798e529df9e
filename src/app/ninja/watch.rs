//! `bindery watch` in a build folder.

use walkdir::WalkDir;

use super::Build;
use crate::app::report::Ending;
use crate::app::watch::{Watched, paths_of};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::{PlanInputs, Status};
use crate::engine::{Files, Summary};
use crate::ninja::Session;

const GLOB_SCRIPT: &str = "CMakeFiles/VerifyGlobs.cmake";

pub struct FolderWatch<'a> {
    build: Build<'a>,
    /// That of the last round, unless the build file was refused.
    session: Option<Session<'a>>,
    /// What was read in the last try to load that file.
    attempt: PlanInputs,
}

impl<'a> FolderWatch<'a> {
    pub fn new(build: Build<'a>) -> Self {
        Self { build, session: None, attempt: PlanInputs::default() }
    }
}

impl Watched for FolderWatch<'_> {
    fn build(&mut self) -> (Result<Ending, Failure>, Summary) {
        self.session = None;
        if self.is_over() {
            let error = Diagnostic::error("the build folder has been removed");
            return (Err(error.help("configure it, and watch again").usage()), Summary::default());
        }
        let result = self.build.open().and_then(|(session, tenancy)| {
            self.build.run(self.session.insert(session), &tenancy, None)
        });
        self.files().into_iter().for_each(follow_patterns);
        self.attempt = match &self.session {
            Some(session) => session.plan_inputs.clone(),
            None => self.build.request.files_of_failed_load(),
        };
        self.attempt.has_fresh_stamp = false;
        let summary = self.session.as_ref().map(|session| session.summary);
        (result.map(|()| Ending::Succeeded), summary.unwrap_or_default())
    }

    fn is_over(&self) -> bool {
        let workspace = &self.build.request.workspace;
        workspace.status(".") != workspace.status(&workspace.root().to_string_lossy())
    }

    fn files(&self) -> Option<&Files> {
        self.session.as_ref().map(Session::files)
    }

    fn look_again(&mut self) -> Option<Vec<String>> {
        let changed = self.files().map(|files| paths_of(files, &files.look_again()));
        let has_new_plan = !self.build.request.workspace.still_holds(&self.attempt);
        changed.filter(|paths| !paths.is_empty()).or(has_new_plan.then(Vec::new))
    }
}

/// CMake expands its `CONFIGURE_DEPENDS` patterns in a step that is not observed. So where there
/// are any, a new entry in any folder of the sources is a change.
fn follow_patterns(files: &Files) {
    let workspace = &files.workspace;
    let Some(sources) = workspace.source_root().filter(|_| workspace.path(GLOB_SCRIPT).exists())
    else {
        return;
    };
    let holds_sources = |entry: &walkdir::DirEntry| {
        let is_hidden = entry.depth() > 0 && entry.file_name().as_encoded_bytes().starts_with(b".");
        entry.file_type().is_dir() && !is_hidden && !entry.path().join("CMakeCache.txt").exists()
    };
    for folder in WalkDir::new(&sources.absolute).into_iter().filter_entry(holds_sources).flatten()
    {
        let entries = Status::entries_of(&workspace.local_name(&folder.path().to_string_lossy()));
        files.status(files.name(&entries));
    }
}
