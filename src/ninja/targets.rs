//! Which nodes a command line means, and the order in which their edges can run.

use rustc_hash::FxHashMap;

use super::syntax::{BuildFile, EdgeId, NodeId, canonical};
use crate::base::diagnostic::{Diagnostic, Result};

/// A name that is further from every target than this gets no suggestion.
const MAX_TYPOS: usize = 3;

/// For each edge, further edges to run before it.
pub type Hints = FxHashMap<EdgeId, Vec<NodeId>>;

impl BuildFile {
    /// Those named, or else the defaults.
    pub fn targets(&self, names: &[String]) -> Result<Vec<NodeId>> {
        match names {
            [] if self.defaults.is_empty() => self.roots(),
            [] => Ok(self.defaults.clone()),
            _ => names.iter().map(|name| self.target(name)).collect(),
        }
    }

    /// `FILE^` is the first output of the first edge that takes FILE.
    pub fn target(&self, name: &str) -> Result<NodeId> {
        if name.is_empty() {
            return Err(Diagnostic::error("empty path"));
        }
        let whole = canonical(name);
        let path = whole.strip_suffix('^').unwrap_or(&whole);
        let node = self.node(path).ok_or_else(|| self.unknown_target(path))?;
        if path == whole {
            return Ok(node);
        }
        let user = self.users_of(node).next();
        let unused = || Diagnostic::error(format!("'{path}' has no out edge"));
        user.map(|user| self[user].outputs[0]).ok_or_else(unused)
    }

    fn unknown_target(&self, path: &str) -> Diagnostic {
        let paths = self.node_ids().map(|node| self.path(node));
        let alike = paths.filter(|known| known.len().abs_diff(path.len()) <= MAX_TYPOS);
        let scored = alike.map(|known| (strsim::levenshtein(path, known), known));
        let nearest = match path {
            "clean" => Some("ninja -t clean"),
            "help" => Some("ninja -h"),
            _ => scored.min().filter(|&(typos, _)| typos <= MAX_TYPOS).map(|(_, known)| known),
        };
        let hint = nearest.map(|name| format!(", did you mean '{name}'?")).unwrap_or_default();
        Diagnostic::error(format!("unknown target '{path}'{hint}"))
    }

    pub fn users_of(&self, node: NodeId) -> impl Iterator<Item = EdgeId> {
        self.edge_ids().filter(move |&id| self[id].prerequisites().any(|input| input == node))
    }

    /// The outputs that nothing takes.
    pub fn roots(&self) -> Result<Vec<NodeId>> {
        let mut is_taken = vec![false; self.nodes.len()];
        for input in self.edges.iter().flat_map(|edge| edge.prerequisites()) {
            is_taken[input.0] = true;
        }
        let outputs = self.edges.iter().flat_map(|edge| &edge.outputs).copied();
        let roots: Vec<_> = outputs.filter(|output| !is_taken[output.0]).collect();
        if roots.is_empty() && !self.edges.is_empty() {
            return Err(Diagnostic::error("could not determine root nodes of build graph"));
        }
        Ok(roots)
    }

    /// The edges behind the targets, each after those that it needs.
    pub fn closure(&self, targets: &[NodeId]) -> Result<Vec<EdgeId>> {
        let hints = Hints::default();
        let mut walk = Walk::new(self, &hints);
        targets.iter().try_for_each(|&target| walk.visit(target))?;
        Ok(walk.order)
    }

    /// The same with their validations and hints.
    pub fn build_order(&self, targets: &[NodeId], hints: &Hints) -> Result<Vec<EdgeId>> {
        let mut walk = Walk::new(self, hints);
        targets.iter().try_for_each(|&target| walk.visit(target))?;
        let mut validated = 0;
        while let Some(&id) = walk.order.get(validated) {
            self[id].validations.iter().try_for_each(|&validation| walk.visit(validation))?;
            validated += 1;
        }
        Ok(walk.order)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    New,
    Open,
    Closed,
}

/// A depth-first walk. It keeps its own stack, since a chain of edges may be of any length.
struct Walk<'a> {
    file: &'a BuildFile,
    hints: &'a Hints,
    marks: Vec<Mark>,
    order: Vec<EdgeId>,
}

impl<'a> Walk<'a> {
    fn new(file: &'a BuildFile, hints: &'a Hints) -> Self {
        Self { file, hints, marks: vec![Mark::New; file.edges.len()], order: Vec::new() }
    }

    fn visit(&mut self, target: NodeId) -> Result<()> {
        let Self { file, hints, .. } = *self;
        let needs =
            |id| file[id].prerequisites().chain(hints.get(&id).into_iter().flatten().copied());
        let mut stack = Vec::new();
        let mut next = Some(target);
        loop {
            match next.map(|node| (node, file.producer(node))) {
                Some((node, Some(id))) if self.marks[id.0] == Mark::New => {
                    self.marks[id.0] = Mark::Open;
                    stack.push((node, id, needs(id)));
                }
                Some((node, Some(id))) if self.marks[id.0] == Mark::Open => {
                    let way =
                        stack.iter().skip_while(|open| open.1 != id).skip(1).map(|open| open.0);
                    let way = [node].into_iter().chain(way).chain([node]);
                    let way: Vec<_> = way.map(|node| file.path(node)).collect();
                    return Err(Diagnostic::error(format!(
                        "dependency cycle: {}",
                        way.join(" -> ")
                    )));
                }
                Some(_) => {}
                None => stack.pop().into_iter().for_each(|(_, id, _)| {
                    self.marks[id.0] = Mark::Closed;
                    self.order.push(id);
                }),
            }
            let Some((.., waiting)) = stack.last_mut() else { return Ok(()) };
            next = waiting.next();
        }
    }
}
