//! Plans `compile_commands.json`, from which clangd and other tools learn each file's flags.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Planner;
use super::layout::COMPILE_COMMANDS;
use crate::base::diagnostic::Result;
use crate::base::hash;
use crate::base::path::as_argument;
use crate::engine::{Action, Cost, Kind, Name, Output, Piece, Step, StepContext, Word, Work};

struct Database {
    directory: String,
    /// Each module's command, source and object.
    modules: Vec<(Arc<Vec<Word>>, Name, Name)>,
}

#[derive(Serialize)]
struct Entry<'a> {
    directory: &'a str,
    file: &'a str,
    arguments: Vec<String>,
    output: &'a str,
}

impl Planner<'_> {
    pub(super) fn add_compile_commands(&mut self) -> Result<()> {
        let files = self.files;
        let directory = files.workspace.root().to_string_lossy().into_owned();
        let modules =
            self.compiled.modules.iter().filter(|module| module.language.suits_c_compiler());
        let modules: Vec<_> = modules
            .map(|module| (module.compile.plain_words.clone(), module.source, module.object))
            .collect();

        let mut commands = FxHashMap::default();
        let mut settings = directory.clone().into_bytes();
        for (words, _, object) in &modules {
            let command =
                commands.entry(Arc::as_ptr(words)).or_insert_with(|| hash::digest_of(words));
            settings.extend([command.as_ref(), files.text(*object).as_bytes()].concat());
        }
        let path = files.name(COMPILE_COMMANDS);
        let action = self.plan.graph.add(Action {
            kind: Kind::Write,
            title: path,
            work: Work::step(files, settings, Arc::new(Database { directory, modules })),
            inputs: Vec::new(),
            after: Vec::new(),
            outputs: vec![Output::Staged(path)],
            // First of all: an editor needs it most when the code does not compile.
            estimate: Cost::URGENT,
        });
        self.plan.always.push(action);
        Ok(())
    }
}

impl Step for Database {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let files = context.files;
        let lines = self.modules.iter().map(|(words, source, object)| {
            let file = files.text(*source);
            let output = files.text(*object);
            let fill = |piece: &Piece| match piece {
                Piece::Text(text) => text.clone(),
                Piece::Input(_) => as_argument(file),
                _ => output.to_owned(),
            };
            let arguments = words.iter().map(|word| word.iter().map(fill).collect()).collect();
            serde_json::to_string(&Entry { directory: &self.directory, file, arguments, output })
                .expect("an entry holds only text")
        });
        Ok(Some(vec![
            format!("[\n{}\n]\n", lines.into_iter().collect::<Vec<_>>().join(",\n")).into_bytes(),
        ]))
    }
}
