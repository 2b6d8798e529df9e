//! What a build.ninja says, in Ninja's own words: nodes are files, and edges are `build` statements.

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::ops::{Index, IndexMut};
use std::sync::Arc;
use std::sync::atomic::AtomicIsize;

use rustc_hash::FxHashMap;

use super::lexer::Source;
use crate::base::diagnostic::Diagnostic;
use crate::base::path;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EdgeId(pub usize);

/// Their places among the rules and the pools.
pub(super) const PHONY: usize = 0;
pub(super) const CONSOLE: usize = 0;

pub struct Node {
    pub path: Arc<str>,
    pub producer: Option<EdgeId>,
}

pub struct Edge {
    pub(super) rule: usize,
    pub(super) scope: usize,
    pub(super) bindings: Vec<(Box<str>, Box<str>)>,
    /// Its file among the sources, and its place in that.
    pub(super) origin: (usize, usize),
    /// The explicit ones come first.
    pub outputs: Vec<NodeId>,
    pub explicit_outputs: usize,
    /// The explicit ones, then the implicit ones.
    pub inputs: Vec<NodeId>,
    pub explicit_inputs: usize,
    pub order_only: Vec<NodeId>,
    pub validations: Vec<NodeId>,
    pub pool: Option<usize>,
    /// Its dyndep file, until that is loaded.
    pub dyndep: Option<NodeId>,
}

impl Edge {
    pub fn is_phony(&self) -> bool {
        self.rule == PHONY
    }

    pub fn uses_console(&self) -> bool {
        self.pool == Some(CONSOLE)
    }

    /// All that must be made before it.
    pub fn prerequisites(&self) -> impl Iterator<Item = NodeId> {
        self.inputs.iter().chain(&self.order_only).copied()
    }
}

pub struct Rule {
    pub name: String,
    /// Each value is a `Template`, which is expanded for each edge.
    pub(super) bindings: Vec<(String, String)>,
}

impl Rule {
    /// A variable's value as it is written.
    pub fn template(&self, name: &str) -> Option<&str> {
        self.bindings.iter().rfind(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

pub struct Pool {
    pub name: String,
    /// `None` for no limit.
    pub depth: Option<NonZeroUsize>,
}

/// A file with those that it includes. `subninja` opens a new one.
#[derive(Default)]
pub(super) struct Scope {
    pub parent: Option<usize>,
    pub variables: FxHashMap<String, String>,
    pub rules: FxHashMap<String, usize>,
}

pub struct BuildFile {
    pub nodes: Vec<Node>,
    node_ids: FxHashMap<Arc<str>, NodeId>,
    pub edges: Vec<Edge>,
    pub rules: Vec<Rule>,
    pub pools: Vec<Pool>,
    pub defaults: Vec<NodeId>,
    pub warnings: Vec<Diagnostic>,
    pub(super) scopes: Vec<Scope>,
    pub(super) sources: Vec<Arc<Source>>,
    /// The bytes that variables may still expand to.
    pub(super) allowance: AtomicIsize,
}

impl BuildFile {
    pub(super) fn new() -> Self {
        let mut top = Scope::default();
        top.rules.insert("phony".to_owned(), PHONY);
        Self {
            nodes: Vec::new(),
            node_ids: FxHashMap::default(),
            edges: Vec::new(),
            rules: vec![Rule { name: "phony".to_owned(), bindings: Vec::new() }],
            pools: vec![Pool { name: "console".to_owned(), depth: Some(NonZeroUsize::MIN) }],
            defaults: Vec::new(),
            warnings: Vec::new(),
            scopes: vec![top],
            sources: Vec::new(),
            allowance: AtomicIsize::new(0),
        }
    }

    /// `path` must be canonical.
    pub fn node(&self, path: &str) -> Option<NodeId> {
        self.node_ids.get(path).copied()
    }

    pub(super) fn add_node(&mut self, path: &str) -> NodeId {
        self.node(path).unwrap_or_else(|| {
            let id = NodeId(self.nodes.len());
            let path = Arc::<str>::from(path);
            self.node_ids.insert(path.clone(), id);
            self.nodes.push(Node { path, producer: None });
            id
        })
    }

    pub fn path(&self, node: NodeId) -> &str {
        &self.nodes[node.0].path
    }

    pub fn producer(&self, node: NodeId) -> Option<EdgeId> {
        self.nodes[node.0].producer
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    pub fn edge_ids(&self) -> impl Iterator<Item = EdgeId> + use<> {
        (0..self.edges.len()).map(EdgeId)
    }

    pub fn rule_of(&self, edge: &Edge) -> &Rule {
        &self.rules[edge.rule]
    }

    pub fn top_variable(&self, name: &str) -> &str {
        self.scopes[0].variables.get(name).map_or("", String::as_str)
    }

    /// The rules that the top file can use.
    pub fn top_rules(&self) -> impl Iterator<Item = &Rule> {
        self.scopes[0].rules.values().map(|&rule| &self.rules[rule])
    }

    /// From the innermost to the top file's.
    pub(super) fn scopes_from(&self, scope: usize) -> impl Iterator<Item = &Scope> {
        let outer = |scope: &&Scope| Some(&self.scopes[scope.parent?]);
        std::iter::successors(Some(&self.scopes[scope]), outer)
    }

    pub fn error_at(&self, edge: &Edge, message: impl Into<String>) -> Diagnostic {
        let (source, at) = edge.origin;
        self.sources[source].error(at, message)
    }
}

impl Index<EdgeId> for BuildFile {
    type Output = Edge;

    fn index(&self, id: EdgeId) -> &Edge {
        &self.edges[id.0]
    }
}

impl IndexMut<EdgeId> for BuildFile {
    fn index_mut(&mut self, id: EdgeId) -> &mut Edge {
        &mut self.edges[id.0]
    }
}

/// The one spelling by which Ninja knows a path: with no `.`, doubled `/`, or `..` after a name.
pub fn canonical(written: &str) -> Cow<'_, str> {
    let names = written.strip_prefix('/').unwrap_or(written).split('/');
    let mut after_climbs = names.skip_while(|name| *name == "..");
    if !after_climbs.any(|name| matches!(name, "" | "." | "..")) {
        return written.into();
    }
    let normal = path::normalize(written);
    if normal.is_empty() { ".".into() } else { normal.into() }
}
