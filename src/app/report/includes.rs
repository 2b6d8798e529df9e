//! Which file includes which, for a picture of the project.

use std::collections::BTreeSet;

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::engine::Listener;
use crate::ile::member::PlainDisk;
use crate::ile::scanner;
use crate::manifest::{ModuleId, Project};

/// Each file of the project's modules with one that it includes, whatever its language.
pub fn includes(project: &Project, listener: &dyn Listener) -> BTreeSet<(String, String)> {
    let workspace = &project.workspace;
    let defaults = &project.base;
    let disk = PlainDisk::new(workspace);
    let mut all = BTreeSet::new();
    let mut groups: Vec<_> = project
        .targets
        .iter()
        .map(|target| (target.options.clone(), project.candidate_modules(target)))
        .collect();
    let bound = project.bound_modules();
    let unbound = (0..project.modules.len()).map(ModuleId).filter(|id| !bound.contains(id));
    groups.push((defaults.clone(), unbound.map(|id| project.module(id).as_member(id)).collect()));
    for (outer, members) in &groups {
        for member in members.iter().filter(|member| !workspace.is_within_out(&member.source.value))
        {
            let options = project.options_of(outer, member);
            let Some(language) = options.language_of(member) else { continue };
            let unit = options.unit(&member.source.value, language, &project.libraries);
            match scanner::of(&disk, &unit) {
                Ok(scan) => all.extend(scan.includes),
                Err(error) => {
                    listener.diagnostic(&Diagnostic { severity: Severity::Warning, ..error })
                }
            }
        }
    }
    all
}
