//! Settles who gets each configured file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::words::Translator;
use crate::app::init::draft::{ConfiguredFile, Draft, Key, Lists, Table};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::native::survey::is_header;
use crate::native::toolchain::scan;

/// Projects make their whole build folder public, where a private config.h would shadow a client's.
pub fn keep_private(translator: &mut Translator) {
    let draft = translator.draft.clone();
    let mut includes = Includes::new(translator.project, &draft);
    for (table, old) in translator.draft.tables.iter_mut().zip(&draft.tables) {
        for need in old.public.get(Key::Needs) {
            let headers = public_headers(old, &draft, &translator.generated.survey.files);
            if !is_in_flags(&old.public, need) && !includes.lead_to(need, headers) {
                table.public = table.public.filtered(|key, it| (key, it) != (Key::Needs, need));
            }
        }
        // What is still public reaches the table anyway.
        for need in draft.inherited(old).get(Key::Needs) {
            let files = [Key::Sources, Key::Headers].map(|key| old.lists.get(key)).concat();
            if !is_in_flags(&old.lists, need) && !includes.lead_to(need, files) {
                table.lists = table.lists.filtered(|key, it| (key, it) != (Key::Needs, need));
            }
        }
    }
}

/// As in `-include config.h`.
fn is_in_flags(lists: &Lists, name: &str) -> bool {
    let mut flags =
        [Key::Flags, Key::CFlags, Key::CxxFlags].into_iter().flat_map(|key| lists.get(key));
    flags.any(|flag| flag.ends_with(name))
}

/// All that are installed, and for a library that installs none, those in its public folders.
fn public_headers(library: &Table, draft: &Draft, files: &[String]) -> Vec<String> {
    let installed = draft.tables.iter().flat_map(|table| table.lists.get(Key::Headers));
    let is_offered = |file: &&String| {
        let mut folders = library.public.get(Key::Include).iter();
        library.lists.get(Key::Headers).is_empty()
            && is_header(file)
            && folders.any(|folder| folder == "." || Path::new(file).starts_with(folder))
    };
    installed.chain(files.iter().filter(is_offered)).cloned().collect()
}

/// Follows `#include` lines, whatever conditions they stand under.
struct Includes<'a> {
    project: &'a Workspace,
    draft: &'a Draft,
    folders: BTreeSet<&'a str>,
    /// What each file includes; `None` if a macro names some of that.
    known: BTreeMap<String, Option<Vec<String>>>,
}

impl<'a> Includes<'a> {
    fn new(project: &'a Workspace, draft: &'a Draft) -> Self {
        let lists = draft.tables.iter().flat_map(|table| [&table.lists, &table.public]);
        let folders = lists.flat_map(|lists| lists.get(Key::Include)).map(String::as_str);
        let folders = folders.filter(|folder| !folder.starts_with('/')).collect();
        Self { project, draft, folders, known: BTreeMap::new() }
    }

    fn lead_to(&mut self, configured: &str, mut files: Vec<String>) -> bool {
        let mut seen = BTreeSet::new();
        while let Some(file) = files.pop() {
            if file == configured {
                return true;
            }
            if seen.insert(file.clone()) {
                let Some(included) = self.of(&file) else { return true };
                files.extend(included);
            }
        }
        false
    }

    fn of(&mut self, file: &str) -> Option<Vec<String>> {
        if !self.known.contains_key(file) {
            let found = scan(&self.content(file));
            let included = found.included.iter().flat_map(|it| self.find(&it.name, file));
            let included = (!found.includes_by_macro).then(|| included.collect());
            self.known.insert(file.to_owned(), included);
        }
        self.known[file].clone()
    }

    fn content(&self, file: &str) -> Vec<u8> {
        let configured = self.draft.configured.iter().find(|it| it.name == file);
        let file = configured.map_or(file, |it| &it.template);
        self.draft
            .files
            .get(file)
            .cloned()
            .or_else(|| self.project.read(file).ok())
            .unwrap_or_default()
    }

    /// Each file that the name may mean.
    fn find(&self, name: &str, includer: &str) -> Vec<String> {
        let folders = self.folders.iter().copied().chain([path::split(includer).0]);
        let own = folders
            .map(|folder| path::normalize(&path::join(folder, name)))
            .filter(|file| self.project.is_file(file) || self.draft.files.contains_key(file));
        let configured = self.draft.configured.iter().map(|file| &file.name);
        own.chain(configured.filter(|it| Path::new(it).ends_with(name)).cloned()).collect()
    }
}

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
