//! Runs the compiler on lines of text, and tells which of them it refuses.

use std::collections::BTreeSet;
use std::fs;

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::os;

/// How a message names a line of the compiler's standard input.
const OWN_LINE: &str = "<stdin>:";

/// One compiler for one language.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invocation {
    /// The program, and the flags that give the headers their meaning.
    pub words: Vec<String>,
    /// The words to follow those; `{output}` and `{classes}` stand for files to write.
    pub preprocessing: Vec<String>,
    pub compiling: Vec<String>,
    pub is_cxx: bool,
}

pub struct Compiled {
    pub object: Vec<u8>,
    /// GCC's dump of the virtual tables; empty for another compiler.
    pub classes: String,
}

pub struct Refusal {
    /// Those that the messages name, counted from 0.
    pub lines: BTreeSet<usize>,
    /// For each error, the line that it lies in; `None` if it lies in a header.
    errors: Vec<Option<usize>>,
    pub first_error: String,
}

impl Invocation {
    pub fn preprocess(
        &self,
        workspace: &Workspace,
        lines: &[String],
    ) -> Result<Result<String, Refusal>> {
        let printed = self.run(workspace, &self.preprocessing, lines)?;
        Ok(printed.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    pub fn compile(
        &self,
        workspace: &Workspace,
        lines: &[String],
    ) -> Result<Result<Compiled, Refusal>> {
        let folder = tempfile::tempdir().map_err(Diagnostic::io("create", "a temporary folder"))?;
        let [object, classes] = ["headers.o", "classes"].map(|name| folder.path().join(name));
        let fill = |word: &String| {
            let word = word.replace("{output}", &object.to_string_lossy());
            word.replace("{classes}", &classes.to_string_lossy())
        };
        if let Err(refusal) =
            self.run(workspace, &self.compiling.iter().map(fill).collect::<Vec<_>>(), lines)?
        {
            return Ok(Err(refusal));
        }
        Ok(Ok(Compiled {
            object: fs::read(&object).map_err(Diagnostic::io("read", "the compiled headers"))?,
            classes: String::from_utf8_lossy(&fs::read(&classes).unwrap_or_default()).into_owned(),
        }))
    }

    fn run(
        &self,
        workspace: &Workspace,
        tail: &[String],
        lines: &[String],
    ) -> Result<Result<Vec<u8>, Refusal>> {
        let program = &self.words[0];
        let text = lines.join("\n") + "\n";
        let mut command = workspace.command(program);
        command.args(&self.words[1..]).args(tail).env("LC_ALL", "C");
        let output = os::file_in_memory(text.as_bytes()).and_then(|it| command.stdin(it).output());
        let output = output.map_err(Diagnostic::io("run", program))?;
        let refusal = Refusal::read(&String::from_utf8_lossy(&output.stderr));
        // A compiler that was killed, or that has no room to write, has said nothing of the headers.
        let has_judged = output.status.code() == Some(1) && !refusal.lines.is_empty();
        match output.status.success() {
            true => Ok(Ok(output.stdout)),
            false if has_judged => Ok(Err(refusal)),
            false => Err(Diagnostic::error(format!(
                "{program} failed on the public headers ({})",
                output.status
            ))
            .note(refusal.first_error)),
        }
    }
}

impl Refusal {
    fn read(messages: &str) -> Self {
        let number = |text: &str| {
            let digits = text.split(|c: char| !c.is_ascii_digit()).next()?;
            digits.parse::<usize>().ok()?.checked_sub(1)
        };
        let errors: Vec<&str> = messages.lines().filter(|line| line.contains(" error: ")).collect();
        Self {
            lines: messages.split(OWN_LINE).skip(1).filter_map(number).collect(),
            errors: errors.iter().map(|line| number(line.strip_prefix(OWN_LINE)?)).collect(),
            first_error: errors.first().copied().unwrap_or(messages.trim()).to_owned(),
        }
    }

    /// Whether the first `count` lines are not at fault.
    pub fn is_only_after(&self, count: usize) -> bool {
        let is_later = |line: &Option<usize>| line.is_some_and(|line| line >= count);
        // An error in a template lies in its header, whoever has asked for the instance.
        let is_asked_for = self.lines.last().is_some_and(|&last| last >= count)
            && self.errors.iter().all(Option::is_none);
        self.errors.first().is_some_and(is_later) || is_asked_for
    }

    /// `items` have one line each, from line `first` on.
    pub fn without_blamed<T>(&self, items: Vec<T>, first: usize) -> Vec<T> {
        let kept = items.into_iter().zip(first..).filter(|(_, line)| !self.lines.contains(line));
        kept.map(|(item, _)| item).collect()
    }
}

#[test]
fn an_error_in_a_header_is_told_from_one_in_a_question() {
    let in_header = "In file included from <stdin>:2:\na.h:1:1: error: no\n<stdin>:4:9: error: so";
    let refusal = Refusal::read(in_header);
    assert!(!refusal.is_only_after(2));
    assert_eq!(refusal.without_blamed(vec!["a", "b"], 0), ["a"]);
    let in_question =
        "<stdin>:4:9: error: no\nIn file included from <stdin>:1:\na.h:1:1: note: see";
    let refusal = Refusal::read(in_question);
    assert!(refusal.is_only_after(2));
    assert_eq!(refusal.without_blamed(vec!["c", "d"], 2), ["c"]);
}
