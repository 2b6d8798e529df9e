//! Finds the sub-projects, each once, nearest to the top first.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::part::{Part, Place};
use super::settings::{Wish, asked_of};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Workspace, glob};
use crate::base::path;
use crate::manifest::configuration::{FILE_NAME, flat_name};
use crate::manifest::layers::Selection;
use crate::manifest::parse::Root;
use crate::manifest::parse::subproject::SubprojectTable;
use crate::manifest::path::ProjectPath;
use crate::manifest::reader::{Document, Setting};
use crate::manifest::source::Manifests;

#[derive(PartialEq)]
pub enum Next {
    GoOn,
    /// A shared sub-project that is configured already has been given a further option.
    StartAgain,
}

pub struct Subprojects<'a> {
    workspace: &'a Workspace,
    pub manifests: Manifests,
    pub warnings: Vec<Diagnostic>,
    /// The real folder of each of the manifests.
    read: Vec<PathBuf>,
    /// The top project, then those found so far.
    places: Vec<Place>,
    /// By the real folder. They outlast a new start.
    wishes: BTreeMap<PathBuf, Vec<Wish>>,
}

impl<'a> Subprojects<'a> {
    pub fn new(workspace: &'a Workspace, manifests: Manifests) -> Self {
        let real_folder = workspace.root().to_owned();
        Self {
            workspace,
            manifests,
            warnings: Vec::new(),
            read: vec![real_folder.clone()],
            places: vec![Place { label: None, folder: ".".to_owned(), real_folder, source: 0 }],
            wishes: BTreeMap::new(),
        }
    }

    pub fn place(&self, at: usize) -> Option<Place> {
        self.places.get(at).cloned()
    }

    pub fn wishes_for(&self, place: &Place) -> &[Wish] {
        self.wishes.get(&place.real_folder).map_or(&[], Vec::as_slice)
    }

    pub fn start_again(&mut self) {
        self.places.truncate(1);
        self.warnings.clear();
    }

    pub fn add_those_of_last(
        &mut self,
        parts: &mut [Part],
        platform: Option<&str>,
    ) -> Result<Next> {
        let user = parts.len() - 1;
        let mut next = Next::GoOn;
        for table in parts[user].manifest.subprojects.clone() {
            let at = self.find_or_add(&table, user)?;
            self.refuse_cycle(parts, at, &table)?;
            let Part { head, lineage, .. } = &parts[user];
            // The top project's profile and platform reach every sub-project by themselves.
            let asked = match user {
                0 => table.assignments,
                _ => asked_of(&table, head, Selection { lineage, platform }),
            };
            parts[user].children.push((table.name.value, at));
            let wishes = self.wishes.entry(self.places[at].real_folder.clone()).or_default();
            for assignment in asked {
                if wishes.iter().all(|known| known.assignment.span != assignment.span) {
                    wishes.push(Wish { assignment, is_from_top: user == 0 });
                    if at <= user {
                        next = Next::StartAgain;
                    }
                }
            }
        }
        Ok(next)
    }

    fn find_or_add(&mut self, table: &SubprojectTable, user: usize) -> Result<usize> {
        let (folder, real_folder) = self.folder_of(&table.path)?;
        if let Some(at) = self.places.iter().position(|place| place.real_folder == real_folder) {
            return Ok(at);
        }
        let source = self.read(&folder, &real_folder)?;
        let name = &table.name.value;
        let namesake = self.places.iter().position(|place| place.label.as_ref() == Some(name));
        let label = match namesake {
            Some(at) if self.is_copy_of(source, at, table)? => return Ok(at),
            Some(_) => flat_name(&self.places[user].qualified(name)),
            None => name.clone(),
        };
        self.places.push(Place { label: Some(label), folder, real_folder, source });
        Ok(self.places.len() - 1)
    }

    /// In its shortest spelling, and with links followed.
    fn folder_of(&self, Setting { value, span }: &Setting) -> Result<(String, PathBuf)> {
        let workspace = self.workspace;
        let folder = ProjectPath::new(workspace, value).into_string();
        let refuse = |message: String| self.manifests.error(span.clone(), message);
        if folder.contains(['*', '?', '[', ']', '{', '}', '\\']) {
            let error = refuse(format!("patterns could not find files in `{folder}`"));
            return Err(error.help("rename the folder, or name a link to it"));
        }
        let real = |folder: &str| workspace.path(folder).canonicalize().ok();
        let has_manifest = workspace.is_file(&path::join(&folder, FILE_NAME));
        let Some(real_folder) = real(&folder).filter(|_| has_manifest) else {
            let help = match glob::respell(workspace, &folder) {
                Some(near) if near != folder => format!("did you mean `{near}`?"),
                Some(_) => {
                    "run `bindery init` there; if it is a git submodule, fetch it".to_owned()
                }
                None => "name a folder, relative to this build.toml".to_owned(),
            };
            return Err(refuse(format!("there is no {FILE_NAME} in `{folder}`")).help(help));
        };
        let folded =
            Some(path::normalize(&folder)).filter(|it| real(it).as_ref() == Some(&real_folder));
        Ok((folded.unwrap_or(folder), real_folder))
    }

    /// Returns its place among the manifests.
    fn read(&mut self, folder: &str, real_folder: &Path) -> Result<usize> {
        if let Some(at) = self.read.iter().position(|known| known == real_folder) {
            return Ok(at);
        }
        self.manifests.add(self.workspace.read_text(&path::join(folder, FILE_NAME))?);
        self.read.push(real_folder.to_owned());
        Ok(self.read.len() - 1)
    }

    /// Two sub-projects may each bring their own copy of a third, and one program can have only one.
    fn is_copy_of(&mut self, source: usize, at: usize, table: &SubprojectTable) -> Result<bool> {
        let head = |source| Root::of(&Document::parse(self.manifests.source(source))?)?.head();
        let new = head(source)?;
        let known = head(self.places[at].source)?;
        if new.name == known.name && new.version != known.version {
            let [theirs, ours] =
                [&new, &known].map(|head| head.version.as_deref().unwrap_or("with no version"));
            let name = &table.name.value;
            let folder = &self.places[at].folder;
            let message =
                format!("this is {name} {theirs}, but the build has {name} {ours} from {folder}");
            let help = format!(
                "make them the same; a [subproject.{name}] in the top build.toml chooses the copy"
            );
            let warning = Diagnostic::warning(message).code("subproject-version").help(help);
            self.warnings.push(warning.at(self.manifests.locate(table.path.span.clone())));
        }
        Ok(new.name == known.name)
    }

    /// `table` is the last part's, and leads to the part `to`.
    fn refuse_cycle(&self, parts: &[Part], to: usize, table: &SubprojectTable) -> Result<()> {
        let user = parts.len() - 1;
        let mut ways = vec![vec![user, to]];
        let mut seen = vec![to];
        while let Some(way) = ways.pop() {
            let last = way[way.len() - 1];
            if last == user {
                let names: Vec<_> = way.iter().map(|&at| parts[at].head.name.as_str()).collect();
                let message = format!(
                    "these sub-projects hold each other in a cycle: {}",
                    names.join(" -> ")
                );
                let error = self.manifests.error(table.path.span.clone(), message);
                return Err(error.help("move what they share into a third sub-project"));
            }
            for &(_, next) in parts.get(last).into_iter().flat_map(|part| &part.children) {
                if !seen.contains(&next) {
                    seen.push(next);
                    ways.push([&way[..], &[next]].concat());
                }
            }
        }
        Ok(())
    }
}
