//! Asks the compiler what a library's public headers define.
//!
//! The headers are preprocessed, which shows their macros and their names. Then they are compiled
//! with every type kept in the debug data, and with a line for each constant and function to ask
//! about. A line that the compiler refuses is left out, and a header that it refuses is tried in
//! other ways.

mod class_dump;
mod declared;
mod helper;
mod invocation;
mod preprocessed;
mod questions;

use std::collections::BTreeSet;
use std::path::PathBuf;

pub use helper::{COPIES_FLAG, HELPER_FLAG, Request, run_if_helper};
pub use invocation::Invocation;
use invocation::Refusal;
use preprocessed::Preprocessed;
use questions::{Question, questions};

use crate::abi::dwarf::{Answers, read_answers};
use crate::abi::ownership::Ownership;
use crate::abi::privacy::{Survey, Unread};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::scanner::c_tokens::{Kind, tokens};

/// What a header that is not self-contained most often takes for granted.
const STANDARD_HEADERS: [&str; 6] =
    ["<stddef.h>", "<stdint.h>", "<stdio.h>", "<stdarg.h>", "<stdbool.h>", "<sys/types.h>"];
/// How often to try again without the headers that were refused, and without the questions.
const HEADER_ROUNDS: usize = 4;
const QUESTION_ROUNDS: usize = 16;

/// What a header that is tried by itself comes after.
#[derive(Clone, Copy)]
enum Prelude {
    None,
    Standard,
    /// Also the public headers that have compiled.
    Accepted,
}

impl Prelude {
    /// All the names to include; `None` if that has been tried.
    fn before(self, name: &str, accepted: &[String]) -> Option<Vec<String>> {
        let mut names = STANDARD_HEADERS.map(String::from).to_vec();
        match self {
            Self::None => names.clear(),
            Self::Standard => {}
            Self::Accepted if accepted.is_empty() => return None,
            Self::Accepted => names.extend_from_slice(accepted),
        }
        names.push(name.to_owned());
        Some(names)
    }
}

pub struct Surveyor<'a> {
    workspace: &'a Workspace,
    ownership: &'a Ownership,
    pub survey: Survey,
    /// Every file that the compiler has read for it, the system's too.
    pub read: BTreeSet<String>,
    /// The same, with links followed.
    identities: BTreeSet<PathBuf>,
}

impl<'a> Surveyor<'a> {
    pub fn new(workspace: &'a Workspace, ownership: &'a Ownership) -> Self {
        let (survey, read, identities) = Default::default();
        Self { workspace, ownership, survey, read, identities }
    }

    /// Each header is read by the first of `compilers` that takes it.
    pub fn run(&mut self, headers: &[String], compilers: &[Invocation]) -> Result<()> {
        let mut causes = vec![None; headers.len()];
        for compiler in compilers {
            let mut accepted = self.ask_together(headers, compiler)?;
            for prelude in [Prelude::None, Prelude::Standard, Prelude::Accepted] {
                for (header, cause) in headers.iter().zip(&mut causes) {
                    let Some(name) = quoted(header).filter(|_| !self.has_read(header)) else {
                        continue;
                    };
                    let Some(names) = prelude.before(&name, &accepted) else { continue };
                    match self.ask(&names, compiler)? {
                        None => accepted.push(name),
                        Some(refusal) => _ = cause.get_or_insert(refusal.first_error),
                    }
                }
            }
        }
        for (header, cause) in headers.iter().zip(causes) {
            if !self.has_read(header) {
                self.survey.files.insert(header.clone());
                let cause = cause.unwrap_or("no #include can name it".to_owned());
                self.survey.unread.push(Unread { header: header.clone(), cause });
            }
        }
        self.add_doubts();
        self.survey.described.settle_pure();
        Ok(())
    }

    fn has_read(&self, header: &str) -> bool {
        self.workspace.path(header).canonicalize().is_ok_and(|it| self.identities.contains(&it))
    }

    /// Returns the names, in their quotes, of those that compile together.
    fn ask_together(&mut self, headers: &[String], compiler: &Invocation) -> Result<Vec<String>> {
        let waiting = headers.iter().filter(|header| !self.has_read(header));
        let mut names: Vec<String> = waiting.filter_map(|header| quoted(header)).collect();
        for _ in 0..HEADER_ROUNDS {
            if names.len() < 2 {
                break;
            }
            match self.ask(&names, compiler)? {
                None => return Ok(names),
                Some(refusal) if refusal.lines.is_empty() => break,
                Some(refusal) => names = refusal.without_blamed(names, 0),
            }
        }
        Ok(Vec::new())
    }

    /// Adds what these headers define, unless the compiler refuses them.
    fn ask(&mut self, names: &[String], compiler: &Invocation) -> Result<Option<Refusal>> {
        let includes: Vec<String> = names.iter().map(|name| format!("#include {name}")).collect();
        let text = match compiler.preprocess(self.workspace, &includes)? {
            Ok(text) => text,
            Err(refusal) => return Ok(Some(refusal)),
        };
        let preprocessed = Preprocessed::read(&text, &|path| !self.ownership.is_system(path));
        self.read.extend(preprocessed.files.iter().cloned());
        let mut questions = questions(&preprocessed, compiler.is_cxx);
        for round in 0..=QUESTION_ROUNDS {
            questions.retain(|_| round < QUESTION_ROUNDS);
            let asking = questions.iter().enumerate().map(|(number, it)| it.line(number));
            let lines: Vec<String> = includes.iter().cloned().chain(asking).collect();
            match compiler.compile(self.workspace, &lines)? {
                Ok(compiled) => {
                    let function = |number| questions.get(number).and_then(Question::function);
                    let is_system = |path: &str| self.ownership.is_system(path);
                    let answers = read_answers(&compiled.object, function, &is_system);
                    let answers = answers.ok_or_else(|| {
                        Diagnostic::error("cannot read the debug data of the public headers")
                    })?;
                    self.add(&preprocessed, &questions, answers, &compiled.classes);
                    return Ok(None);
                }
                Err(refusal) if refusal.is_only_after(includes.len()) => {
                    questions = refusal.without_blamed(questions, includes.len());
                }
                Err(refusal) => return Ok(Some(refusal)),
            }
        }
        unreachable!("the last round has no question to blame")
    }

    fn add(
        &mut self,
        text: &Preprocessed,
        questions: &[Question],
        answers: Answers,
        classes: &str,
    ) {
        let Answers { mut described, defined, values } = answers;
        let survey = &mut self.survey;
        for (question, &value) in
            values.iter().filter_map(|(&at, it)| Some((questions.get(at)?, it)))
        {
            match question {
                Question::Value { name, origin } => {
                    described.types.constants.insert(name.clone(), value);
                    described.origins.constants.extend(origin.clone().map(|it| (name.clone(), it)));
                }
                Question::IsMsAbi(name) if value != 0 => _ = survey.ms_abi.insert(name.clone()),
                _ => {}
            }
        }
        let pure = class_dump::pure_entries(classes).into_iter();
        described
            .pure
            .extend(pure.filter(|(class, _)| described.types.layouts.contains_key(class)));
        survey.described.add_missing(described);
        survey.defined.extend(defined);
        survey.files.extend(text.own_files.iter().cloned());
        let own = tokens(&text.own_text);
        let words = own.iter().filter(|token| token.kind == Kind::Word);
        survey.words.extend(words.map(|token| token.text.to_owned()));
        survey.heads.extend(declared::heads(&own).map(String::from));
        let real = text.files.iter().filter_map(|it| self.workspace.path(it).canonicalize().ok());
        self.identities.extend(real);
    }

    /// A client may define a macro that opens a part of a header, or include what is missing from one.
    fn add_doubts(&mut self) {
        let survey = &mut self.survey;
        let entered: BTreeSet<&str> = self.read.iter().map(|file| path::split(file).1).collect();
        for file in &survey.files {
            let bytes = self.workspace.read(file).unwrap_or_default();
            let text = String::from_utf8_lossy(&bytes);
            let written = tokens(&text);
            let included = written.iter().filter(|token| token.kind == Kind::Directive);
            let included = included.filter_map(|token| Some(path::split(token.included()?.0).1));
            let is_unread = survey.unread.iter().any(|unread| unread.header == *file);
            let skipped = included.filter(|name| is_unread || !entered.contains(name));
            survey.skipped.extend(skipped.map(String::from));
            survey.heads.extend(declared::heads(&written).map(String::from));
            let words = written.iter().filter(|token| is_unread && token.kind == Kind::Word);
            survey.words.extend(words.map(|token| token.text.to_owned()));
        }
    }
}

/// As `#include` takes it, which knows no escapes.
fn quoted(header: &str) -> Option<String> {
    (!header.contains(['"', '\n', '\r'])).then(|| format!("\"{header}\""))
}

/// Whether a file's name says that it is C++ and not C.
pub fn is_cxx_header(path: &str) -> bool {
    let extension = path.rsplit_once('.').map_or("", |(_, extension)| extension);
    extension == "H" || ["hh", "hpp", "hxx", "h++"].contains(&extension.to_lowercase().as_str())
}

pub fn is_header(path: &str) -> bool {
    path.ends_with(".h") || is_cxx_header(path)
}
