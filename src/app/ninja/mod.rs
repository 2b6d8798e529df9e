//! Builds in a folder that has a build.ninja, for `bindery ninja` and for bindery's own subcommands.

pub mod interfaces;
mod picture;
mod watch;

use std::sync::mpsc;
use std::time::Instant;

pub use picture::picture;
pub use watch::FolderWatch;

use crate::app::report::{Reporter, trace};
use crate::app::snapshot::{Edits, Pass, SnapshotFile};
use crate::app::{explain, remote};
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::engine::{CacheSettings, Limits, RemoteSettings};
use crate::manifest::{FILE_NAME, RemoteTable};
use crate::ninja::folder::{self, DEFAULT_FILE, HISTORY, STATE, Tenancy};
use crate::ninja::{Audience, Options, Request, Session, Settings};
use interfaces::Guards;

impl Audience for Reporter {}

pub fn is_build_folder(workspace: &Workspace) -> bool {
    workspace.is_file(DEFAULT_FILE) && !workspace.exists(FILE_NAME)
}

/// What a build may use besides the folder.
pub struct Means<'a> {
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    /// `None` keeps the build offline.
    pub remote: Option<&'a remote::Variables>,
}

/// `start` is at the build folder.
pub fn request(start: &Workspace, options: &Options, means: Means) -> Result<Request> {
    let is_trial = folder::is_trial(start, &options.words);
    let cache = means.cache.filter(|_| !is_trial);
    let remote = means.remote.filter(|_| !is_trial);
    let servers = remote.map(|variables| variables.settings(start, &RemoteTable::default()));
    let mut servers: RemoteSettings = servers.transpose()?.unwrap_or_default();
    servers.cache.take_if(|_| cache.is_none());
    Ok(Request {
        workspace: folder::with_sources(start),
        file: options.file.clone(),
        self_reference: options.self_reference,
        settings: Settings { is_trial, has_cluster: servers.cluster.is_some(), ..options.settings },
        limits: means.limits,
        cache,
        servers,
        is_dry_run: options.is_dry_run,
    })
}

pub struct Build<'a> {
    pub request: &'a Request,
    pub targets: &'a [String],
    pub audience: &'a dyn Audience,
    /// Where to write a trace; an absolute path.
    pub trace: Option<&'a str>,
}

impl<'a> Build<'a> {
    fn snapshot(&self) -> SnapshotFile {
        let words = [&self.request.file].into_iter().chain(self.targets).map(String::as_str);
        SnapshotFile::in_folder(STATE, &words.collect::<Vec<_>>())
    }

    /// Opens and runs it, unless the snapshot shows that there is nothing to do. `then` gets the
    /// session while the folder is still held, whatever has come of the run.
    pub fn run_if_needed(&self, then: impl FnOnce(Session)) -> Result<(), Failure> {
        let (sender, first_edit) = mpsc::channel();
        let snapshot = self.snapshot();
        let workspace = &self.request.workspace;
        let has_use = self.trace.is_none() && !self.request.settings.is_trial;
        let (opened, edits) = std::thread::scope(|scope| {
            let look = move || snapshot.edits(workspace, &|| _ = sender.send(()));
            let search = has_use
                .then_some(look)
                .and_then(|look| std::thread::Builder::new().spawn_scoped(scope, look).ok());
            // After one edit there is work to do, so loading need not wait for the rest of the search.
            let opened = first_edit.recv().ok().map(|()| self.open());
            (opened, search.and_then(|search| search.join().ok()?))
        });
        let (mut session, tenancy) = match opened {
            None if edits.is_some() => return Ok(()),
            opened => opened.unwrap_or_else(|| self.open())?,
        };
        let result = self.run(&mut session, &tenancy, edits);
        then(session);
        result
    }

    /// Holds the folder for as long as the result lives.
    pub fn open(&self) -> Result<(Session<'a>, Tenancy), Failure> {
        let tenancy = match self.request.is_dry_run {
            true => Tenancy::Reader,
            false if folder::is_one_off(self.targets) => Tenancy::OneOff,
            false => Tenancy::acquire(&self.request.workspace, self.audience)
                .map_err(Diagnostic::failed)?,
        };
        Ok((Session::open(self.request, &tenancy, self.audience)?, tenancy))
    }

    pub fn run(
        &self,
        session: &mut Session,
        tenancy: &Tenancy,
        edits: Option<Edits>,
    ) -> Result<(), Failure> {
        if session.is_outdated {
            return Ok(());
        }
        let began = Instant::now();
        let Request { workspace, settings, is_dry_run, .. } = self.request;
        let targets = session.targets(self.targets).map_err(Diagnostic::usage)?;
        let guards = workspace.record(&mut session.plan_inputs, || match settings.is_trial {
            true => Guards::default(),
            false => Guards::find(&session.history.files),
        });
        let edits = edits.filter(|it| {
            guards.is_empty() && it.are_current(workspace) && session.narrow_to(&it.paths, &targets)
        });
        let has_succeeded =
            session.build(&targets, &|files, link, graph| guards.of(files, link, graph))?;
        if *is_dry_run || settings.is_trial {
            return Ok(());
        }
        let rounds = session.rounds.iter().map(|(plan, done)| (&plan.graph, &done[..]));
        explain::remember(STATE, session.files(), rounds).map_err(Diagnostic::failed)?;
        if let Some((path, (plan, done))) = self.trace.zip(session.rounds.last()) {
            let trace = trace::to_json(&plan.graph, session.files(), done, began).to_string();
            workspace.write(path, trace).map_err(Diagnostic::failed)?;
        }
        if has_succeeded && matches!(tenancy, Tenancy::Owner { .. }) {
            let is_settled = || session.is_settled();
            let pass = Pass {
                history: &session.history,
                history_path: HISTORY,
                plan_inputs: &session.plan_inputs,
            };
            match &edits {
                Some(edits) => self
                    .snapshot()
                    .amend(&pass, edits, is_settled, |path| session.has_planned(path)),
                None => self.snapshot().store(&pass, is_settled, ""),
            }
        }
        Ok(())
    }
}
