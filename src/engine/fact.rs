//! Facts: the things about the world that an action's result depends on.

use std::os::unix::ffi::OsStrExt;

use bindery_cache::Digest;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::files::{Files, Name};
use crate::base::disk::{Moment, Status};
use crate::base::path;

/// Cache entries store the number of each variant, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Subject {
    Content(Name),
    /// Whether a path is a file, a folder or nothing.
    Presence(Name),
    /// The first of some folders (see `Files::folders`) to hold a file of this name. One fact
    /// covers all the places where the file is not.
    Search {
        folders: Name,
        name: Name,
    },
    /// A variable of bindery's own environment.
    Variable(Name),
    /// Which entries of a folder have this `disk::object_name`.
    Namesakes {
        folder: Name,
        object: Name,
    },
    /// Where the project lies.
    Checkout,
    /// What a command was seen to find at a path: a file's content, a folder or nothing. The path
    /// may stand for a link or for a folder's entries; see `Status`.
    Found(Name),
    /// The same for a path from the home folder.
    InHome(Name),
    /// The content of the program that `PATH` leads to by this name.
    Program(Name),
    /// Where the loader's cache says that this library is.
    Library(Name),
    /// Whether commands cannot be observed. It marks a result that only such a build may use.
    Unobserved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Value {
    Absent,
    Digest(Digest),
    File,
    Folder,
    Position(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fact {
    pub subject: Subject,
    pub value: Value,
}

impl Fact {
    pub fn file_read(&self) -> Option<Name> {
        match (self.subject, self.value) {
            (Subject::Content(file), _) | (Subject::Found(file), Value::Digest(_)) => Some(file),
            _ => None,
        }
    }

    /// The same fact in another table of names.
    pub fn translate(self, mut to: impl FnMut(Name) -> Option<Name>) -> Option<Self> {
        let subject = match self.subject {
            Subject::Content(name) => Subject::Content(to(name)?),
            Subject::Presence(name) => Subject::Presence(to(name)?),
            Subject::Search { folders, name } => {
                Subject::Search { folders: to(folders)?, name: to(name)? }
            }
            Subject::Variable(name) => Subject::Variable(to(name)?),
            Subject::Namesakes { folder, object } => {
                Subject::Namesakes { folder: to(folder)?, object: to(object)? }
            }
            Subject::Found(name) => Subject::Found(to(name)?),
            Subject::InHome(name) => Subject::InHome(to(name)?),
            Subject::Program(name) => Subject::Program(to(name)?),
            Subject::Library(name) => Subject::Library(to(name)?),
            Subject::Checkout | Subject::Unobserved => self.subject,
        };
        Some(Self { subject, ..self })
    }
}

impl Files {
    /// Interns a search path.
    pub fn folders<T: AsRef<str>>(&self, folders: &[T]) -> Name {
        self.name(&folders.iter().flat_map(|folder| [folder.as_ref(), "\0"]).collect::<String>())
    }

    /// The file that a search finds.
    pub fn search(&self, folders: Name, name: Name) -> Option<Name> {
        self.candidates(folders, name).find(|&path| self.status(path).stamp().is_some())
    }

    pub(super) fn observe(&self, subject: Subject) -> Fact {
        let fact = self.observe_with(subject, |file| Some(self.status(file)));
        fact.unwrap_or(Fact { subject, value: Value::Absent })
    }

    pub(super) fn holds(&self, fact: &Fact) -> bool {
        self.observe(fact.subject) == *fact
    }

    /// The fact as a command that began at `started` saw it; `None` if that cannot be known,
    /// because a file changed meanwhile.
    pub(super) fn observe_since(&self, subject: Subject, started: Moment) -> Option<Fact> {
        self.observe_with(subject, |file| self.status_since(file, started))
    }

    fn observe_with(
        &self,
        subject: Subject,
        status: impl Fn(Name) -> Option<Status>,
    ) -> Option<Fact> {
        let value = match subject {
            Subject::Content(file) => Value::Digest(status(file).and_then(|_| self.content(file))?),
            Subject::Presence(path) => match status(path)? {
                Status::Absent => Value::Absent,
                Status::Folder(_) => Value::Folder,
                Status::File(_) => Value::File,
            },
            Subject::Search { folders, name } => {
                let mut value = Value::Absent;
                for (position, path) in (0..).zip(self.candidates(folders, name)) {
                    if status(path)?.stamp().is_some() {
                        value = Value::Position(position);
                        break;
                    }
                }
                value
            }
            // A folder is listed once in a pass, so this is what the work saw.
            Subject::Namesakes { folder, object } => {
                Value::Digest(Digest::of_parts(self.listing(folder).named(self.text(object))))
            }
            Subject::Variable(name) => self
                .workspace
                .raw_variable(self.text(name))
                .map_or(Value::Absent, |value| Value::Digest(Digest::of(value.as_bytes()))),
            Subject::Checkout => {
                Value::Digest(Digest::of(self.workspace.root().as_os_str().as_bytes()))
            }
            Subject::Found(path) => self.found(path, status(path)?),
            Subject::InHome(rest) => {
                self.in_home(rest).map_or(Value::Absent, |path| self.found(path, self.status(path)))
            }
            Subject::Program(name) => self.program(name).map_or(Value::Absent, Value::Digest),
            Subject::Library(name) => {
                let cache = self.loader_cache();
                cache
                    .paths(self.text(name))
                    .map_or(Value::Absent, |it| Value::Digest(Digest::of(it)))
            }
            Subject::Unobserved => self.observer.mechanism().map_or(Value::File, |_| Value::Absent),
        };
        Some(Fact { subject, value })
    }

    fn found(&self, path: Name, status: Status) -> Value {
        match status {
            Status::Absent => Value::Absent,
            Status::Folder(_) => Value::Folder,
            // One that may not be read has no content for the command either.
            Status::File(_) => self.content(path).map_or(Value::File, Value::Digest),
        }
    }

    fn in_home(&self, rest: Name) -> Option<Name> {
        let home = self.workspace.raw_variable("HOME")?.to_str()?;
        Some(self.name(&path::join(home, self.text(rest))))
    }

    fn program(&self, name: Name) -> Option<Digest> {
        let folders: Vec<_> = self.workspace.raw_variable("PATH")?.to_str()?.split(':').collect();
        let is_program = |&path: &Name| self.status(path).stamp().is_some_and(|it| it.executable);
        self.digest(self.candidates(self.folders(&folders), name).find(is_program)?)
    }

    /// The path or variable that a subject is about.
    pub(super) fn describe(&self, subject: Subject) -> String {
        match subject {
            Subject::Content(name)
            | Subject::Presence(name)
            | Subject::Search { name, .. }
            | Subject::Namesakes { object: name, .. }
            | Subject::Variable(name) => self.text(name).to_owned(),
            Subject::Found(name) => describe_path(self.text(name)),
            Subject::InHome(rest) => describe_path(&format!("~/{}", self.text(rest))),
            Subject::Program(name) => format!("the program `{}` on PATH", self.text(name)),
            Subject::Library(name) => format!("the loader's entry for {}", self.text(name)),
            Subject::Checkout => "the project's folder".to_owned(),
            Subject::Unobserved => "whether commands are observed".to_owned(),
        }
    }

    /// Facts with their own table of names, so that another checkout can read them.
    pub(super) fn export_facts(&self, facts: &[Fact]) -> Vec<u8> {
        let mut texts = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut number = |name| {
            Some(*numbers.entry(name).or_insert_with(|| {
                texts.push(self.text(name));
                Name(texts.len() as u32 - 1)
            }))
        };
        let facts: Vec<_> = facts.iter().filter_map(|fact| fact.translate(&mut number)).collect();
        postcard::to_stdvec(&(texts, facts)).expect("facts hold only plain data")
    }

    pub(super) fn import_facts(&self, bytes: &[u8]) -> Option<Vec<Fact>> {
        let (texts, facts): (Vec<&str>, Vec<Fact>) = postcard::from_bytes(bytes).ok()?;
        let names: Vec<_> = texts.into_iter().map(|text| self.name(text)).collect();
        let name = |number: Name| names.get(number.0 as usize).copied();
        facts.into_iter().map(|fact| fact.translate(name)).collect()
    }
}

fn describe_path(path: &str) -> String {
    let link = Status::link_named(path).map(|link| format!("the link {link}"));
    let entries = || Status::folder_of(path).map(|folder| format!("the list of files in {folder}"));
    link.or_else(entries).unwrap_or_else(|| path.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::disk::Workspace;

    #[test]
    fn exported_facts_keep_their_meaning_in_another_table_of_names() {
        let fact = |files: &Files| Fact {
            subject: Subject::Search {
                folders: files.folders(&["a", "b"]),
                name: files.name("x.h"),
            },
            value: Value::Position(1),
        };
        let ours = Files::new(&Workspace::of_process());
        let theirs = Files::new(&Workspace::of_process());
        theirs.name("shifts the numbers");
        let bytes = ours.export_facts(&[fact(&ours)]);
        assert_eq!(theirs.import_facts(&bytes), Some(vec![fact(&theirs)]));
        assert_eq!(theirs.import_facts(&bytes[..bytes.len() - 1]), None);
    }
}
