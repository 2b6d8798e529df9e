//! Dyndep files: the inputs and outputs of an edge that only an earlier step of the build can tell.

use super::file::{BuildFile, EdgeId, NodeId, canonical};
use super::lexer::{Lexer, Source, Template};
use super::parser::release;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;

impl BuildFile {
    /// `users` are the edges that name the file as their `dyndep`.
    pub fn load_dyndep(
        &mut self,
        workspace: &Workspace,
        node: NodeId,
        users: &[EdgeId],
    ) -> Result<()> {
        let source = Source::read(workspace, self.path(node))?;
        self.apply_dyndep(&source, node)?;
        match users.iter().find(|&&user| self[user].dyndep.is_some()) {
            Some(&user) => Err(Diagnostic::error(format!(
                "'{}' not mentioned in its dyndep file '{}'",
                self.path(self[user].outputs[0]),
                source.name
            ))),
            None => Ok(()),
        }
    }

    /// With no disk, and as the dyndep file of the first node.
    #[cfg(any(test, fuzzing))]
    pub fn load_dyndep_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.apply_dyndep(&Source::decode("dd", bytes.to_vec())?, NodeId(0))
    }

    fn apply_dyndep(&mut self, source: &Source, node: NodeId) -> Result<()> {
        let mut lexer = Lexer::new(source);
        let Some((at, "ninja_dyndep_version")) = lexer.statement()? else {
            return Err(lexer.error_at(0, "expected 'ninja_dyndep_version = ...'"));
        };
        let version = lexer.assigned_value()?.0;
        if release(version) != (1, 0) {
            return Err(
                lexer.error_at(at, format!("unsupported 'ninja_dyndep_version = {version}'"))
            );
        }
        while let Some((at, word)) = lexer.statement()? {
            if word != "build" {
                return Err(lexer.error_at(at, format!("expected 'build', got '{word}'")));
            }
            self.apply_statement(&mut lexer, node)?;
        }
        Ok(())
    }

    fn apply_statement(&mut self, lexer: &mut Lexer, dyndep: NodeId) -> Result<()> {
        let start = lexer.at;
        let [(at, output)] = lexer.paths()?[..] else {
            return Err(lexer.error_at(start, "expected one explicit output"));
        };
        let output = self.literal_path(lexer, at, output)?;
        let Some(id) = self.node(&output).and_then(|node| self.producer(node)) else {
            return Err(lexer.error_at(at, format!("no build statement exists for '{output}'")));
        };
        if self[id].dyndep.take() != Some(dyndep) {
            let message =
                format!("'{output}' is mentioned twice, or has no dyndep binding for this file");
            return Err(lexer.error_at(at, message));
        }
        for (at, path) in lexer.paths_after("|")? {
            let path = self.literal_path(lexer, at, path)?;
            let node = self.add_node(&path);
            if self.nodes[node.0].producer.replace(id).is_some() {
                return Err(Diagnostic::error(format!("multiple rules generate {path}")));
            }
            self[id].outputs.push(node);
        }
        lexer.require(":")?;
        lexer.require("dyndep")?;
        for (at, path) in lexer.paths_after("|")? {
            let path = self.literal_path(lexer, at, path)?;
            let node = self.add_node(&path);
            self[id].inputs.push(node);
        }
        lexer.end_line()?;
        match lexer.binding()? {
            Some((_, "restat", value)) => self[id].bindings.push(("restat".into(), value.0.into())),
            Some((at, ..)) => return Err(lexer.error_at(at, "binding is not 'restat'")),
            None => {}
        }
        Ok(())
    }

    fn literal_path(&self, lexer: &Lexer, at: usize, template: Template) -> Result<String> {
        match self.expand(template, 0, &[]) {
            Ok(path) if path.is_empty() => Err(lexer.error_at(at, "empty path")),
            Ok(path) => Ok(canonical(&path).into_owned()),
            Err(message) => Err(lexer.error_at(at, message)),
        }
    }
}
