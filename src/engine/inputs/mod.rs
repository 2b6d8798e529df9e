//! Makes facts of what a command has looked at, now that it has ended.

mod absent;
mod places;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::action::Stray;
use super::fact::{Fact, Subject, Value};
use super::files::{Files, Name, Role};
use super::loader::LOADER_CACHE;
use super::observe::{Access, Accesses, Reading, Writing};
use crate::base::disk::{Status, Workspace};
use crate::base::path;
use absent::condense;
use places::{Place, Places};

const LARGE: u64 = 1 << 20;

#[derive(Default)]
pub struct Inputs {
    /// In an order that depends only on the paths. A subject may come up twice.
    pub facts: Vec<Fact>,
    /// One that was not the same throughout the run.
    pub changed: Option<Subject>,
    /// It looked at a path whose name is not UTF-8.
    pub has_unnameable: bool,
    /// What it has changed outside its own folder and the temporary one.
    pub strays: Vec<Stray>,
    /// It listed a folder that outputs go into, in a build folder with no `out/`.
    pub has_listed_outputs: bool,
    /// It read an output as an earlier run had left it, or added to it.
    pub has_read_old_output: bool,
    /// It left a process running, which may go on writing.
    pub has_survivors: bool,
    /// One that it could write has changed, and whose doing that was cannot be told.
    pub has_changed_input: bool,
    /// The files that it has read and then changed.
    rewritten: Vec<Name>,
}

impl Inputs {
    /// `own` is the command's outputs and folders.
    pub fn of(files: &Files, command: &Command, own: &[String], accesses: &Accesses) -> Self {
        let places = Places::new(&files.workspace, command, own);
        let mut paths: Vec<_> = accesses.paths.iter().collect();
        paths.sort_unstable_by_key(|&(path, _)| path);
        let place = |(path, access)| Some((Path::new(path), access, places.of(Path::new(path))?));
        let placed: Vec<(&Path, &Access, Place)> = paths.into_iter().filter_map(place).collect();
        hash_large_files(files, &placed);
        let mut gatherer = Gatherer {
            files,
            accesses,
            places: &places,
            program: &files.workspace.absolute(command.get_program()),
            // In another tool's build folder nearly all paths are absolute, and the adapter sees to this.
            keeps_absolute: files.workspace.has_out()
                && (places.is_root_given() || reads_its_root(&files.workspace, &placed)),
            asks_loader: accesses.paths.contains_key(Path::new(LOADER_CACHE).as_os_str()),
            absent: BTreeSet::new(),
            inputs: Self { has_survivors: accesses.has_survivors, ..Self::default() },
        };
        placed.iter().for_each(|(path, access, place)| gatherer.add(path, access, place));
        gatherer.finish()
    }

    /// Adds those of another run for the same work.
    pub fn absorb(&mut self, other: Self) {
        self.facts.extend(other.facts);
        self.changed = self.changed.or(other.changed);
        self.has_unnameable |= other.has_unnameable;
    }

    /// The content of each file that was the same throughout the run.
    pub fn contents(&self) -> FxHashMap<Subject, Value> {
        let content = |fact: &Fact| {
            let file = fact.file_read().filter(|file| !self.rewritten.contains(file))?;
            Some((Subject::Content(file), fact.value))
        };
        self.facts.iter().filter_map(content).collect()
    }
}

/// In parallel, since the first command to end has a whole compiler to hash.
fn hash_large_files(files: &Files, placed: &[(&Path, &Access, Place)]) {
    let large = placed.iter().filter_map(|(_, access, place)| match place {
        Place::Absolute(name)
            if access.reading == Reading::Content && access.status.stamp()?.size > LARGE =>
        {
            Some(files.name(name))
        }
        _ => None,
    });
    let unhashed: Vec<_> = large.filter(|&file| !files.is_hashed(file)).collect();
    unhashed.into_par_iter().for_each(|file| _ = files.digest(file));
}

/// Whether the command may have the project's absolute path from one of the project's files. It would
/// then use that very path in any checkout.
fn reads_its_root(workspace: &Workspace, placed: &[(&Path, &Access, Place)]) -> bool {
    let own = placed.iter().filter_map(|(_, access, place)| match place {
        Place::Relative(name) if name != "." => Some((name, access)),
        _ => None,
    });
    own.clone().any(|(_, access)| access.is_absolute && access.reading >= Reading::Stamp)
        && own
            .filter(|(_, access)| access.reading == Reading::Content)
            .any(|(name, _)| workspace.holds_root(name))
}

struct Gatherer<'a> {
    files: &'a Files,
    accesses: &'a Accesses,
    places: &'a Places<'a>,
    program: &'a Path,
    keeps_absolute: bool,
    asks_loader: bool,
    absent: BTreeSet<String>,
    inputs: Inputs,
}

impl Gatherer<'_> {
    fn add(&mut self, path: &Path, access: &Access, place: &Place) {
        if let Place::Own(name) = place {
            let builds_on_it =
                access.reading == Reading::Content || access.writing == Writing::Part;
            let is_old_output =
                access.status.stamp().is_some() && self.files.role(name) == Role::Output;
            self.inputs.has_read_old_output |= builds_on_it && is_old_output;
            return;
        }
        if access.writing != Writing::Nothing {
            return self.add_written(path, access, place);
        }
        if access.status == Status::Absent && self.accesses.is_made(path) {
            return;
        }
        match place {
            Place::Own(_) => {}
            Place::Unnameable => self.inputs.has_unnameable = true,
            Place::Relative(name)
                if access.status.stamp().is_none() && self.is_output_folder(name) =>
            {
                self.inputs.has_listed_outputs |= access.entries.is_some();
            }
            // Which folders `out/` has depends on how far the build has come.
            Place::Built(_) if access.status.is_folder() => {}
            Place::Built(name) => self.add_state(name, access.status, access),
            Place::Relative(name) => {
                self.add_path(path, name, access);
                if access.is_no_link && !self.places.is_on_the_way(path) {
                    self.add_current(Subject::Found(self.files.name(&Status::link_of(name))));
                }
                if self.keeps_absolute && access.is_absolute {
                    self.add_path(path, &path.to_string_lossy(), access);
                }
            }
            Place::Absolute(name) => {
                self.add_path(path, name, access);
                if self.asks_loader && path::is_shared_library(name) {
                    self.add_current(Subject::Library(self.files.name(path::split(name).1)));
                }
            }
        }
        if let Some(name) = self.places.program_name(path).filter(|_| path != self.program) {
            self.add_current(Subject::Program(self.files.name(name)));
        }
    }

    /// Whether it is there, and what it holds, depends on how far the build has come.
    fn is_output_folder(&self, name: &str) -> bool {
        let workspace = &self.files.workspace;
        !workspace.has_out() && self.files.role(&workspace.plain_name(name)) == Role::OutputFolder
    }

    /// What a command has looked at and then changed counts as it was left, so that an edit is
    /// noticed. So does a folder that it has made and left.
    fn add_written(&mut self, path: &Path, access: &Access, place: &Place) {
        let (Place::Built(name) | Place::Relative(name) | Place::Absolute(name)) = place else {
            self.inputs.has_unnameable |= !self.files.workspace.has_out();
            return;
        };
        let file = self.files.name(name);
        let now = self.files.workspace.status(name);
        let is_changed = access.writing > Writing::Stamp && now != access.status;
        let is_temporary = self.places.is_temporary(path);
        // In another tool's build, any trace that a command leaves may be its purpose.
        let is_stray = match self.files.workspace.has_out() {
            true => is_changed && !is_temporary,
            false => now != access.status,
        };
        if is_stray {
            let is_appended = self.accesses.appended.contains(path.as_os_str());
            self.inputs.strays.push(Stray { path: name.clone(), is_appended });
        }
        let is_new = access.status == Status::Absent;
        if matches!(place, Place::Built(_)) || is_new && (is_temporary || !is_changed) {
            return;
        }
        if is_new && now.is_folder() {
            let entries = self.files.name(&Status::entries_of(name));
            self.files.refresh(entries);
            self.add_current(Subject::Found(entries));
        } else if access.reading >= Reading::Stamp {
            self.files.accept(file);
            self.inputs.rewritten.push(file);
            self.inputs.has_changed_input |= is_changed && !is_new;
            self.add_current(Subject::Found(file));
            self.inputs.changed =
                self.inputs.changed.or(access.is_unsteady.then_some(Subject::Found(file)));
        }
    }

    fn add_path(&mut self, path: &Path, name: &str, access: &Access) {
        if let Some(text) = access.link {
            self.add_digest(&Status::link_of(name), text, access);
        }
        if let Some(entries) = access.entries.filter(|_| !self.places.is_temporary_folder(path)) {
            self.add_digest(&Status::entries_of(name), entries, access);
        }
        match access.status {
            _ if access.reading == Reading::Nothing || self.places.is_on_the_way(path) => {}
            Status::Absent if !access.is_unsteady => _ = self.absent.insert(name.to_owned()),
            status => self.add_state(name, status, access),
        }
    }

    fn add_state(&mut self, name: &str, status: Status, access: &Access) {
        let file = self.files.name(name);
        let is_mere_presence = access.reading == Reading::Presence && status.stamp().is_some();
        let subject = if is_mere_presence { Subject::Presence(file) } else { Subject::Found(file) };
        self.add_checked(subject, file, status, access.is_unsteady);
        // A tool may go by which folder this is, or go on from it by its real path.
        if status.is_folder() && access.reading > Reading::Presence {
            for link in self.files.links_on(file, status).iter() {
                self.add_current(Subject::Found(*link));
            }
        }
    }

    /// The path must still have the status that the command met.
    fn add_checked(&mut self, subject: Subject, file: Name, status: Status, is_unsteady: bool) {
        if !self.files.is_still(file, status, self.accesses.started) || is_unsteady {
            self.inputs.changed.get_or_insert(subject);
        }
        self.add_current(subject);
    }

    /// For a link or a list of entries. Its digest decides, since a stamp changes with less.
    fn add_digest(&mut self, name: &str, digest: bindery_cache::Digest, access: &Access) {
        let file = self.files.name(name);
        let is_written_in = |folder| {
            let folder = self.files.workspace.path(folder);
            let mut written =
                self.accesses.paths.iter().filter(|(_, it)| it.writing > Writing::Stamp);
            written.any(|(path, _)| Path::new(path).parent() == Some(&folder))
        };
        self.files.refresh(file);
        if self.files.digest(file) == Some(digest) && !access.is_unsteady
            || Status::folder_of(name).is_some_and(is_written_in)
        {
            self.add_current(Subject::Found(file));
        } else {
            self.inputs.changed.get_or_insert(Subject::Found(file));
        }
    }

    fn add_current(&mut self, subject: Subject) {
        let files = self.files;
        let fact = files.observe(subject);
        self.inputs.facts.push(fact);
        let Subject::Found(file) = subject else { return };
        let name = files.text(file);
        if name.starts_with('/') && !path::is_within(name, files.workspace.root()) {
            let beside = self.places.beside_project(name).map(|it| Subject::Found(files.name(&it)));
            let in_home = self.places.in_home(name).map(|it| Subject::InHome(files.name(it)));
            // So that a watch and the snapshot know the path by this name too.
            if let Some(Subject::Found(other)) = beside {
                files.refresh(other);
            }
            self.inputs
                .facts
                .extend(beside.into_iter().chain(in_home).map(|subject| Fact { subject, ..fact }));
        }
    }

    fn finish(mut self) -> Inputs {
        let absent = std::mem::take(&mut self.absent);
        let workspace = &self.files.workspace;
        let is_absent = |folder: &str| {
            workspace.status(folder) == Status::Absent && !self.is_output_folder(folder)
        };
        let condensed: Vec<_> = condense(absent.iter().map(String::as_str), is_absent).collect();
        for name in condensed {
            let file = self.files.name(name);
            self.add_checked(Subject::Found(file), file, Status::Absent, false);
        }
        self.inputs
    }
}
