//! Messages to the user, as data: what is wrong, where, and how to mend it.

use std::io;
use std::ops::Range;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Info,
    Warning,
    Error,
}

/// A place in a text file, with the line that it lies in.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    #[serde(skip)]
    pub text: String,
    /// The bytes of `text` to underline.
    #[serde(skip)]
    pub marked: Range<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    /// A name that scripts can rely on.
    pub code: Option<&'static str>,
    pub message: Box<str>,
    #[serde(flatten)]
    pub location: Option<Box<Location>>,
    pub notes: Vec<String>,
    pub help: Option<String>,
    /// Further keys for programs to read.
    #[serde(flatten)]
    pub details: Option<Box<serde_json::Value>>,
}

impl Diagnostic {
    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Self {
            severity,
            code: None,
            message: message.into().into(),
            location: None,
            notes: Vec::new(),
            help: None,
            details: None,
        }
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message)
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message)
    }

    /// For `map_err`: "cannot `verb` `path`: cause".
    pub fn io(verb: &str, path: &str) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::error(format!("cannot {verb} {path}: {error}"))
    }

    pub fn code(self, code: &'static str) -> Self {
        Self { code: Some(code), ..self }
    }

    pub fn at(self, location: impl Into<Option<Location>>) -> Self {
        Self {
            location: location.into().map(|location| Box::new(location.without_login())),
            ..self
        }
    }

    pub fn details(self, object: serde_json::Value) -> Self {
        Self { details: Some(Box::new(object)), ..self }
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Stops the command with exit status 2: the command line, manifest or set-up is at fault.
    pub fn usage(self) -> Failure {
        Failure { diagnostic: self, status: EXIT_USAGE }
    }

    /// Stops the command with exit status 1: the work was tried and failed.
    pub fn failed(self) -> Failure {
        Failure { diagnostic: self, status: EXIT_FAILED }
    }
}

pub const EXIT_FAILED: u8 = 1;
pub const EXIT_USAGE: u8 = 2;

/// An error that ends a command.
#[derive(Debug)]
pub struct Failure {
    pub diagnostic: Diagnostic,
    pub status: u8,
}

pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

impl Location {
    /// A line with an address may hold a password, which must not reach a log.
    fn without_login(mut self) -> Self {
        let login =
            self.text.find("://").and_then(|at| Some(at + 3..at + self.text[at..].rfind('@')?));
        if let Some(login) = login {
            self.text.replace_range(login.clone(), &"*".repeat(login.len()));
        }
        self
    }
}
