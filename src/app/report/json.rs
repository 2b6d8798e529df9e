//! A build as JSON Lines. docs/commands.md lists the keys, which only ever grow.

use std::time::Duration;

use serde::Serialize;

use super::{Ending, print_json};
use crate::base::diagnostic::Diagnostic;
use crate::engine::{Event, Kind, Outcome, Summary};

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
enum Line<'a> {
    WouldRun {
        kind: Kind,
        name: &'a str,
        certain: bool,
    },
    Started {
        kind: Kind,
        name: &'a str,
        command: &'a [String],
    },
    Ended {
        kind: Kind,
        name: &'a str,
        outcome: Outcome,
        output: &'a str,
        reasons: &'a [String],
        messages: String,
        millis: u128,
    },
    Diagnostic(&'a Diagnostic),
    Finished {
        ok: bool,
        #[serde(flatten)]
        summary: Summary,
        profile: &'a str,
        millis: u128,
    },
}

pub fn show(event: &Event) {
    match *event {
        Event::Began { .. } => {}
        Event::WouldRun { action, files, is_certain, .. } => {
            let name = files.text(action.title);
            print_json(&Line::WouldRun { kind: action.kind, name, certain: is_certain });
        }
        Event::Started { action, files, arguments, .. } => {
            let name = files.text(action.title);
            print_json(&Line::Started { kind: action.kind, name, command: arguments });
        }
        Event::Ended { action, files, done } => {
            if action.command().is_some() && done.outcome != Outcome::UpToDate {
                print_json(&Line::Ended {
                    kind: action.kind,
                    name: files.text(action.title),
                    outcome: done.outcome,
                    output: files.text(action.id()),
                    reasons: &done.reasons,
                    messages: anstream::adapter::strip_str(&done.messages).to_string(),
                    millis: done.time.as_millis(),
                });
            }
            done.diagnostics
                .iter()
                .for_each(|diagnostic| print_json(&Line::Diagnostic(diagnostic)));
        }
        Event::Diagnostic(diagnostic) => print_json(&Line::Diagnostic(diagnostic)),
    }
}

pub fn finished(profile: &str, ending: Ending, summary: Summary, time: Duration) {
    let ok = matches!(ending, Ending::Succeeded | Ending::DryRun);
    print_json(&Line::Finished { ok, summary, profile, millis: time.as_millis() });
}
