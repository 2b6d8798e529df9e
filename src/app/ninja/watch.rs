//! `bindery watch` in a build folder.

use super::Build;
use crate::app::report::Ending;
use crate::app::watch::{Watched, paths_of};
use crate::base::diagnostic::Failure;
use crate::base::disk::PlanInputs;
use crate::engine::{Files, Summary};
use crate::ninja::Session;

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
        let result = self
            .build
            .open()
            .and_then(|(session, tenancy)| self.build.run(self.session.insert(session), &tenancy));
        self.attempt = match &self.session {
            Some(session) => session.plan_inputs.clone(),
            None => self.build.request.files_of_failed_load(),
        };
        self.attempt.has_fresh_stamp = false;
        let summary = self.session.as_ref().map(|session| session.summary);
        (result.map(|()| Ending::Succeeded), summary.unwrap_or_default())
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
