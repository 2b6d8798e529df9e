//! Keeps a tool's own cache, such as ThinLTO's, from hiding inputs.
//!
//! When the tool takes a part from its cache, it does not read again the files that went into that
//! part, such as one that `.incbin` names. So the facts of the runs that filled the cache are kept
//! with it. They count for every later run, and once one no longer holds, the cache is emptied.

use super::action::Kind;
use super::execute::Execution;
use super::fact::Fact;
use crate::base::path;

const FACTS: &str = "facts";

impl Execution<'_> {
    fn tool_cache(&self) -> Option<&str> {
        self.action.command()?.tool_cache()
    }

    /// Returns the facts behind what the cache still holds. Until `close_tool_cache` it has none,
    /// so a run that fails or is killed leaves a cache that will be emptied.
    pub(super) fn open_tool_cache(&self) -> Vec<Fact> {
        let Some(folder) = self.tool_cache() else { return Vec::new() };
        let workspace = &self.files.workspace;
        let file = path::join(folder, FACTS);
        let facts = workspace.read(&file).ok().and_then(|bytes| self.files.import_facts(&bytes));
        workspace.discard_file(&file);
        facts.filter(|facts| facts.iter().all(|fact| self.files.holds(fact))).unwrap_or_else(|| {
            workspace.discard_folder(folder);
            Vec::new()
        })
    }

    pub(super) fn close_tool_cache(&self, discovered: &[Fact]) {
        let Some(folder) = self.tool_cache() else { return };
        let graph = self.runner.graph;
        // The tool itself keys its cache by the modules.
        let is_module = |fact: &&Fact| {
            let maker = fact.file_read().and_then(|file| graph.producer(file));
            maker.is_some_and(|maker| graph[maker].kind != Kind::Task)
        };
        let facts: Vec<_> =
            self.declared.iter().chain(discovered).filter(|it| !is_module(it)).copied().collect();
        // Without the file, the next run only starts afresh.
        let _ =
            self.files.workspace.write(&path::join(folder, FACTS), self.files.export_facts(&facts));
    }
}
