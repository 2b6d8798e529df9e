//! Plans the manifest's checks. They run before the rest can be planned, and start the build's graph.

use std::sync::Arc;

use crate::base::diagnostic::Result;
use crate::base::hash;
use crate::engine::{
    Action, ActionId, Cost, Files, Graph, History, Kind, Name, Output, Step, StepContext, Work,
};
use crate::ile::Language;
use crate::manifest::oracle::Setup;
use crate::manifest::question::{Check, Code};
use crate::manifest::{Scalar, existing_or_generated};
use crate::native::toolchain::{Asking, Toolchain, read_answer};

const COST: Cost = Cost { millis: 30, megabytes: 50 };

#[derive(Default)]
pub struct Checks {
    pub graph: Graph,
    /// Each one's name and action. Two that ask the same share it.
    pub named: Vec<(String, ActionId)>,
}

/// Work whose one output is known when it is planned.
pub struct FixedText(pub String);

impl FixedText {
    pub fn work(files: &Files, text: String) -> Work {
        Work::step(files, &text, Arc::new(Self(text.clone())))
    }
}

impl Step for FixedText {
    fn run(&self, _: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(Some(vec![self.0.clone().into_bytes()]))
    }
}

impl Checks {
    pub fn add(
        &mut self,
        setup: Setup,
        history: &History,
        checks: &[Check],
    ) -> Result<Vec<ActionId>> {
        let toolchain = Toolchain::for_checks(setup, history)?;
        let mut ids = Vec::new();
        for check in checks {
            let id = self.add_one(setup, &history.files, check, toolchain.check(check)?)?;
            if !setup.configuration.is_for_generators() {
                self.named.push((check.name.value.clone(), id));
            }
            ids.push(id);
        }
        Ok(ids)
    }

    /// The value, and what the tool said.
    pub fn answer(&self, id: ActionId, files: &Files) -> Result<(Scalar, String)> {
        let bytes = files.workspace.read(files.text(self.graph[id].id()))?;
        let text = String::from_utf8_lossy(&bytes);
        let (value, messages) = read_answer(&text);
        Ok((value, messages.to_owned()))
    }

    fn add_one(
        &mut self,
        setup: Setup,
        files: &Files,
        check: &Check,
        asking: Asking,
    ) -> Result<ActionId> {
        // Files are named for what they hold, so that any project finds them in the cache.
        let file = |content: String, extension: &str| {
            files.name(&format!(
                "{}/check/{}.{extension}",
                setup.configuration.folder(),
                &content[..16]
            ))
        };
        let title = files.name(&check.name.value);
        let (source, language, command) = match asking {
            Asking::Command { source, language, command } => (source, language, command),
            Asking::Needless(cause) => {
                let answer = file(hash::digest_of(&cause).to_string(), "answer");
                let work = FixedText::work(files, format!("false\n{cause}\n"));
                return Ok(self.add_once(Kind::Probe, title, work, None, answer));
            }
        };
        let input = match source {
            Some(Code::Text(text)) => {
                let extension = if language == Language::Cxx { "cc" } else { "c" };
                let path = file(hash::digest_of(&text).to_string(), extension);
                self.add_once(Kind::Write, path, FixedText::work(files, text), None, path);
                Some(path)
            }
            Some(Code::File(written)) => Some(files.name(
                &existing_or_generated(setup.workspace, setup.manifest, written, &[])?.value,
            )),
            None => None,
        };
        let question = (command.digest(), input.map(|path| files.text(path)));
        let answer = file(hash::digest_of(question).to_string(), "answer");
        Ok(self.add_once(Kind::Probe, title, Work::Command(command), input, answer))
    }

    fn add_once(
        &mut self,
        kind: Kind,
        title: Name,
        work: Work,
        input: Option<Name>,
        output: Name,
    ) -> ActionId {
        self.graph.producer(output).unwrap_or_else(|| {
            self.graph.add(Action {
                kind,
                title,
                work,
                inputs: input.into_iter().collect(),
                after: Vec::new(),
                outputs: vec![Output::Staged(output)],
                estimate: if kind == Kind::Write { Cost::SLIGHT } else { COST },
            })
        })
    }
}
