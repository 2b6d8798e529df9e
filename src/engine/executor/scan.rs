//! Observes a cheap stand-in for a command whose work is done where we cannot see it: on a cluster,
//! or in a server such as sccache's.

use rustc_hash::FxHashSet;

use super::Coverage;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::action::Discovered;
use crate::engine::action::{Run, staged};
use crate::engine::execute::Execution;
use crate::engine::fact::{Fact, Subject};
use crate::engine::inputs::Inputs;
use crate::engine::observe::Hindrance;
use crate::engine::process::{CHILDREN, Start};

impl Execution<'_> {
    /// It writes where the command does. `None` if it fails, or the command has no such stand-in.
    pub(super) fn scan(&self, run: Run) -> Option<(Coverage, Inputs)> {
        let files = self.files;
        let words = run.scan_arguments()?;
        let mut process = run.command.environment.command(&files.workspace, &words[0]);
        process.args(&words[1..]);
        let start = Start::new(files.workspace.root(), files.observer.mechanism());
        let exit =
            CHILDREN.run(&mut process, Start { action: Some(self.done.id), ..start }).ok()?;
        exit.status.filter(|status| status.success() && !exit.is_cut_short)?;
        let Some(accesses) = exit.accesses else {
            return Some((Coverage::None, Inputs::default()));
        };
        let inputs = || Inputs::of(files, &process, &self.outputs.own_paths(), &accesses);
        accesses.is_whole().then(|| (Coverage::Whole, inputs()))
    }

    /// For a command that has run already.
    pub(super) fn add_scan(&self, run: Run, observed: &mut Inputs) -> Result<Coverage> {
        let workspace = &self.files.workspace;
        let output = run.output();
        let aside = staged(&output);
        let is_in_the_way = self.outputs.workplace(self.action.outputs[0]) == output;
        if is_in_the_way {
            workspace.rename(&output, &aside).map_err(Diagnostic::io("rename", &output))?;
        }
        let scanned = self.scan(run);
        workspace.discard_file(&output);
        if is_in_the_way {
            workspace.rename(&aside, &output).map_err(Diagnostic::io("rename", &aside))?;
        }
        let Some((coverage, inputs)) = scanned else {
            return Ok(Coverage::Partial(Hindrance::Hidden));
        };
        observed.absorb(inputs);
        Ok(coverage)
    }
}

/// Whether the tool lists a file that none of its processes was seen to read, under any path.
pub fn is_done_elsewhere(run: Run, discovered: &Discovered, observed: &Inputs) -> bool {
    if run.command.run_options.scan.is_none() || run.input_copies.is_some() {
        return false;
    }
    if discovered.is_done_elsewhere {
        return true;
    }
    let file_name = |file| path::split(run.files.text(file)).1;
    let read: FxHashSet<_> =
        observed.facts.iter().filter_map(Fact::file_read).map(file_name).collect();
    discovered.subjects.iter().any(|&subject| match subject {
        Subject::Content(file) => {
            !read.contains(file_name(file)) && !run.action.inputs.contains(&file)
        }
        _ => false,
    })
}
