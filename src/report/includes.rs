//! Which file includes which, for a picture of the project.

use std::collections::BTreeSet;

use crate::diagnostic::{Diagnostic, Severity};
use crate::engine::Listener;
use crate::manifest::{ModuleId, Project};
use crate::outline;
use crate::source::is_within_out;
use crate::source::member::PlainDisk;

/// Each file of the project's modules with one that it includes, whatever its language.
pub fn includes(project: &Project, listener: &dyn Listener) -> BTreeSet<(String, String)> {
    let (defaults, disk, mut all) =
        (&project.profiles[0].options, PlainDisk::default(), BTreeSet::new());
    let targets = project
        .targets
        .iter()
        .map(|target| (defaults.overlaid(&target.options), project.candidate_modules(target)));
    let mut groups = Vec::from_iter(targets);
    let bound = project.bound_modules();
    let unbound = (0..project.modules.len()).map(ModuleId).filter(|id| !bound.contains(id));
    groups.push((defaults.clone(), unbound.map(|id| project.module(id).as_member(id)).collect()));
    for (outer, members) in &groups {
        for member in members.iter().filter(|member| !is_within_out(&member.source.value)) {
            let options = project.options_of(outer, member);
            let Some(language) = options.language_of(member) else { continue };
            match outline::of(
                &disk,
                &options.unit(&member.source.value, language, &project.libraries),
            ) {
                Ok(outline) => all.extend(outline.includes),
                Err(error) => {
                    listener.diagnostic(&Diagnostic { severity: Severity::Warning, ..error })
                }
            }
        }
    }
    all
}
