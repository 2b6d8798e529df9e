//! The answer of `bindery explain`.

use super::{print, print_json};
use crate::app::explain::Explanation;
use crate::engine::Outcome;

/// Tells of the next build or, if that has nothing to do, of the last.
pub fn show(
    is_json: bool,
    next: Vec<Explanation>,
    is_for_last: bool,
    last: impl FnOnce() -> Vec<Explanation>,
) {
    let mut explanations = next;
    let mut heading = "The next build:".to_owned();
    if explanations.is_empty() {
        explanations = last();
        let now = if is_for_last { "" } else { "Everything is up to date. " };
        heading = match explanations[..] {
            [] => format!("{now}The last build did no work on this."),
            _ => format!("{now}The last build that did work:"),
        };
    }
    if is_json {
        explanations.iter().for_each(print_json);
    } else {
        let paragraphs: String = explanations.iter().map(paragraph).collect();
        print(&format!("{heading}\n{paragraphs}"));
    }
}

fn paragraph(Explanation { kind, name, outcome, reasons, .. }: &Explanation) -> String {
    let ending = match outcome {
        Some(Outcome::Failed) => " (failed)",
        Some(Outcome::Interrupted) => " (interrupted)",
        other => other.map_or("", Outcome::source),
    };
    let reasons: String = reasons.iter().map(|reason| format!("  {reason}\n")).collect();
    format!("{kind} {name}{ending}\n{reasons}")
}
