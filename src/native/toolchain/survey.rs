//! The command that asks the compiler what a service's public headers define.

use std::rc::Rc;
use std::sync::Arc;

use bindery_cache::Digest;

use super::Toolchain;
use super::compile::Compile;
use super::compiler::Driver;
use super::flags::without;
use super::prepare::Preparer;
use super::rules::{Rules, literal};
use super::scan::Scans;
use crate::abi::ownership::is_toolchain_header;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::{
    Action, Adapter, Answer, Command, Discovered, Files, InputCopies, Piece, Run, RunOptions,
    Subject,
};
use crate::ile::Language;
use crate::manifest::List;
use crate::native::survey::{COPIES_FLAG, HELPER_FLAG, Invocation, Request};

/// It is the same in every checkout, and holds even if the file is replaced during a watch.
const BINDERY: &str = "/proc/self/exe";

impl Rules {
    /// `words` are the program and its flags.
    pub(super) fn surveying(&self, words: Vec<String>, language: Language) -> Invocation {
        let is_cxx = language == Language::Cxx;
        let classes = if is_cxx { &self.survey.classes[..] } else { &[] };
        Invocation {
            words: [&words[..], &self.survey.always].concat(),
            preprocessing: self.survey.preprocess.clone(),
            compiling: [classes, &self.survey.compile].concat(),
            is_cxx,
        }
    }
}

impl Toolchain<'_> {
    /// The action's inputs are the headers. They are read as the first of `typical` that takes them
    /// would, and may include from the folders of `all`.
    pub fn survey(
        &self,
        headers: &[String],
        (typical, all): (&[Rc<Compile>], &[Rc<Compile>]),
        own_folders: &[String],
    ) -> Result<Arc<Command>> {
        let compilers = typical.iter().map(|compile| self.invocation(compile, all));
        let request = Request {
            compilers: compilers.collect::<Result<_>>()?,
            own_folders: own_folders.to_vec(),
        };
        let request = serde_json::to_string(&request).expect("a request holds only plain data");
        let words = [
            literal(&[BINDERY.to_owned(), HELPER_FLAG.to_owned()]),
            vec![vec![Piece::Output], vec![Piece::Scratch]],
            literal(&[request]),
            literal(&headers.iter().map(|header| path::as_argument(header)).collect::<Vec<_>>()),
        ];
        let first = &typical[0];
        let mut tools = vec![("bindery".to_owned(), self.own_digest()?)];
        tools.extend(typical.iter().map(|it| (it.language.name().to_owned(), it.command.digest())));
        let adapter = SurveyAdapter { preparer: first.preparer.clone(), scans: self.scans.clone() };
        let environment = first.command.environment.clone();
        let files = &self.history.files;
        let options = RunOptions::default();
        Ok(Arc::new(Command::new(files, words.concat(), environment, &tools, options, adapter)))
    }

    fn invocation(&self, compile: &Compile, all: &[Rc<Compile>]) -> Result<Invocation> {
        let compiler = self.compiler(Driver::of(compile.language))?;
        let rules = &compiler.rules;
        let flags = without(&compile.flags(), rules, &rules.writing_flags());
        let mut words = [&compiler.words[..1], &flags].concat();
        let mut folders = compile.header_folders.clone();
        for folder in all.iter().flat_map(|other| &other.header_folders) {
            if !folders.contains(folder) && !is_toolchain_header(&format!("{folder}/")) {
                words.extend(rules.list_item(List::Include.key(), folder));
                folders.push(folder.clone());
            }
        }
        Ok(rules.surveying(words, compile.language))
    }

    fn own_digest(&self) -> Result<Digest> {
        self.history.remember("own digest", |_| {
            let digest =
                Digest::of_file(BINDERY.as_ref()).map_err(Diagnostic::io("read", BINDERY))?;
            Ok(Answer { value: digest, subjects: Some(Vec::new()) })
        })
    }
}

struct SurveyAdapter {
    preparer: Option<Arc<Preparer>>,
    scans: Arc<Scans>,
}

impl Adapter for SurveyAdapter {
    fn input_copies(&self, action: &Action, files: &Files) -> Result<Option<InputCopies>> {
        let Some(preparer) = &self.preparer else { return Ok(None) };
        let mut copies = preparer.input_copies(action, &action.inputs, files, &self.scans)?;
        if let Some(copies) = &mut copies {
            copies.arguments.splice(0..0, [COPIES_FLAG.to_owned(), copies.folder.clone()]);
        }
        Ok(copies)
    }

    fn finish(&self, run: Run) -> Result<Discovered> {
        let list = run.action.read_scratch(run.files)?;
        let is_copy = |file: &str| run.input_copies.is_some_and(|it| file.starts_with(&it.folder));
        let read = list.split_terminator('\0').filter(|file| !is_copy(file));
        let subjects = read.map(|file| Subject::Content(run.files.name(file))).collect();
        Ok(Discovered { subjects, ..Discovered::default() })
    }
}
