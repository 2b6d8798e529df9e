//! The public headers that the command line names, and what the compiler says of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use walkdir::WalkDir;

use crate::abi::library_file::LibraryFile;
use crate::abi::ownership::Ownership;
use crate::abi::privacy::Survey;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::Language;
use crate::native::survey::{Surveyor, is_header};
use crate::native::toolchain::Bare;

pub struct PublicHeaders<'a> {
    workspace: &'a Workspace,
    /// Files and folders, as they were written.
    pub named: &'a [String],
    files: Vec<String>,
    /// Where they look for each other.
    folders: Vec<String>,
    /// By the language that is tried first.
    surveys: BTreeMap<Language, Survey>,
}

impl<'a> PublicHeaders<'a> {
    pub fn find(workspace: &'a Workspace, named: &'a [String]) -> Result<Self> {
        let mut files = Vec::new();
        let mut folders = Vec::new();
        for name in named {
            let is_folder = workspace.path(name).is_dir();
            files.extend(if is_folder {
                headers_in(workspace, name)?
            } else {
                vec![one_header(workspace, name)?]
            });
            folders.push(if is_folder { name } else { path::split(name).0 }.to_owned());
        }
        // In `include/z`, one header may include another as <z/other.h>.
        let is_included_by_name = |folder: &&String| {
            let name = path::split(folder.trim_end_matches('/')).1;
            let texts = files.iter().filter_map(|file| workspace.read(file).ok());
            let marks = [format!("<{name}/"), format!("\"{name}/")];
            texts
                .into_iter()
                .any(|text| marks.iter().any(|it| String::from_utf8_lossy(&text).contains(it)))
        };
        let above: Vec<_> =
            folders.iter().filter(is_included_by_name).map(|it| format!("{it}/..")).collect();
        folders.extend(above);
        Ok(Self { workspace, named, files, folders, surveys: BTreeMap::new() })
    }

    /// `None` if no header is named.
    pub fn survey(&mut self, library: &LibraryFile) -> Result<Option<&Survey>> {
        if self.files.is_empty() {
            return Ok(None);
        }
        let mut languages = [Language::C, Language::Cxx];
        library.has_cxx().then(|| languages.reverse());
        let survey = match self.surveys.entry(languages[0]) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(ask(
                self.workspace,
                (self.named, &self.files, &self.folders),
                languages,
            )?),
        };
        let compiled_for = &survey.described.types.processor;
        if !compiled_for.is_empty() && *compiled_for != library.processor {
            let LibraryFile { name, processor, .. } = library;
            return Err(Diagnostic::error(format!(
                "{name} is for {processor}, but the compiler reads its headers for {compiled_for}"
            ))
            .help(format!("name a compiler for {processor} in CC")));
        }
        Ok(Some(survey))
    }
}

fn ask(
    workspace: &Workspace,
    (named, files, folders): (&[String], &[String], &[String]),
    languages: [Language; 2],
) -> Result<Survey> {
    let bare = Bare::new(workspace)?;
    let compilers = languages.into_iter().filter_map(|it| bare.surveying(it, folders).transpose());
    let compilers = compilers.collect::<Result<Vec<_>>>()?;
    if compilers.is_empty() {
        return Err(Diagnostic::error("there is no compiler to read the public headers")
            .help("install GCC or Clang, or name one in CC"));
    }
    let ownership = Ownership::of_library(workspace, named);
    let mut surveyor = Surveyor::new(workspace, &ownership);
    surveyor.run(files, &compilers)?;
    Ok(surveyor.survey)
}

fn one_header(workspace: &Workspace, name: &str) -> Result<String> {
    match workspace.path(name).is_file() {
        true => Ok(name.to_owned()),
        false => Err(Diagnostic::error(format!("there is no header or folder {name}"))
            .help("name the folder that holds the public headers, or each of them")),
    }
}

fn headers_in(workspace: &Workspace, folder: &str) -> Result<Vec<String>> {
    let top = workspace.path(folder);
    let is_hidden = |entry: &walkdir::DirEntry| {
        entry.depth() > 0 && entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let entries = WalkDir::new(&top).follow_links(true).sort_by_file_name().into_iter();
    // What fails here is a link that leads nowhere, or back to a folder above it.
    let entries = entries.filter_entry(|entry| !is_hidden(entry)).flatten();
    let mut headers: Vec<String> = entries
        .filter(|entry| entry.file_type().is_file())
        .filter_map(|entry| {
            Some(path::join(folder, entry.path().strip_prefix(&top).ok()?.to_str()?))
        })
        .filter(|path| is_header(path))
        .collect();
    // Clients include the upper ones, which bring in what the lower ones take for granted.
    headers.sort_by_key(|path| path.matches('/').count());
    if headers.is_empty() {
        return Err(Diagnostic::error(format!("{folder} holds no header"))
            .help("a header's name ends in .h, .hh, .hpp or .hxx; name any other by itself"));
    }
    Ok(headers)
}
