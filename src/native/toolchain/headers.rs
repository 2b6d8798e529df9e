//! Works out where the compiler looked for each header before it found it, so that a file which
//! later appears in such a place is noticed.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::scan::{Header, Scan};
use crate::base::disk::Status;
use crate::base::path;
use crate::base::text::TextFormat;
use crate::engine::{Files, Name, Reuse, Subject};

#[derive(Clone, Copy)]
pub struct SearchPath {
    /// For `#include "x"`, after the including file's own folder.
    pub quoted: Name,
    pub angled: Name,
}

/// A file of a translation unit; the command line counts as one in the project's folder.
pub struct Includer<'a> {
    pub folder: &'a str,
    pub scan: Arc<Scan>,
}

/// Adds the look-ups of a translation unit that consists of the files `read`.
pub fn add_lookups(
    files: &Files,
    path: SearchPath,
    read: &[Name],
    includers: &[Includer],
    subjects: &mut Vec<Subject>,
) {
    let base_name = |path| path::split(path).1;
    // A directive for a file that was never read lies in inactive code.
    let read_names: FxHashSet<&str> =
        read.iter().map(|&file| base_name(files.text(file))).collect();
    let is_testing_by_macro = includers.iter().any(|includer| includer.scan.tests_by_macro);
    for Includer { folder, scan } in includers {
        let mut look_up = |header: &Header| look_up(files, path, folder, header, subjects);
        let active =
            scan.included.iter().filter(|header| read_names.contains(base_name(&header.name)));
        // `#pragma once` can keep a file out of the depfile as a copy of another, until it is edited.
        let found: Vec<_> = active.filter_map(&mut look_up).collect();
        let possible = scan.macro_values.iter().filter(|_| is_testing_by_macro);
        scan.tested.iter().chain(possible).for_each(|header| _ = look_up(header));
        if scan.includes_by_macro {
            possible_spellings(files, path, folder, read)
                .iter()
                .for_each(|header| _ = look_up(header));
        }
        subjects.extend(found.into_iter().map(Subject::Content));
    }
}

/// GCC takes `NAME.gch` in place of the first header of a source or command line, and then lists
/// neither in the depfile.
pub fn add_precompiled(
    files: &Files,
    path: SearchPath,
    read: &[Name],
    includer: &Includer,
    subjects: &mut Vec<Subject>,
) -> Reuse {
    for header in &includer.scan.included {
        let precompiled = Header { name: format!("{}.gch", header.name), ..header.clone() };
        let taken = look_up(files, path, includer.folder, &precompiled, subjects);
        subjects.extend(taken.map(Subject::Content));
        let Some(found) = look_up(files, path, includer.folder, header, subjects) else { continue };
        if read.contains(&found) {
            break;
        }
        // A folder of that name holds several to choose from.
        if files.status(files.name(&format!("{}.gch", files.text(found)))) == Status::Folder {
            return Reuse::Never;
        }
    }
    Reuse::Anywhere
}

/// Every name under which `#include MACRO` could have led to one of the files read.
fn possible_spellings(
    files: &Files,
    path: SearchPath,
    own_folder: &str,
    read: &[Name],
) -> Vec<Header> {
    let roots: Vec<_> =
        files.text(path.quoted).split_terminator('\0').chain([own_folder]).collect();
    let relative = |file: &str, root: &str| match root {
        "." => (!file.starts_with('/')).then(|| file.to_owned()),
        _ => Some(file.strip_prefix(root.trim_end_matches('/'))?.strip_prefix('/')?.to_owned()),
    };
    let names = read
        .iter()
        .flat_map(|&file| roots.iter().filter_map(move |root| relative(files.text(file), root)));
    names
        .flat_map(|name| {
            [true, false].map(|is_quoted| Header { name: name.clone(), is_quoted, is_next: false })
        })
        .collect()
}

/// Adds the facts that decide one look-up, and returns the file that it finds.
pub(super) fn look_up(
    files: &Files,
    path: SearchPath,
    own_folder: &str,
    header: &Header,
    subjects: &mut Vec<Subject>,
) -> Option<Name> {
    let name = files.name(&header.name);
    let folders = if header.is_quoted { path.quoted } else { path.angled };
    if header.is_next {
        subjects.extend(files.candidates(path.quoted, name).map(Subject::Presence));
        return None;
    }
    if header.is_quoted || header.name.starts_with('/') {
        // One missing subfolder stands for all the headers that would lie in it.
        let subfolder = header
            .name
            .split_once('/')
            .map(|(first, _)| files.name(&path::join(own_folder, first)));
        let missing = subfolder.filter(|&folder| {
            files.status(folder) == Status::Absent && !header.name.starts_with('/')
        });
        let beside = missing.unwrap_or_else(|| files.name(&path::join(own_folder, &header.name)));
        subjects.push(Subject::Presence(beside));
        if files.status(beside).stamp().is_some() {
            return Some(beside);
        }
    }
    subjects.push(Subject::Search { folders, name });
    files.search(folders, name)
}

/// `headers` and all that they may include, where `is_followed` holds. Each comes with its text.
pub fn included_by(
    files: &Files,
    (headers, text_format): (&[String], TextFormat),
    folders: &[String],
    is_followed: impl Fn(&str) -> bool,
    subjects: &mut Vec<Subject>,
) -> Vec<(String, String)> {
    let path = SearchPath { quoted: files.folders(folders), angled: files.folders(folders) };
    let mut waiting: Vec<_> = headers.iter().map(|header| files.name(header)).collect();
    let mut found = BTreeMap::new();
    while let Some(file) = waiting.pop() {
        let Entry::Vacant(entry) = found.entry(path::normalize(files.text(file))) else {
            continue;
        };
        subjects.push(Subject::Content(file));
        let text = files.workspace.read_code(files.text(file), text_format);
        let text = text.map(|text| text.content).unwrap_or_default();
        let folder = path::split(files.text(file)).0;
        let included = super::scan::scan(text.as_bytes()).included;
        let included: Vec<_> = included
            .iter()
            .filter_map(|header| look_up(files, path, folder, header, subjects))
            .collect();
        waiting.extend(included.into_iter().filter(|&header| is_followed(files.text(header))));
        entry.insert(text);
    }
    found.into_iter().collect()
}
