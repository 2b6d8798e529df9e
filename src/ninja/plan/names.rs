//! The engine's name for each node.

use rustc_hash::FxHashMap;

use crate::base::path;
use crate::engine::{Files, History, Name, Role};
use crate::ninja::syntax::{BuildFile, NodeId};
use crate::ninja::targets::Hints;

#[derive(Default)]
pub struct Names {
    /// By node.
    names: Vec<Name>,
    /// The nodes that commands make.
    outputs: FxHashMap<Name, NodeId>,
}

impl Names {
    /// Takes in the nodes that are new, and tells `files` which paths are outputs.
    pub fn update(&mut self, file: &BuildFile, files: &Files) {
        let maker = |node| file.producer(node).filter(|&edge| !file[edge].is_phony());
        for node in file.node_ids().skip(self.names.len()) {
            let path = file.path(node);
            let local = files.workspace.local_name(path);
            // To Ninja, two spellings are two files, and may have different edges.
            let is_taken =
                local != path && file.node(&local).is_some_and(|it| maker(it) != maker(node));
            self.names.push(files.name(if is_taken { path } else { &local }));
        }
        self.outputs.reserve(file.edges.len());
        let mut last_folder = "";
        for node in file.node_ids().filter(|&node| maker(node).is_some()) {
            let name = self.of(node);
            if self.outputs.insert(name, node).is_some() {
                continue;
            }
            files.set_role(name, Role::Output);
            let mut folder = path::split(files.text(name)).0;
            if std::mem::replace(&mut last_folder, folder) == folder {
                continue;
            }
            while files.role(folder) == Role::Source && !folder.ends_with("..") {
                files.set_role(files.name(folder), Role::OutputFolder);
                folder = path::split(folder).0;
            }
        }
    }

    pub fn of(&self, node: NodeId) -> Name {
        self.names[node.0]
    }

    pub fn output_named(&self, name: Name) -> Option<NodeId> {
        self.outputs.get(&name).copied()
    }

    /// As in Ninja, a generated header that a depfile has named is made first from then on.
    pub fn hints(&self, file: &BuildFile, history: &History) -> Hints {
        let mut hints = Hints::default();
        for (action, listed) in history.listed_among(|name| self.outputs.contains_key(&name)) {
            let edge = self.output_named(action).and_then(|node| file.producer(node));
            let pair = edge.zip(self.output_named(listed));
            if let Some((edge, node)) =
                pair.filter(|&(edge, node)| file.producer(node) != Some(edge))
            {
                hints.entry(edge).or_default().push(node);
            }
        }
        hints
    }
}
