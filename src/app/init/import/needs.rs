//! Settles who gets each configured file.

use crate::app::init::draft::{ConfiguredFile, Draft, Key, Table};
use crate::base::disk::Workspace;

/// A name in `sources` or `headers` finds a configured file and the project's own alike.
pub fn warn_of_namesakes(draft: &mut Draft, project: &Workspace) {
    for ConfiguredFile { name, template, .. } in draft.configured.clone() {
        let finds_both = |Table { lists, .. }: &Table| {
            lists.has(Key::Needs, &name)
                && (lists.has(Key::Headers, &name) || lists.has(Key::Sources, &name))
        };
        if project.is_file(&name) && draft.tables.iter().any(finds_both) {
            let remedy = match name == template {
                true => format!("rename {name}, and change `template` to match"),
                false => format!("delete {name}"),
            };
            draft.lose(format!(
                "{name} is both in the project and configured, and a package cannot hold both; {remedy}"
            ));
        }
    }
}
