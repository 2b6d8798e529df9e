//! What a generator tells of a project. Its paths are absolute.

use std::collections::{BTreeMap, BTreeSet};

use crate::app::init::draft::Settings;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::ile::Language;
use crate::manifest::Scalar;

/// Configures a copy of the project.
pub trait Describer {
    /// With shared libraries, where the project has a switch for them.
    fn describe(&mut self) -> Result<Model>;

    /// The same with one of its options changed.
    fn describe_with(&mut self, option: &str, value: bool) -> Result<Model>;
}

#[derive(Default)]
pub struct Model {
    pub name: Option<String>,
    pub version: Option<String>,
    pub targets: Vec<Target>,
    /// Each header's place below `include`, by its path.
    pub installed_headers: BTreeMap<String, String>,
    /// The names of the `.pc` files that it installs.
    pub packages: Vec<String>,
    /// The places of all else that it installs, but for targets and CMake's package files.
    pub other_installed: BTreeSet<String>,
    /// The files that the generator has read, among which the templates are.
    pub inputs: Vec<String>,
    pub options: Vec<ProjectOption>,
    /// By the variable or macro that takes the answer.
    pub checks: BTreeMap<String, Settings>,
    pub tests: Vec<Test>,
    pub losses: Vec<String>,
}

impl Model {
    /// For a file or a folder that is installed outside `include`.
    pub fn add_installed(&mut self, place: &str) {
        match path::split(place).1.strip_suffix(".pc") {
            Some(package) => self.packages.push(package.to_owned()),
            None if place.ends_with(".cmake") => {}
            None => _ = self.other_installed.insert(place.to_owned()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Program,
    Shared,
    /// A shared library that is only ever loaded.
    PlugIn,
    Static,
    Objects,
    HeadersOnly,
}

pub struct Target {
    pub name: String,
    pub form: Form,
    /// The files that it makes, the main one first.
    pub files: Vec<String>,
    pub soname: Option<String>,
    /// The numbers after `.so` in its file's name.
    pub version: Option<String>,
    pub groups: Vec<Group>,
    pub link_words: Vec<String>,
    pub is_installed: bool,
    /// What a target gets by using it, if the generator can tell.
    pub usage: Option<Usage>,
}

/// Sources that are compiled alike.
pub struct Group {
    pub language: Language,
    pub words: Vec<String>,
    pub sources: Vec<String>,
}

#[derive(Default)]
pub struct Usage {
    pub compile_words: Vec<String>,
    pub link_words: Vec<String>,
}

#[derive(Clone)]
pub struct ProjectOption {
    pub name: String,
    pub value: Scalar,
    pub help: String,
}

#[derive(Default)]
pub struct Test {
    pub name: String,
    pub words: Vec<String>,
    pub folder: Option<String>,
    pub variables: Vec<(String, String)>,
    pub is_failure: bool,
    pub pattern: Option<String>,
    /// Its properties that bear on the verdict, and that a manifest does not get.
    pub lost_properties: Vec<String>,
}

/// The folders that a generator has worked with.
pub struct Folders {
    /// The copy of the project.
    pub project: String,
    /// The one in it that holds the description.
    pub sources: String,
    pub build: String,
}

pub enum Whereabouts {
    /// From the project's folder; it may lie beside that.
    Project(String),
    /// From the build folder.
    Build(String),
    System,
}

impl Folders {
    pub fn of(&self, absolute: &str) -> Whereabouts {
        let absolute = path::normalize(absolute);
        let below = |folder: &str| {
            let rest = String::from_utf8_lossy(path::below(&absolute, folder)?);
            Some(path::tidy(&rest).to_owned())
        };
        let beside = || Some(path::join("..", &below(path::split(&self.project).0)?));
        let in_project = below(&self.project).or_else(beside).map(Whereabouts::Project);
        in_project
            .or_else(|| below(&self.build).map(Whereabouts::Build))
            .unwrap_or(Whereabouts::System)
    }
}
