//! Reads a build.ninja, with the files that it includes.

use std::num::NonZeroUsize;
use std::sync::Arc;

use super::expand::Bindings;
use super::file::{BuildFile, Edge, EdgeId, NodeId, Pool, Rule, Scope, canonical};
use super::lexer::{Lexer, Source, Template};
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::{os, wording};
use crate::ninja::version::VERSION;

const MAX_DEPTH: usize = 64;
const MAX_FILES: usize = 200_000;
const MAX_TOTAL_BYTES: usize = 4 << 30;

const RULE_VARIABLES: [&str; 11] = [
    "command",
    "depfile",
    "deps",
    "description",
    "dyndep",
    "generator",
    "msvc_deps_prefix",
    "pool",
    "restat",
    "rspfile",
    "rspfile_content",
];

/// What to make of a phony target that names itself as an input, as old releases of CMake wrote.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SelfReference {
    #[default]
    Warn,
    Refuse,
}

pub struct Loader<'a> {
    read: &'a dyn Fn(&str) -> Result<Source>,
    self_reference: SelfReference,
    file: BuildFile,
    total_bytes: usize,
    allows_newline_escape: bool,
}

/// One file that is being read.
struct Parser<'a, 'b> {
    loader: &'a mut Loader<'b>,
    lexer: Lexer<'a>,
    source: usize,
    scope: usize,
    depth: usize,
}

type Paths<'a> = Vec<(usize, Template<'a>)>;

impl<'a> Loader<'a> {
    pub fn load(workspace: &Workspace, name: &str, on: SelfReference) -> Result<BuildFile> {
        Loader::load_with(&|name| Source::read(workspace, name), name, on)
    }

    /// With no disk: every file that it includes is the same text.
    #[cfg(any(test, fuzzing))]
    pub fn load_bytes(bytes: &[u8]) -> Result<BuildFile> {
        let read = |name: &str| Source::decode(name, bytes.to_vec());
        Loader::load_with(&read, "build.ninja", SelfReference::Warn)
    }

    pub(super) fn load_with(
        read: &'a dyn Fn(&str) -> Result<Source>,
        name: &str,
        self_reference: SelfReference,
    ) -> Result<BuildFile> {
        let file = BuildFile::new();
        file.renew_allowance();
        let mut loader =
            Self { read, self_reference, file, total_bytes: 0, allows_newline_escape: false };
        loader.parse(read(name)?, 0, 0)?;
        Ok(loader.file)
    }

    fn parse(&mut self, source: Source, scope: usize, depth: usize) -> Result<()> {
        let source = Arc::new(source);
        self.total_bytes += source.text.len();
        self.file.allow_for(source.text.len());
        self.file.sources.push(source.clone());
        let mut lexer = Lexer::new(&source);
        lexer.allows_newline_escape = self.allows_newline_escape;
        Parser { source: self.file.sources.len() - 1, loader: self, lexer, scope, depth }.run()
    }
}

impl<'a> Parser<'a, '_> {
    fn run(&mut self) -> Result<()> {
        while let Some((at, word)) = self.lexer.statement()? {
            match word {
                "build" => self.edge(at)?,
                "rule" => self.rule()?,
                "pool" => self.pool()?,
                "default" => self.defaults()?,
                "include" | "subninja" => self.include(word == "subninja")?,
                name => self.assignment(at, name)?,
            }
        }
        Ok(())
    }

    fn value(&self, at: usize, template: Template) -> Result<String> {
        let value = self.loader.file.expand(template, self.scope, &[]);
        value.map(String::from).map_err(|message| self.lexer.error_at(at, message))
    }

    fn assignment(&mut self, at: usize, name: &str) -> Result<()> {
        let template = self.lexer.assigned_value()?;
        let value = self.value(at, template)?;
        if name == "ninja_required_version" {
            if release(&value) > release(VERSION) {
                let message = format!(
                    "ninja version ({VERSION}) incompatible with build file ninja_required_version version ({value})"
                );
                return Err(self.lexer.error_at(at, message).help("update bindery, or use Ninja"));
            }
            self.lexer.allows_newline_escape = release(&value) >= (1, 14);
            self.loader.allows_newline_escape = self.lexer.allows_newline_escape;
        }
        self.loader.file.scopes[self.scope].variables.insert(name.to_owned(), value);
        Ok(())
    }

    fn pool(&mut self) -> Result<()> {
        let at = self.lexer.at;
        let name = self.lexer.name("pool name")?;
        self.lexer.end_line()?;
        if self.loader.file.pools.iter().any(|pool| pool.name == name) {
            return Err(self.lexer.error_at(at, format!("duplicate pool '{name}'")));
        }
        let mut depth = None;
        while let Some((at, key, value)) = self.lexer.binding()? {
            if key != "depth" {
                let error = self.lexer.error_at(at, format!("unexpected variable '{key}'"));
                return Err(error.help("a pool has only a `depth`"));
            }
            let invalid = |_| self.lexer.error_at(at, "invalid pool depth").help("write a number");
            depth = Some(self.value(at, value)?.trim().parse().map_err(invalid)?);
        }
        let depth = depth.ok_or_else(|| self.lexer.error_at(at, "expected 'depth =' line"))?;
        let pool = Pool { name: name.to_owned(), depth: NonZeroUsize::new(depth) };
        self.loader.file.pools.push(pool);
        Ok(())
    }

    fn rule(&mut self) -> Result<()> {
        let at = self.lexer.at;
        let name = self.lexer.name("rule name")?;
        self.lexer.end_line()?;
        let mut rule = Rule { name: name.to_owned(), bindings: Vec::new() };
        while let Some((at, key, value)) = self.lexer.binding()? {
            if !RULE_VARIABLES.contains(&key) {
                let error = self.lexer.error_at(at, format!("unexpected variable '{key}'"));
                return Err(error.help(wording::suggestion(key, "variables", RULE_VARIABLES)));
            }
            rule.bindings.retain(|(known, _)| known != key);
            rule.bindings.push((key.to_owned(), value.0.to_owned()));
        }
        let has = |key| rule.template(key).is_some_and(|value| !value.is_empty());
        let file = &mut self.loader.file;
        let fault = if file.scopes[self.scope].rules.contains_key(name) {
            format!("duplicate rule '{name}'")
        } else if has("rspfile") != has("rspfile_content") {
            "rspfile and rspfile_content need to be both specified".to_owned()
        } else if !has("command") {
            "expected 'command =' line".to_owned()
        } else {
            file.scopes[self.scope].rules.insert(name.to_owned(), file.rules.len());
            file.rules.push(rule);
            return Ok(());
        };
        Err(self.lexer.error_at(at, fault))
    }

    fn some_paths(&mut self, what: &str) -> Result<Paths<'a>> {
        let paths = self.lexer.paths()?;
        if paths.is_empty() { Err(self.lexer.expected(what)) } else { Ok(paths) }
    }

    fn defaults(&mut self) -> Result<()> {
        for (at, template) in self.some_paths("target name")? {
            let path = self.value(at, template)?;
            let unknown = || self.lexer.error_at(at, format!("unknown target '{path}'"));
            let node = self.loader.file.node(&canonical(&path)).ok_or_else(unknown)?;
            self.loader.file.defaults.push(node);
        }
        self.lexer.end_line()
    }

    fn include(&mut self, opens_scope: bool) -> Result<()> {
        let [(at, template)] = self.some_paths("path")?[..] else {
            return Err(self.lexer.error_at(self.lexer.at, "expected one path"));
        };
        self.lexer.end_line()?;
        let name = self.value(at, template)?;
        let Loader { file, read, total_bytes, .. } = &mut *self.loader;
        if self.depth == MAX_DEPTH {
            let message = format!("files include each other past the limit of {MAX_DEPTH} levels");
            return Err(self.lexer.error_at(at, message).help("look for one that includes itself"));
        }
        if file.sources.len() == MAX_FILES || *total_bytes > MAX_TOTAL_BYTES {
            let message = format!("more is included than the limit of {MAX_FILES} files and 4 GiB");
            return Err(self.lexer.error_at(at, message));
        }
        let here = |error: Diagnostic| match error.location {
            Some(_) => error,
            None => error.at(file.sources[self.source].location(at)),
        };
        let source = read(&name).map_err(here)?;
        let mut scope = self.scope;
        if opens_scope {
            scope = file.scopes.len();
            file.scopes.push(Scope { parent: Some(self.scope), ..Scope::default() });
        }
        self.loader.parse(source, scope, self.depth + 1)
    }

    fn edge(&mut self, at: usize) -> Result<()> {
        let mut outputs = self.lexer.paths()?;
        let explicit_outputs = outputs.len();
        outputs.extend(self.lexer.paths_after("|")?);
        if outputs.is_empty() {
            return Err(self.lexer.expected("path"));
        }
        self.lexer.require(":")?;
        let rule = self.rule_named()?;
        let mut inputs = self.lexer.paths()?;
        let explicit_inputs = inputs.len();
        inputs.extend(self.lexer.paths_after("|")?);
        let order_only = self.lexer.paths_after("||")?;
        let validations = self.lexer.paths_after("|@")?;
        self.lexer.end_line()?;
        let mut bindings = Vec::new();
        while let Some((at, key, value)) = self.lexer.binding()? {
            bindings.push((key.into(), self.value(at, value)?.into()));
        }
        let edge = Edge {
            rule,
            scope: self.scope,
            origin: (self.source, at),
            outputs: self.nodes(&outputs, &bindings)?,
            explicit_outputs,
            inputs: self.nodes(&inputs, &bindings)?,
            explicit_inputs,
            order_only: self.nodes(&order_only, &bindings)?,
            validations: self.nodes(&validations, &bindings)?,
            bindings,
            pool: None,
            dyndep: None,
        };
        self.add_edge(edge)
    }

    fn rule_named(&mut self) -> Result<usize> {
        let at = self.lexer.at;
        let name = self.lexer.name("build command name")?;
        let scopes = || self.loader.file.scopes_from(self.scope);
        scopes().find_map(|scope| scope.rules.get(name).copied()).ok_or_else(|| {
            let known = scopes().flat_map(|scope| scope.rules.keys()).map(String::as_str);
            let help = wording::suggestion(name, "rules", known);
            self.lexer.error_at(at, format!("unknown build rule '{name}'")).help(help)
        })
    }

    fn nodes(&mut self, paths: &Paths, bindings: &Bindings) -> Result<Vec<NodeId>> {
        let file = &mut self.loader.file;
        let node = |&(at, template): &(usize, Template)| {
            let error = |message| self.lexer.error_at(at, message);
            let path = file.expand(template, self.scope, bindings).map_err(error)?;
            if path.is_empty() {
                return Err(self.lexer.error_at(at, "empty path"));
            }
            if !path.is_ascii() && *os::raw_bytes(&path) != *path.as_bytes() {
                return Err(self
                    .lexer
                    .error_at(at, "the path is not UTF-8")
                    .help("rename the file"));
            }
            Ok(file.add_node(&canonical(&path)))
        };
        paths.iter().map(node).collect()
    }

    fn add_edge(&mut self, mut edge: Edge) -> Result<()> {
        let file = &mut self.loader.file;
        let id = EdgeId(file.edges.len());
        for &output in &edge.outputs {
            if file.nodes[output.0].producer.replace(id).is_some() {
                let message = format!("multiple rules generate {}", file.path(output));
                return Err(file.error_at(&edge, message));
            }
        }
        let pool = file.binding(&edge, "pool")?;
        if !pool.is_empty() {
            let unknown = || file.error_at(&edge, format!("unknown pool name '{pool}'"));
            edge.pool = Some(file.pools.iter().position(|it| it.name == pool).ok_or_else(unknown)?);
        }
        let dyndep = file.unquoted(&edge, "dyndep")?;
        if !dyndep.is_empty() {
            let node = file.node(&canonical(&dyndep));
            let input = node.filter(|&node| edge.prerequisites().any(|input| input == node));
            let stranger = || file.error_at(&edge, format!("dyndep '{dyndep}' is not an input"));
            edge.dyndep = Some(input.ok_or_else(stranger)?);
        }
        if self.loader.self_reference == SelfReference::Warn {
            drop_self_reference(file, &mut edge);
        }
        file.edges.push(edge);
        Ok(())
    }
}

fn drop_self_reference(file: &mut BuildFile, edge: &mut Edge) {
    let [output] = edge.outputs[..] else { return };
    let is_plain = edge.is_phony() && edge.explicit_inputs == edge.inputs.len();
    if !is_plain || edge.prerequisites().all(|input| input != output) {
        return;
    }
    edge.inputs.retain(|&input| input != output);
    edge.order_only.retain(|&input| input != output);
    edge.explicit_inputs = edge.inputs.len();
    let path = file.path(output);
    let message =
        format!("phony target '{path}' names itself as an input; ignoring [-w phonycycle=warn]");
    file.warnings.push(Diagnostic::new(Severity::Warning, message));
}

/// The first two numbers of a version.
pub(super) fn release(version: &str) -> (u32, u32) {
    let number = |part: &str| part.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    let mut numbers = version.split('.').map(|part| number(part).unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
}
