//! Gives variables their values, within limits that a file cannot multiply itself past.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use super::file::{BuildFile, Edge, NodeId};
use super::lexer::{Piece, Template};
use crate::base::diagnostic::Result;
use crate::ninja::shell;

const MAX_VALUE_BYTES: usize = 64 << 20;
/// All values together may take the first many bytes, and the second many for each byte of the files.
const BASE_ALLOWANCE: isize = 256 << 20;
const ALLOWANCE_PER_BYTE: isize = 256;
/// What the look-up of a variable counts as, since an empty one takes time too.
const LOOK_UP_BYTES: usize = 32;

const TOO_LONG: &str = "a value expands to more than the limit of 64 MiB";
const TOO_MUCH: &str = "the values expand to more than the limit of 256 times the files' size";

/// The variables of a `build` statement.
pub(super) type Bindings = [(Box<str>, Box<str>)];

fn bound<'a>(bindings: &'a Bindings, name: &str) -> Option<&'a str> {
    bindings.iter().rfind(|(known, _)| &**known == name).map(|(_, value)| &**value)
}

impl BuildFile {
    /// The limit on all values holds for reading the files, and again for each pass over the edges.
    pub fn renew_allowance(&self) {
        let size: usize = self.sources.iter().map(|source| source.text.len()).sum();
        self.allowance.store(BASE_ALLOWANCE, Relaxed);
        self.allow_for(size);
    }

    pub(super) fn allow_for(&self, file_bytes: usize) {
        self.allowance.fetch_add(ALLOWANCE_PER_BYTE * file_bytes as isize, Relaxed);
    }

    fn variable(&self, scope: usize, name: &str) -> &str {
        let value = self.scopes_from(scope).find_map(|scope| scope.variables.get(name));
        value.map_or("", String::as_str)
    }

    /// For all but a rule's variables. The error is its message.
    pub(super) fn expand<'a>(
        &self,
        template: Template<'a>,
        scope: usize,
        bindings: &Bindings,
    ) -> Result<Cow<'a, str>, String> {
        if !template.0.contains('$') {
            return Ok(template.0.into());
        }
        let mut value = Value::default();
        for piece in template.pieces() {
            value.push(match piece {
                Piece::Text(text) => text,
                Piece::Variable(name) => {
                    bound(bindings, name).unwrap_or_else(|| self.variable(scope, name))
                }
            })?;
        }
        self.charge(value).map(Cow::Owned)
    }

    fn charge(&self, value: Value) -> Result<String, String> {
        let cost = value.text.len() as isize;
        let is_allowed = self.allowance.fetch_sub(cost, Relaxed) >= cost;
        if is_allowed { Ok(value.text) } else { Err(TOO_MUCH.to_owned()) }
    }

    /// An edge's variable for the shell: the paths of `$in` and `$out` are quoted.
    pub fn binding(&self, edge: &Edge, name: &str) -> Result<String> {
        self.evaluate(edge, name, true)
    }

    /// One that is a path.
    pub fn unquoted(&self, edge: &Edge, name: &str) -> Result<String> {
        self.evaluate(edge, name, false)
    }

    pub fn is_set(&self, edge: &Edge, name: &str) -> Result<bool> {
        Ok(!self.binding(edge, name)?.is_empty())
    }

    fn evaluate(&self, edge: &Edge, name: &str, quotes: bool) -> Result<String> {
        let mut expansion =
            Expansion { file: self, edge, quotes, value: Value::default(), open: Vec::new() };
        let value = expansion.add(name).and_then(|()| self.charge(expansion.value));
        value.map_err(|message| self.error_at(edge, message))
    }
}

#[derive(Default)]
struct Value {
    text: String,
    cost: usize,
}

impl Value {
    fn push(&mut self, text: &str) -> Result<(), String> {
        self.cost += text.len().max(LOOK_UP_BYTES);
        if self.cost > MAX_VALUE_BYTES {
            return Err(TOO_LONG.to_owned());
        }
        self.text += text;
        Ok(())
    }
}

struct Expansion<'a> {
    file: &'a BuildFile,
    edge: &'a Edge,
    quotes: bool,
    value: Value,
    /// The rule's variables that are being expanded.
    open: Vec<&'a str>,
}

impl<'a> Expansion<'a> {
    fn add(&mut self, name: &'a str) -> Result<(), String> {
        let Self { file, edge, .. } = *self;
        match name {
            "in" => return self.add_paths(&edge.inputs[..edge.explicit_inputs], ' '),
            "in_newline" => return self.add_paths(&edge.inputs[..edge.explicit_inputs], '\n'),
            "out" => return self.add_paths(&edge.outputs[..edge.explicit_outputs], ' '),
            _ => {}
        }
        // In Ninja, an edge with no variables has its file's for its own, ahead of the rule's.
        let own = match edge.bindings[..] {
            [] => file.scopes[edge.scope].variables.get(name).map(String::as_str),
            _ => bound(&edge.bindings, name),
        };
        match (own, file.rule_of(edge).template(name)) {
            (Some(value), _) => self.value.push(value),
            (None, Some(template)) => self.add_template(name, Template(template)),
            (None, None) => self.value.push(file.variable(edge.scope, name)),
        }
    }

    fn add_template(&mut self, name: &'a str, template: Template<'a>) -> Result<(), String> {
        if let Some(first) = self.open.iter().position(|open| *open == name) {
            let way = self.open[first..].join(" -> ");
            return Err(format!("cycle in rule variables: {way} -> {name}"));
        }
        self.value.push("")?;
        self.open.push(name);
        for piece in template.pieces() {
            match piece {
                Piece::Text(text) => self.value.push(text)?,
                Piece::Variable(inner) => self.add(inner)?,
            }
        }
        self.open.pop();
        Ok(())
    }

    fn add_paths(&mut self, nodes: &[NodeId], separator: char) -> Result<(), String> {
        self.value.push("")?;
        for (at, &node) in nodes.iter().enumerate() {
            self.value.text.extend((at > 0).then_some(separator));
            let path = self.file.path(node);
            self.value.push(&if self.quotes { shell::quote(path) } else { path.into() })?;
        }
        Ok(())
    }
}
