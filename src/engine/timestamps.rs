//! Ninja's rule, for commands whose effects no cache entry can hold: a command runs when an input is
//! newer than its outputs, or was made anew by this build.

use bindery_cache::Digest;

use super::action::{Action, Command};
use super::files::Files;
use super::record::Record;
use crate::base::disk::Moment;

/// What is noted before a command with a `TimestampRule` runs, or is restored.
pub(super) struct Start {
    /// It is judged by times whatever it does, so it is not observed.
    pub is_timed: bool,
    pub is_for_good: bool,
    /// An output is there that the command may want to keep, and that no run on record has made.
    pub has_foreign_output: bool,
    /// When each output was last written.
    pub written: Vec<Option<Moment>>,
    pub moment: Moment,
}

/// Whether times have a say in the action's state.
pub(super) fn applies(action: &Action, record: Option<&Record>) -> bool {
    let is_timed = record.is_some_and(|record| record.timed.is_some());
    action.timestamp_rule().is_some_and(|rule| rule.is_sole || is_timed)
}

/// Why the action has to run; `None` if it need not.
pub(super) fn staleness(action: &Action, files: &Files, record: Option<&Record>) -> Option<String> {
    let command = action.command()?;
    let rule = action.timestamp_rule()?;
    let timed = record.and_then(|record| record.timed.as_deref());
    let mut written = Vec::new();
    for output in action.unmanaged_outputs() {
        match files.modified(output) {
            Some(moment) => written.push(moment),
            None => return Some(format!("its output {} is missing", files.text(output))),
        }
    }
    let cause = match timed {
        _ if rule.is_always_due => Some("it is set to run always"),
        _ if rule.is_generator => None,
        None => Some("it has not been built here"),
        Some(_) if record?.recipe.is_none() => Some("its last run does not count"),
        Some(timed) => (timed.command != digest_of(command)).then_some("its command changed"),
    };
    if let Some(cause) = cause {
        return Some(cause.to_owned());
    }
    let oldest = written.into_iter().min()?;
    let limit = match timed {
        Some(timed) if rule.is_restat => timed.moment,
        // The generator may have been run by hand since.
        Some(timed) if !rule.is_generator => timed.moment.min(oldest),
        _ => oldest,
    };
    let ran = timed.map_or(oldest, |timed| timed.moment);
    let listed = timed.map_or(&[][..], |timed| &timed.listed);
    if let Some(&gone) = listed.iter().find(|&&file| files.modified(file).is_none()) {
        return Some(format!("{} is gone", files.text(gone)));
    }
    action.inputs.iter().chain(listed).find_map(|&input| {
        if files.renewed(input) > Some(ran) {
            return Some(format!("{} was made anew", files.text(input)));
        }
        (files.modified(input) > Some(limit)).then(|| format!("{} is newer", files.text(input)))
    })
}

pub(super) fn digest_of(command: &Command) -> Digest {
    let settings = command.run_options.settings.iter().map(|(_, value)| value.as_str());
    Digest::of_parts(settings.chain([command.script()]))
}
