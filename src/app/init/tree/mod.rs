//! Drafts a manifest for sources that come with no description of their build.

mod layout;
mod survey;
mod trial;

use super::draft::Draft;
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::Workspace;
use crate::base::wording;
use survey::{Purpose, Survey};
use trial::Trial;

/// `None` if there are no sources.
pub fn draft(workspace: &Workspace, mut draft: Draft) -> Result<Option<Draft>, Failure> {
    let survey = Survey::take(workspace).map_err(Diagnostic::usage)?;
    if survey.sources.is_empty() {
        return Ok(None);
    }
    let trial = Trial::run(workspace, &survey).map_err(Diagnostic::usage)?;
    let help = "give the macros and folders that they need in CPPFLAGS, and try again";
    let refuse = |message: String| {
        let notes = trial.left_out.iter().filter(|(_, it)| it.is_broken).take(5);
        let error = Diagnostic::error(message).code("library-left-out").help(help);
        notes.fold(error, |error, (path, it)| error.note(format!("{path}: {}", it.cause)))
    };
    if trial.modules.is_empty() {
        return Err(refuse("none of the sources compiles and links as it is".to_owned()).usage());
    }
    let is_own = |path: &str| Purpose::of(path) == Purpose::Own;
    let broken = trial.left_out.iter().filter(|(path, it)| it.is_broken && is_own(path)).count();
    let working =
        trial.modules.iter().filter(|tried| is_own(tried.path()) && !tried.has_main()).count();
    let has_program = trial.modules.iter().any(|tried| is_own(tried.path()) && tried.has_main());
    if broken > working + usize::from(has_program) {
        let message = format!(
            "a manifest would leave out {}, and keep only {working}",
            wording::count(broken, "source")
        );
        return Err(refuse(message).failed());
    }
    draft.tables = layout::tables(&draft.name, &survey, &trial);
    draft.losses = trial
        .left_out
        .iter()
        .map(|(path, it)| format!("{path} is left out: {}", it.cause))
        .collect();
    Ok(Some(draft))
}
