//! Works out the rules for sources that come with no Rules.mk, from what they export and call.

use std::collections::{BTreeMap, BTreeSet};

use walkdir::{DirEntry, WalkDir};

use super::rules_mk::Rules;
use super::{PROJECT_FILE, left_to_tobi};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Workspace, object_name};
use crate::base::path;
use crate::ile::member::{PlainDisk, Search};
use crate::ile::scanner::{self, SourceScan, Unit};
use crate::ile::{Language, binder};

const MOST_FILES: usize = 200_000;

struct Source {
    path: String,
    name: String,
    scan: SourceScan,
    is_program: bool,
}

/// The sources, and the rules made of them so far.
struct Guess {
    sources: Vec<Source>,
    /// The first module that defines each name.
    definers: BTreeMap<String, usize>,
    /// The service that exports each name.
    exporters: BTreeMap<String, String>,
    rules: Rules,
}

/// A C library may well bring a few RPG examples.
pub fn is_for_host(workspace: &Workspace) -> bool {
    if workspace.has_entry(PROJECT_FILE) {
        return true;
    }
    let languages: Vec<_> =
        files(workspace).filter_map(|path| Language::of_member(&path)).collect();
    let hosts = languages.iter().filter(|it| matches!(it, Language::Rpg | Language::Cl)).count();
    hosts > 0 && hosts >= languages.iter().filter(|it| it.is_c_family()).count()
}

fn files(workspace: &Workspace) -> impl Iterator<Item = String> {
    let is_own = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        !(name.starts_with('.') || entry.depth() == 1 && name == path::OUT)
    };
    let walk = WalkDir::new(workspace.root()).min_depth(1).sort_by_file_name();
    let entries = walk.into_iter().filter_entry(is_own).flatten().take(MOST_FILES + 1);
    entries.filter(|entry| entry.path().is_file()).filter_map(|entry| {
        Some(entry.path().strip_prefix(workspace.root()).ok()?.to_str()?.to_owned())
    })
}

pub fn rules(workspace: &Workspace, include: &[String]) -> Result<Rules> {
    let files: Vec<_> = files(workspace).collect();
    if files.len() > MOST_FILES {
        let error =
            Diagnostic::error(format!("there are more than {MOST_FILES} files below this folder"));
        return Err(error.help("start in the project's own folder"));
    }
    let mut rules = Rules::default();
    rules.folders.push(".".to_owned());
    let sources = read_sources(workspace, include, &files, &mut rules.warnings);
    let modules = sources.iter().enumerate().filter(|(_, source)| !source.is_program);
    let defined =
        modules.flat_map(|(at, it)| it.scan.exports.keys().map(move |name| (name.clone(), at)));
    let definers = defined.rev().collect();
    let mut guess = Guess { sources, definers, exporters: BTreeMap::new(), rules };

    let with_ending = |ending| files.iter().filter(move |it| it.to_lowercase().ends_with(ending));
    let services: Vec<_> =
        with_ending(".bnd").filter_map(|it| guess.read_exports(workspace, it)).collect();
    services.into_iter().for_each(|(file, exports)| guess.add_service(file, exports));
    let (programs, modules): (Vec<_>, Vec<_>) =
        (0..guess.sources.len()).partition(|&at| guess.sources[at].is_program);
    modules.into_iter().for_each(|at| _ = guess.add_module(at));
    programs.into_iter().for_each(|at| guess.add_program(at));
    with_ending(".bnddir").for_each(|file| guess.add(&name_of(file), "BNDDIR", file, Vec::new()));
    Ok(guess.rules)
}

fn name_of(file: &str) -> String {
    object_name(path::split(file).1)
}

/// All but those that others include.
fn read_sources(
    workspace: &Workspace,
    include: &[String],
    files: &[String],
    warnings: &mut Vec<Diagnostic>,
) -> Vec<Source> {
    let disk = PlainDisk::new(workspace);
    let search =
        Search { include: include.to_vec(), libraries: vec![".".to_owned()], ..Search::default() };
    let mut sources = Vec::new();
    for (path, language) in files.iter().filter_map(|it| Some((it, Language::of_member(it)?))) {
        match scanner::of(&disk, &Unit::plain(path, language, search.clone())) {
            Ok(scan) => {
                let is_program = match language {
                    Language::Rpg => !scan.has_no_entry,
                    Language::C | Language::Cxx => scan.exports.contains_key("main"),
                    _ => true,
                };
                sources.push(Source { path: path.clone(), name: name_of(path), scan, is_program });
            }
            Err(error) => {
                warnings.push(left_to_tobi(format!("{path} is left out: {}", error.message)))
            }
        }
    }
    let includes = sources.iter().flat_map(|source| &source.scan.includes);
    let included: BTreeSet<_> = includes.map(|(_, file)| path::normalize(file)).collect();
    sources.retain(|source| !included.contains(&source.path));
    // A test's stand-in for a procedure must not be taken for its definition.
    sources.sort_by_key(|source| path::split(&source.path).0.to_lowercase().contains("test"));
    sources
}

impl Guess {
    fn read_exports<'a>(
        &mut self,
        workspace: &Workspace,
        file: &'a str,
    ) -> Option<(&'a str, Vec<String>)> {
        let parsed = workspace.read_text(file).and_then(|text| binder::parse_quietly(&text));
        let warn = |error: &Diagnostic| {
            self.rules.warnings.push(left_to_tobi(format!("{file} is left out: {}", error.message)))
        };
        let source = parsed.inspect_err(warn).ok()?;
        let exports: Vec<_> = source.current.exports.iter().map(|it| it.name.clone()).collect();
        self.exporters.extend(exports.iter().map(|name| (name.clone(), name_of(file))));
        Some((file, exports))
    }

    fn add_service(&mut self, file: &str, exports: Vec<String>) {
        let name = name_of(file);
        let (modules, services) = self.reach(exports, Some(&name));
        let modules: Vec<_> = modules.into_iter().map(|at| self.add_module(at)).collect();
        self.add(&name, "SRVPGM", file, [modules, services].concat());
    }

    fn add_program(&mut self, at: usize) {
        let Source { path, name, scan, .. } = &self.sources[at];
        let (path, name) = (path.clone(), name.clone());
        if self.rules.targets.contains_key(&format!("{name}.MODULE")) {
            let message = format!("{path} is left out: a module is called {name} too");
            return self.rules.warnings.push(left_to_tobi(message));
        }
        let (mut modules, mut services) = self.reach(scan.imports.iter().cloned().collect(), None);
        // Such a source finds what it calls by itself.
        if !scan.for_program.is_empty() {
            modules.clear();
            services.retain(|_| !scan.binding_directories.is_empty());
        }
        let modules: Vec<_> = modules.into_iter().map(|at| self.add_module(at)).collect();
        self.add(&name, "PGM", &path, [modules, services].concat());
    }

    /// Returns its target.
    fn add_module(&mut self, at: usize) -> String {
        let Source { path, name, .. } = &self.sources[at];
        let (path, name) = (path.clone(), name.clone());
        self.add(&name, "MODULE", &path, Vec::new());
        format!("{name}.MODULE")
    }

    /// The modules and the targets of the services that these names lead to. `own` is the service that asks.
    fn reach(
        &self,
        mut wanted: Vec<String>,
        own: Option<&String>,
    ) -> (BTreeSet<usize>, Vec<String>) {
        let mut modules = BTreeSet::new();
        let mut services = BTreeSet::new();
        while let Some(name) = wanted.pop() {
            match (
                self.exporters.get(&name).filter(|it| Some(*it) != own),
                self.definers.get(&name),
            ) {
                // Services that call each other are bound through a binding directory.
                (Some(service), _) => {
                    services.extend(own.is_none().then(|| format!("{service}.SRVPGM")))
                }
                (None, Some(&at)) if modules.insert(at) => {
                    wanted.extend(self.sources[at].scan.imports.iter().cloned())
                }
                _ => {}
            }
        }
        (modules, services.into_iter().collect())
    }

    fn add(&mut self, name: &str, kind: &str, file: &str, objects: Vec<String>) {
        let rule = self.rules.targets.entry(format!("{name}.{kind}")).or_default();
        match rule.prerequisites.first() {
            None => {
                rule.folder = ".".to_owned();
                rule.prerequisites = [vec![file.to_owned()], objects].concat();
            }
            Some(first) if first == file => {}
            Some(first) => {
                let message = format!("{file} is left out: {first} makes {name}.{kind} already");
                self.rules.warnings.push(left_to_tobi(message));
            }
        }
    }
}
