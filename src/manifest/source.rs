//! The text of the manifests. Each one's spans start where the last one's end, so that a span alone
//! tells the file.

use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::text::{Span, Text};

/// One file, and where its spans start.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    text: &'a Text,
    origin: usize,
}

impl<'a> From<&'a Text> for Source<'a> {
    fn from(text: &'a Text) -> Self {
        Self { text, origin: 0 }
    }
}

impl<'a> Source<'a> {
    pub fn name(self) -> &'a str {
        &self.text.name
    }

    pub fn content(self) -> &'a str {
        &self.text.content
    }

    /// The span of these bytes of its content.
    pub fn span(self, bytes: Span) -> Span {
        self.origin + bytes.start..self.origin + bytes.end
    }

    fn bytes(self, span: Span) -> Span {
        span.start - self.origin..span.end - self.origin
    }

    pub fn slice(self, span: Span) -> &'a str {
        &self.text.content[self.bytes(span)]
    }

    pub fn locate(self, span: Span) -> Location {
        self.text.locate(self.bytes(span))
    }

    pub fn error(self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.locate(span))
    }

    pub fn require_known_characters(self, span: Span) -> Result<()> {
        self.text.require_known_characters(self.bytes(span))
    }
}

/// The project's own manifest, then those of its sub-projects.
#[derive(Debug)]
pub struct Manifests(Vec<(usize, Text)>);

impl Manifests {
    pub fn new(root: Text) -> Self {
        Self(vec![(0, root)])
    }

    pub fn add(&mut self, text: Text) {
        let ends = self.0.iter().map(|(origin, text)| origin + text.content.len() + 1);
        self.0.push((ends.max().unwrap_or(0), text));
    }

    /// By the order in which they were added.
    pub fn source(&self, at: usize) -> Source<'_> {
        let (origin, text) = &self.0[at];
        Source { text, origin: *origin }
    }

    pub fn locate(&self, span: Span) -> Location {
        let at = self.0.partition_point(|(origin, _)| *origin <= span.start) - 1;
        self.source(at).locate(span)
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.locate(span))
    }

    /// The first place where `word` stands by itself.
    pub fn locate_word(&self, word: &str) -> Option<Location> {
        self.0.iter().find_map(|(_, text)| text.locate_word(word))
    }
}

#[test]
fn a_span_tells_its_file() {
    let text = |name, content: &str| Text::decode(name, content.as_bytes()).unwrap();
    let mut manifests = Manifests::new(text("build.toml", "one\n"));
    manifests.add(text("sub/build.toml", "two\nthree\n"));
    let place = manifests.locate(manifests.source(1).span(4..9));
    assert_eq!((&*place.file, place.line, &*place.text), ("sub/build.toml", 2, "three"));
    assert_eq!(manifests.locate(4..4).file, "build.toml");
}
