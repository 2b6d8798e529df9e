//! Turns lists of files into patterns.

use std::collections::BTreeSet;

use crate::base::disk::Workspace;
use crate::base::path;

/// A wildcard for each folder that gives most of its files, so that new ones are found too.
pub fn of(files: &[String], workspace: &Workspace) -> Vec<String> {
    avoiding(&[], files, workspace)
}

/// The same, with no wildcard that would find one of the files that the build makes.
pub fn avoiding(made: &[&String], files: &[String], workspace: &Workspace) -> Vec<String> {
    let mut groups: Vec<(Wildcard, Vec<&str>)> = Vec::new();
    for file in files {
        let mut wildcard = Wildcard::for_file(file, workspace);
        let folder = wildcard.folder;
        wildcard.extension.take_if(|ending| {
            made.iter().any(|it| path::split(it).0 == folder && it.ends_with(*ending))
        });
        match groups.iter_mut().find(|(known, _)| *known == wildcard) {
            Some((_, chosen)) => chosen.push(file),
            None => groups.push((wildcard, vec![file])),
        }
    }
    groups
        .into_iter()
        .flat_map(|(wildcard, chosen)| wildcard.patterns(&chosen, workspace))
        .collect()
}

#[derive(PartialEq)]
struct Wildcard<'a> {
    folder: &'a str,
    /// With its dot. `None` for a folder, and for a file that is yet to be made.
    extension: Option<&'a str>,
    is_for_folders: bool,
}

impl<'a> Wildcard<'a> {
    fn for_file(file: &'a str, workspace: &Workspace) -> Self {
        let (folder, name) = path::split(file);
        let extension = name.rfind('.').map(|dot| &name[dot..]).filter(|_| workspace.is_file(file));
        Self { folder, extension, is_for_folders: workspace.is_folder(file) }
    }

    fn patterns(&self, chosen: &[&str], workspace: &Workspace) -> Vec<String> {
        let slash = if self.is_for_folders { "/" } else { "" };
        let literal =
            |file: &&str| format!("{}{file}{slash}", if file.starts_with('!') { "./" } else { "" });
        let names: Vec<_> = chosen.iter().map(|file| path::split(file).1).collect();
        let is_special = |text: &str| {
            text.contains(['*', '?', '[', ']', '{', '}', '\\']) || text.starts_with('!')
        };
        let ending = self.extension.or(self.is_for_folders.then_some(""));
        let is_plain = !is_special(self.folder) && names.iter().all(|name| !name.starts_with('.'));
        let Some(ending) = ending.filter(|it| is_plain && !is_special(it)) else {
            return chosen.iter().map(literal).collect();
        };
        let is_like = |name: &String| {
            !name.starts_with('.')
                && name.ends_with(ending)
                && workspace.is_folder(&path::join(self.folder, name)) == self.is_for_folders
        };
        let others = workspace
            .names_in(self.folder)
            .filter(|name| is_like(name) && !names.contains(&&**name));
        let others: BTreeSet<_> = others.collect();
        // A shared start like `test_` may spare the exceptions.
        let start = shared_start(&names)
            .filter(|it| !is_special(it) && others.iter().any(|name| !name.starts_with(it)));
        let start = start.unwrap_or_default();
        let exceptions = others.iter().filter(|name| name.starts_with(start));
        let exceptions =
            exceptions.map(|name| format!("!{}{slash}", path::join(self.folder, name)));
        let wildcard = path::join(self.folder, &format!("{start}*{ending}{slash}"));
        let patterns: Vec<_> = [wildcard].into_iter().chain(exceptions).collect();
        if patterns.len() < chosen.len() { patterns } else { chosen.iter().map(literal).collect() }
    }
}

/// Up to a `_` or a `-`.
fn shared_start<'a>(names: &[&'a str]) -> Option<&'a str> {
    let first = names.first()?;
    let mut starts = first.rmatch_indices(['_', '-']).map(|(at, _)| &first[..=at]);
    starts.find(|start| names.iter().all(|name| name.starts_with(start)))
}

#[test]
fn a_wildcard_is_used_where_it_is_shorter() {
    let folder = tempfile::tempdir().unwrap();
    let workspace = Workspace::of_process().at(folder.path()).unwrap();
    for name in ["a.c", "b.c", "t_1.c", "t_2.c", "a.h"] {
        workspace.write(name, "").unwrap();
    }
    let patterns = |files: &str| {
        of(&files.split(' ').map(String::from).collect::<Vec<_>>(), &workspace).join(" ")
    };
    assert_eq!(patterns("a.c t_1.c t_2.c made.c"), "*.c !b.c made.c");
    assert_eq!(patterns("t_1.c t_2.c"), "t_*.c");
    assert_eq!(patterns("a.c b.c a.h"), "a.c b.c a.h");
}
