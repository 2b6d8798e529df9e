//! The project as IBM i builds it: its objects, and the CL commands that create them.

mod bind;
mod module;
mod objects;
mod since;
mod storage;

use std::collections::BTreeSet;

pub use objects::{Objects, Settings};
pub use since::at_revision;

use crate::cl::Command;
use crate::engine::Listener;
use crate::manifest::{ModuleId, Project};
use crate::outline;
use crate::source::member::PlainDisk;
use crate::wording::command_line;

/// A command of a script.
pub struct Line {
    pub command: Command,
    /// The path in the integrated file system of the object that it deletes, if that may not exist.
    pub if_present: Option<String>,
}

/// Plain CL has no way to ask whether an object exists, so it leaves such commands out.
pub fn to_cl(lines: &[Line]) -> String {
    lines
        .iter()
        .filter(|line| line.if_present.is_none())
        .map(|line| format!("{}\n", line.command))
        .collect()
}

pub fn to_shell(lines: &[Line]) -> String {
    let run = |line: &Line| {
        let run = command_line(&["run", &line.command.to_string()]);
        match &line.if_present {
            Some(path) => format!("if [ -e {} ]; then {run}; fi\n", command_line(&[path])),
            None => run + "\n",
        }
    };
    let head = "#!/QOpenSys/usr/bin/sh\n# Run it in the project's folder. It stops at the first failure.\n\
                run() {\n    printf '%s\\n' \"$1\"\n    system \"$1\" || exit\n}\n";
    head.to_owned() + &String::from_iter(lines.iter().map(run))
}

/// Each file of the project's modules with one that it includes, whatever its language.
pub fn includes(project: &Project, listener: &dyn Listener) -> BTreeSet<(String, String)> {
    let (defaults, disk, mut all) =
        (&project.profiles[0].options, PlainDisk::default(), BTreeSet::new());
    let targets = project
        .targets
        .iter()
        .map(|target| (defaults.overlaid(&target.options), project.candidate_modules(target)));
    let mut groups = Vec::from_iter(targets);
    let bound = rustc_hash::FxHashSet::from_iter(
        groups.iter().flat_map(|(_, members)| members).filter_map(|member| member.module),
    );
    let unbound = (0..project.modules.len()).map(ModuleId).filter(|id| !bound.contains(id));
    groups.push((defaults.clone(), unbound.map(|id| project.module(id).as_member(id)).collect()));
    for (outer, members) in &groups {
        for member in members
            .iter()
            .filter(|member| crate::source::within_out(&member.source.value).is_none())
        {
            let options = project.options_of(outer, member);
            let Some(language) = options.language_of(member) else { continue };
            match outline::of(
                &disk,
                &options.unit(&member.source.value, language, &project.libraries),
            ) {
                Ok(outline) => all.extend(outline.includes),
                Err(error) => listener.diagnostic(&crate::diagnostic::Diagnostic {
                    severity: crate::diagnostic::Severity::Warning,
                    ..error
                }),
            }
        }
    }
    all
}
