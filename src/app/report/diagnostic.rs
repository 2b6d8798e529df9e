//! Draws a diagnostic with its source line.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::wording::harmless;

/// The text is always coloured; the stream that it goes to strips what it cannot show.
pub fn render(diagnostic: &Diagnostic) -> String {
    let level = match diagnostic.severity {
        Severity::Info => Level::INFO,
        Severity::Warning => Level::WARNING,
        Severity::Error => Level::ERROR,
    };
    let mut group = Group::with_title(level.primary_title(&*diagnostic.message));
    if let Some(location) = &diagnostic.location {
        let snippet =
            Snippet::source(&location.text).path(&location.file).line_start(location.line);
        group = group
            .element(snippet.annotation(AnnotationKind::Primary.span(location.marked.clone())));
    }
    // Unlike a title, these reach the terminal as they are, and they may quote a user's file.
    let notes = diagnostic.notes.iter().map(|note| Level::NOTE.message(harmless(note)));
    let group = group.elements(
        notes.chain(diagnostic.help.iter().map(|help| Level::HELP.message(harmless(help)))),
    );
    Renderer::styled().render(&[group]) + "\n"
}
