//! Folds tests that differ in one file into tables with `each`.

use std::path::Path;

use super::draft::{Draft, Key, Kind, Lists, Settings, Table, Test, free_name, plain_name};
use crate::base::disk::Workspace;
use crate::base::path;

/// One `[test.*]`.
pub struct Folded {
    pub name: String,
    pub each: Vec<String>,
    /// Empty if it only runs the program made of each.
    pub run: Vec<String>,
    pub settings: Settings,
    /// For those programs.
    pub lists: Lists,
}

impl Folded {
    fn is_like(&self, other: &Self) -> bool {
        let folder = |test: &Self| test.each.first().map(|file| path::split(file).0.to_owned());
        folder(self).is_some()
            && (folder(self), &self.run, &self.settings, &self.lists)
                == (folder(other), &other.run, &other.settings, &other.lists)
    }
}

pub fn as_it_is(test: &Test) -> Folded {
    let Test { name, run, settings } = test.clone();
    Folded { name, each: Vec::new(), run, settings, lists: Lists::default() }
}

/// Takes the programs that `each` makes out of the draft.
pub fn tests(draft: &mut Draft, workspace: &Workspace) -> Vec<Folded> {
    let mut groups: Vec<(Folded, Vec<&Test>)> = Vec::new();
    for test in &draft.tests {
        let new = of_source(test, draft)
            .or_else(|| of_argument(test, workspace))
            .unwrap_or(as_it_is(test));
        match groups.iter_mut().find(|(known, _)| known.is_like(&new)) {
            Some((known, members)) => {
                known.each.extend(new.each);
                members.push(test);
            }
            None => groups.push((new, vec![test])),
        }
    }
    let mut all: Vec<Folded> = Vec::new();
    for (group, members) in groups {
        let mut folded = match members[..] {
            [only] if !group.run.is_empty() => as_it_is(only),
            [_] => group,
            _ => Folded { name: group_name(&group), ..group },
        };
        if folded.run.is_empty() {
            let is_made = |it: &Table| {
                it.kind == Kind::Program && members.iter().any(|test| test.run[0] == it.name)
            };
            draft.tables.retain(|table| !is_made(table));
        }
        folded.name = free_name(&folded.name, |name| all.iter().any(|known| known.name == name));
        all.push(folded);
    }
    all
}

/// That of the folder, and of the flags that tell it from another table for the same files.
fn group_name(group: &Folded) -> String {
    let folder = path::split(path::split(&group.each[0]).0).1;
    let flags = group.run.iter().filter(|word| word.starts_with("--")).map(String::as_str);
    plain_name(
        &[if folder == "." { "tests" } else { folder }]
            .into_iter()
            .chain(flags)
            .collect::<Vec<_>>()
            .join("-"),
    )
}

/// For a program that exists only to be this test, and is named as one of its sources is.
fn of_source(test: &Test, draft: &Draft) -> Option<Folded> {
    let [name] = &test.run[..] else { return None };
    let program =
        draft.tables.iter().find(|table| table.kind == Kind::Program && table.name == *name)?;
    let is_alone = draft.tests.iter().filter(|other| other.run[0] == *name).count() == 1;
    if program.is_installed || !program.branches.is_empty() || !is_alone {
        return None;
    }
    let sources = program.lists.get(Key::Sources);
    let is_namesake =
        |source: &&String| Path::new(source).file_stem().is_some_and(|stem| stem == name.as_str());
    let own =
        sources.iter().find(is_namesake).or(sources.first().filter(|_| sources.len() == 1))?;
    let lists = program.lists.filtered(|key, item| key != Key::Sources || item != own);
    Some(Folded { each: vec![own.clone()], run: Vec::new(), lists, ..as_it_is(test) })
}

/// For a command in which one word is a file or a folder of the project.
fn of_argument(test: &Test, workspace: &Workspace) -> Option<Folded> {
    let has_folder = test.settings.iter().any(|(key, _)| *key == "folder");
    let is_path = |&at: &usize| {
        test.run[at].contains('/')
            && !test.run[at].starts_with('/')
            && workspace.exists(&test.run[at])
    };
    let places: Vec<_> = (1..test.run.len()).filter(is_path).collect();
    let (&[at], false) = (&places[..], has_folder) else { return None };
    let mut folded = as_it_is(test);
    folded.each.push(std::mem::replace(&mut folded.run[at], "{each}".to_owned()));
    Some(folded)
}
