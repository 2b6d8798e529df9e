//! A build as JSON Lines. docs/commands.md lists the keys, which only ever grow.

use std::time::Duration;

use serde::Serialize;

use super::{Ending, print_json};
use crate::diagnostic::Diagnostic;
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
        command: Vec<String>,
    },
    Ended {
        kind: Kind,
        name: &'a str,
        outcome: Outcome,
        output: &'a str,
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
        Event::WouldRun { action, files, is_certain } => {
            print_json(&Line::WouldRun {
                kind: action.kind,
                name: files.text(action.title),
                certain: is_certain,
            });
        }
        Event::Started { action, files } => {
            let command = action
                .command()
                .map(|command| command.arguments(action, files))
                .unwrap_or_default();
            print_json(&Line::Started {
                kind: action.kind,
                name: files.text(action.title),
                command,
            });
        }
        Event::Ended { action, files, outcome, messages, diagnostics, time } => {
            if action.command().is_some() && outcome != Outcome::UpToDate {
                let (kind, name, output) =
                    (action.kind, files.text(action.title), files.text(action.id()));
                let messages = anstream::adapter::strip_str(messages).to_string();
                print_json(&Line::Ended {
                    kind,
                    name,
                    outcome,
                    output,
                    messages,
                    millis: time.as_millis(),
                });
            }
            diagnostics.iter().for_each(|diagnostic| print_json(&Line::Diagnostic(diagnostic)));
        }
        Event::Diagnostic(diagnostic) => print_json(&Line::Diagnostic(diagnostic)),
    }
}

pub fn finished(profile: &str, ending: Ending, summary: Summary, time: Duration) {
    let ok = matches!(ending, Ending::Succeeded | Ending::DryRun);
    print_json(&Line::Finished { ok, summary, profile, millis: time.as_millis() });
}
