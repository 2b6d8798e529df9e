//! Follows `#include` lines with no compiler, for steps that need a header before or without a compile.

use std::collections::btree_map::{BTreeMap, Entry};

use super::scan::Header;
use crate::base::disk::Status;
use crate::base::path;
use crate::base::text::TextFormat;
use crate::engine::{Files, Name, Subject};

#[derive(Clone, Copy)]
pub struct SearchPath {
    /// For `#include "x"`, after the including file's own folder.
    pub quoted: Name,
    pub angled: Name,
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
