//! Tells whether loading the project again would give another one.

use std::fmt::Debug;

use bindery_cache::Digest;

use crate::abi::compat::Lockfile;
use crate::app::build::Session;
use crate::app::loading;
use crate::app::request::Request;
use crate::base::diagnostic::Diagnostic;
use crate::base::disk::{PlanInputs, Workspace};
use crate::engine::Listener;
use crate::manifest::Project;
use crate::manifest::oracle::Answers;
use crate::native::optimize::store;

/// Stands for the manifest with what its patterns match, or else its error; the lock; and whose
/// profile data there is. A new file that no pattern matches changes `plan_inputs`, but not the digest.
pub struct ProjectDigest {
    digest: Digest,
    plan_inputs: PlanInputs,
    answers: AllAnswers,
    /// `plan_inputs` does not vouch for it.
    is_in_doubt: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct AllAnswers {
    own: Answers,
    for_generators: Answers,
}

impl ProjectDigest {
    /// It asks no check: a change to what one has read shows among the session's files.
    pub fn of(request: &Request, mut answers: AllAnswers) -> Self {
        let Request { workspace, configuration, .. } = request;
        let mut plan_inputs = PlanInputs::default();
        let projects = workspace.record(&mut plan_inputs, || {
            let project = Project::load(workspace, configuration, &mut answers.own)?;
            let native = loading::load_for_generators(&project, &mut answers.for_generators)?;
            Ok::<_, Diagnostic>((project, native))
        });
        let digest = workspace.record(&mut plan_inputs, || digest(workspace, projects.as_ref()));
        Self { digest, plan_inputs, answers, is_in_doubt: projects.is_err() }
    }

    /// `None` if the project has asked nothing. The next look finds its `plan_inputs`.
    pub fn of_answered(Session { project, for_generators, .. }: &Session) -> Option<Self> {
        let answers = AllAnswers {
            own: project.answers.clone(),
            for_generators: for_generators
                .as_ref()
                .map(|it| it.answers.clone())
                .unwrap_or_default(),
        };
        (answers != AllAnswers::default()).then(|| Self {
            digest: digest(&project.workspace, Ok((project, for_generators))),
            plan_inputs: PlanInputs::default(),
            answers,
            is_in_doubt: true,
        })
    }

    /// Returns whether it has changed.
    pub fn renew(&mut self, request: &Request) -> bool {
        let before = self.digest;
        if self.is_in_doubt || !request.workspace.still_holds(&self.plan_inputs) {
            *self = Self::of(request, self.answers.clone());
        }
        self.digest != before
    }
}

/// Stands for how far a load gets with the answers on disk. It runs no check. A load that fails
/// leaves no session, so nothing else tells that a check has to be asked again.
pub fn digest_of_trial(request: &Request, listener: &dyn Listener) -> Digest {
    let loaded = loading::load(request, &request.configuration, listener, false);
    let is_answered = loaded.as_ref().map(Option::is_some);
    digest(&request.workspace, is_answered.map_err(|failure| &failure.diagnostic))
}

fn digest(workspace: &Workspace, loaded: Result<impl Debug, &Diagnostic>) -> Digest {
    let compilers = store::compilers(workspace);
    let lock = Lockfile::text(workspace);
    // `Debug` serves here because the digest is compared only within this process, and never stored.
    Digest::of(format!("{loaded:?}{compilers:?}{lock:?}").as_bytes())
}
