//! The 24 messages of the binder language, with the titles and severities that IBM gives them.

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::text::{Span, Text};

/// A file that draws more than this is most likely not binder source.
const MAX_MESSAGES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    SignaturePadded,
    SignatureTruncated,
    CurrentLimitsInterface,
    DuplicateBlock,
    DuplicateSymbol,
    LevelCheckDisabledTwice,
    MultipleCurrentBlocks,
    CurrentBlockEmpty,
    BlockNotCompleted,
    BlockNotStarted,
    BlocksNested,
    ExportOutsideBlock,
    IdenticalSignatures,
    MultipleWildcardMatches,
    NoCurrentBlock,
    NoWildcardMatch,
    PreviousBlockEmpty,
    VariantCharacters,
    GeneratedSignatureRequired,
    SignatureSyntax,
    SymbolNameRequired,
    SymbolNotAllowed,
    SymbolNotDefined,
    Syntax,
}

impl Message {
    #[rustfmt::skip]
    fn describe(self) -> (Severity, &'static str, &'static str) {
        use Severity::{Error, Info, Warning};
        match self {
            Self::SignaturePadded => (Info, "signature-padded", "Signature padded"),
            Self::SignatureTruncated => (Info, "signature-truncated", "Signature truncated"),
            Self::CurrentLimitsInterface => (Warning, "current-limits-interface", "Current export block limits interface"),
            Self::DuplicateBlock => (Warning, "duplicate-block", "Duplicate export block"),
            Self::DuplicateSymbol => (Warning, "duplicate-export", "Duplicate symbol on previous export"),
            Self::LevelCheckDisabledTwice => (Warning, "level-check-disabled-twice", "Level checking cannot be disabled more than once, ignored"),
            Self::MultipleCurrentBlocks => (Warning, "multiple-current-blocks", "Multiple current export blocks not allowed, previous assumed"),
            Self::CurrentBlockEmpty => (Error, "current-block-empty", "Current export block is empty"),
            Self::BlockNotCompleted => (Error, "block-not-completed", "Export block not completed, end-of-file found before ENDPGMEXP"),
            Self::BlockNotStarted => (Error, "block-not-started", "Export block not started, STRPGMEXP required"),
            Self::BlocksNested => (Error, "blocks-nested", "Export blocks cannot be nested, ENDPGMEXP missing"),
            Self::ExportOutsideBlock => (Error, "export-outside-block", "Exports must exist inside export blocks"),
            Self::IdenticalSignatures => (Error, "identical-signatures", "Identical signatures for dissimilar export blocks, must change exports"),
            Self::MultipleWildcardMatches => (Error, "multiple-wildcard-matches", "Multiple wildcard matches"),
            Self::NoCurrentBlock => (Error, "no-current-block", "No current export block"),
            Self::NoWildcardMatch => (Error, "no-wildcard-match", "No wildcard match"),
            Self::PreviousBlockEmpty => (Error, "previous-block-empty", "Previous export block is empty"),
            Self::VariantCharacters => (Error, "variant-characters", "Signature contains variant characters"),
            Self::GeneratedSignatureRequired => (Error, "generated-signature-required", "SIGNATURE(*GEN) required with LVLCHK(*NO)"),
            Self::SignatureSyntax => (Error, "signature-syntax", "Signature syntax not valid"),
            Self::SymbolNameRequired => (Error, "symbol-name-required", "Symbol name required"),
            Self::SymbolNotAllowed => (Error, "symbol-not-allowed", "Symbol not allowed as service program export"),
            Self::SymbolNotDefined => (Error, "symbol-not-defined", "Symbol not defined"),
            Self::Syntax => (Error, "syntax", "Syntax not valid"),
        }
    }

    /// The message, with `detail` after its title.
    pub fn with(self, detail: impl AsRef<str>) -> Diagnostic {
        let (severity, code, title) = self.describe();
        let separator = if detail.as_ref().is_empty() { "" } else { ": " };
        Diagnostic::new(severity, format!("{title}{separator}{}", detail.as_ref())).code(code)
    }
}

/// Gathers the messages about one binder source.
pub struct Log<'a> {
    pub text: &'a Text,
    report: &'a mut Vec<Diagnostic>,
    shown: usize,
    pub has_errors: bool,
}

impl<'a> Log<'a> {
    pub fn new(text: &'a Text, report: &'a mut Vec<Diagnostic>) -> Self {
        Self { text, report, shown: 0, has_errors: false }
    }

    /// Whether going on could only find more of what will not be shown.
    pub fn is_full(&self) -> bool {
        self.has_errors && self.shown >= MAX_MESSAGES
    }

    pub fn add(&mut self, span: &Span, diagnostic: Diagnostic) {
        let is_first_error = diagnostic.is_error() && !self.has_errors;
        self.has_errors |= diagnostic.is_error();
        self.shown += 1;
        if self.shown <= MAX_MESSAGES || is_first_error {
            let diagnostic = diagnostic.at(self.text.locate(span.clone()));
            let is_last = self.shown == MAX_MESSAGES;
            self.report.push(if is_last {
                diagnostic.note("further messages about this file are left out")
            } else {
                diagnostic
            });
        }
    }

    pub fn line(&self, span: &Span) -> usize {
        self.text.line_of(span.start)
    }
}
