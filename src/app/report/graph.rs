//! A project's things and their dependencies, as DOT or Mermaid.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::base::path::normalize;
use crate::base::text::Span;
use crate::manifest::{Candidate, Exports, Need, Project, Selected, Task};

#[derive(Default, Serialize)]
#[serde(tag = "event", rename = "graph")]
pub struct Picture {
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
struct Node {
    kind: &'static str,
    name: String,
}

/// From what depends to what it depends on, by their places in `nodes`.
#[derive(Serialize)]
struct Edge {
    from: usize,
    to: usize,
    relation: &'static str,
}

enum End {
    Named(Selected),
    File(String),
}

impl Picture {
    /// `roots` and all that they depend on; nothing means everything.
    pub fn new(project: &Project, roots: &[Selected], shows_files: bool) -> Self {
        let named: FxHashMap<Selected, Node> = project
            .named()
            .map(|(selected, kind, name)| (selected, Node { kind, name: name.to_owned() }))
            .collect();
        let mut waiting: VecDeque<_> = project
            .named()
            .map(|(selected, ..)| selected)
            .filter(|one| roots.is_empty() || roots.contains(one))
            .collect();
        let mut picture = Self::default();
        let mut places = FxHashMap::default();
        let mut place = |picture: &mut Self, node: &Node| {
            let is_new = !places.contains_key(node);
            picture.nodes.extend(is_new.then(|| node.clone()));
            (*places.entry(node.clone()).or_insert(picture.nodes.len() - 1), is_new)
        };
        waiting.iter().for_each(|root| _ = place(&mut picture, &named[root]));
        while let Some(selected) = waiting.pop_front() {
            let (from, _) = place(&mut picture, &named[&selected]);
            for (end, relation) in dependencies(project, selected) {
                let to = match end {
                    End::Named(next) => {
                        let (to, is_new) = place(&mut picture, &named[&next]);
                        waiting.extend(is_new.then_some(next));
                        to
                    }
                    End::File(name) if shows_files => {
                        place(&mut picture, &Node { kind: "file", name }).0
                    }
                    End::File(_) => continue,
                };
                picture.edges.push(Edge { from, to, relation });
            }
        }
        picture
    }

    /// Returns its place.
    pub fn add_node(&mut self, kind: &'static str, name: String) -> usize {
        self.nodes.push(Node { kind, name });
        self.nodes.len() - 1
    }

    pub fn add_edge(&mut self, from: usize, to: usize, relation: &'static str) {
        self.edges.push(Edge { from, to, relation });
    }

    /// Adds which file includes which, as far as they are in the picture.
    pub fn add_includes(&mut self, includes: &BTreeSet<(String, String)>) {
        let files = self.nodes.iter().enumerate().filter(|(_, node)| node.kind == "file");
        let mut places: FxHashMap<_, _> = files.map(|(at, node)| (node.name.clone(), at)).collect();
        let mut from = 0;
        while let Some(Node { kind, name }) = self.nodes.get(from).cloned() {
            let its = includes
                .range((name.clone(), String::new())..)
                .take_while(|(includer, _)| kind == "file" && *includer == name);
            for (_, included) in its {
                let to = *places.entry(included.clone()).or_insert_with(|| {
                    self.nodes.push(Node { kind: "file", name: included.clone() });
                    self.nodes.len() - 1
                });
                self.edges.push(Edge { from, to, relation: "includes" });
            }
            from += 1;
        }
    }

    /// Only the file and what depends on it; `None` if the picture lacks it.
    pub fn reached_from(self, file: &str) -> Option<Self> {
        let is_start =
            |node: &Node| node.kind == "file" && normalize(&node.name) == normalize(file);
        let start = self.nodes.iter().position(is_start)?;
        let mut reached = BTreeSet::from([start]);
        let mut waiting = vec![start];
        while let Some(to) = waiting.pop() {
            let users = self.edges.iter().filter(|edge| edge.to == to).map(|edge| edge.from);
            waiting.extend(users.filter(|&from| reached.insert(from)));
        }
        let places: FxHashMap<_, _> = reached.iter().zip(0..).collect();
        let renumber = |edge: &Edge| {
            Some(Edge { from: *places.get(&edge.from)?, to: *places.get(&edge.to)?, ..*edge })
        };
        Some(Self {
            nodes: reached.iter().map(|&at| self.nodes[at].clone()).collect(),
            edges: self.edges.iter().filter_map(renumber).collect(),
        })
    }

    pub fn to_dot(&self) -> String {
        let nodes = self.nodes.iter().enumerate().map(|(at, node)| {
            let label =
                node.label().replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
            let shape = if node.kind == "file" { "plaintext" } else { "box" };
            format!("  n{at} [label=\"{label}\", shape={shape}];\n")
        });
        let edges = self.edges.iter().map(|Edge { from, to, relation }| {
            format!("  n{from} -> n{to} [label=\"{relation}\"];\n")
        });
        format!("digraph project {{\n  rankdir=LR;\n{}}}\n", nodes.chain(edges).collect::<String>())
    }

    pub fn to_mermaid(&self) -> String {
        let escape = |c: char| {
            if c.is_alphanumeric() || " ./-_".contains(c) {
                c.to_string()
            } else {
                format!("#{};", c as u32)
            }
        };
        let nodes = self.nodes.iter().enumerate().map(|(at, node)| {
            format!("  n{at}[\"{}\"]\n", node.label().chars().map(escape).collect::<String>())
        });
        let edges = self
            .edges
            .iter()
            .map(|Edge { from, to, relation }| format!("  n{from} -->|{relation}| n{to}\n"));
        format!("flowchart LR\n{}", nodes.chain(edges).collect::<String>())
    }
}

impl Node {
    fn label(&self) -> String {
        if self.kind == "file" { self.name.clone() } else { format!("{} {}", self.kind, self.name) }
    }
}

fn dependencies(project: &Project, selected: Selected) -> Vec<(End, &'static str)> {
    let needed = |needs: &[(Need, Span)]| -> Vec<_> {
        needs.iter().map(|&(need, _)| (End::Named(need.into()), "needs")).collect()
    };
    let of_task = |task: &Task| {
        let inputs = task.inputs.iter().map(|path| (End::File(path.clone()), "reads"));
        needed(&task.needs).into_iter().chain(inputs).collect()
    };
    match selected {
        Selected::Task(id) => of_task(&project.tasks[id.0]),
        Selected::Test(at) => of_task(&project.tests[at]),
        Selected::Module(id) => {
            let module = project.module(id);
            let source = (End::File(module.source.value.clone()), "compiles");
            needed(&module.needs).into_iter().chain([source]).collect()
        }
        Selected::Target(id) => {
            let target = project.target(id);
            let members = target.members.iter().map(|member| match member.module {
                Some(id) => (End::Named(Selected::Module(id)), "binds"),
                None => (End::File(member.source.value.clone()), "binds"),
            });
            let uses =
                target.used.iter().map(|&(used, _)| (End::Named(Selected::Target(used)), "uses"));
            let searched = target.searched.iter().map(|&(candidate, _)| match candidate {
                Candidate::Module(id) => (End::Named(Selected::Module(id)), "searches"),
                Candidate::Service(id) => (End::Named(Selected::Target(id)), "searches"),
            });
            let exports = target.exports().and_then(Exports::file);
            let exports = exports.map(|path| (End::File(path.to_owned()), "exports"));
            let prebuilt = target.prebuilt.iter().map(|path| (End::File(path.clone()), "binds"));
            members
                .chain(prebuilt)
                .chain(uses)
                .chain(searched)
                .chain(exports)
                .chain(needed(&target.needs))
                .collect()
        }
    }
}
