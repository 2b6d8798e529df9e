//! Carries over the files that a generator has written while it configured the project.

use std::collections::{BTreeMap, BTreeSet};

use super::model::{Folders, Model, Whereabouts};
use super::template;
use super::tool::files_below;
use crate::app::init::draft::{ConfiguredFile, Draft, Key, Lists};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::base::text::Text;
use crate::native::survey::is_header;
use crate::native::toolchain::scan;

/// Where copies of generated files go.
const COPIES: &str = "generated";
const EXPORTS: &str = "_EXPORTS";

/// How a manifest gets a generated file.
#[derive(Clone)]
pub enum Carried {
    /// By the name of its `[configure]` table.
    Configured(String),
    /// By its path in the project.
    File(String),
}

pub struct Generated<'a> {
    /// The real project, which the generator has not touched.
    project: &'a Workspace,
    folders: &'a Folders,
    /// Of the real project.
    pub survey: &'a Survey,
    model: &'a Model,
    known: BTreeMap<String, Carried>,
}

/// What the real project holds.
#[derive(Default)]
pub struct Survey {
    pub files: Vec<String>,
    /// All that its C and C++ files include, as they spell it.
    included: BTreeSet<String>,
    export_macros: BTreeSet<String>,
}

impl Survey {
    /// `copy` is a fresh copy of it, which lacks what builds have left.
    pub fn of(copy: &Workspace) -> Self {
        let files = files_below(&copy.root().to_string_lossy());
        let is_code =
            |file: &&String| is_header(file) || path::is_c_source(file) || file.contains(".h.");
        let mut survey = Self::default();
        for text in files.iter().filter(is_code).filter_map(|file| copy.read(file).ok()) {
            survey.included.extend(scan(&text).included.into_iter().map(|header| header.name));
            survey.export_macros.extend(export_macros(&text));
        }
        Self { files, ..survey }
    }

    /// CMake defines a `NAME_EXPORTS` for every shared library, which few look at.
    pub fn is_idle(&self, define: &str, draft: &Draft) -> bool {
        let is_in_copy =
            || draft.files.values().flat_map(|text| export_macros(text)).any(|it| it == define);
        define.ends_with(EXPORTS) && !self.export_macros.contains(define) && !is_in_copy()
    }
}

fn export_macros(text: &[u8]) -> impl Iterator<Item = String> {
    memchr::memmem::find_iter(text, EXPORTS).map(|at| {
        let start = text[..at].iter().rposition(|&c| !c.is_ascii_alphanumeric() && c != b'_');
        String::from_utf8_lossy(&text[start.map_or(0, |start| start + 1)..at + EXPORTS.len()])
            .into_owned()
    })
}

impl<'a> Generated<'a> {
    pub fn new(
        project: &'a Workspace,
        folders: &'a Folders,
        survey: &'a Survey,
        model: &'a Model,
    ) -> Self {
        Self { project, folders, survey, model, known: BTreeMap::new() }
    }

    /// What stands for an include folder of the build tree.
    pub fn folder(&mut self, absolute: &str, draft: &mut Draft) -> Lists {
        let mut lists = Lists::default();
        let is_used = |name: &&String| {
            self.model.installed_headers.contains_key(&path::join(absolute, name))
                || self.survey.included.contains(*name)
                || name.ends_with("config.h") && !name.contains('/')
        };
        let names = files_below(absolute);
        for name in names.iter().filter(is_used).collect::<Vec<_>>() {
            match self.file(&path::join(absolute, name), name, draft) {
                Some(Carried::Configured(name)) => lists.add(Key::Needs, name),
                Some(Carried::File(file)) => lists.add(
                    Key::Include,
                    path::tidy(
                        file.strip_suffix(name.as_str()).unwrap_or_default().trim_end_matches('/'),
                    ),
                ),
                None => {}
            }
        }
        lists
    }

    /// `name` is the end of its path by which it is included. `None` if only a build would make it.
    pub fn file(&mut self, absolute: &str, name: &str, draft: &mut Draft) -> Option<Carried> {
        match self.known.get(absolute) {
            // It can be configured under one name only.
            Some(Carried::Configured(known)) if path::split(known).1 != name && known != name => {}
            Some(known) => return Some(known.clone()),
            None => {}
        }
        let content = self.project.read(absolute).ok()?;
        let carried = (self.original(name, &content).map(Carried::File))
            .or_else(|| self.configure(name, &content, draft).map(Carried::Configured))
            .or_else(|| self.copy(absolute, draft).map(Carried::File))?;
        self.known.insert(absolute.to_owned(), carried.clone());
        Some(carried)
    }

    /// The project's own file of which it is a copy.
    fn original(&self, name: &str, content: &[u8]) -> Option<String> {
        let is_namesake = |file: &&String| std::path::Path::new(file).ends_with(name);
        let mut namesakes = self.survey.files.iter().filter(is_namesake);
        namesakes.find(|file| self.project.read(file).is_ok_and(|own| own == content)).cloned()
    }

    fn configure(&self, name: &str, content: &[u8], draft: &mut Draft) -> Option<String> {
        let is_c = is_header(name) || path::is_c_source(name);
        if draft.configured.iter().any(|file| file.name == name) || name.contains([':', '~']) {
            return None;
        }
        let output = Text::decode(name, content).ok()?.content;
        let own = |input: &String| match self.folders.of(input) {
            Whereabouts::Project(file) if !file.ends_with("CMakeLists.txt") => {
                self.project.read_text(&file).ok()
            }
            _ => None,
        };
        let mut candidates: Vec<_> = self.model.inputs.iter().filter_map(own).collect();
        candidates.sort_by_key(|text| {
            strsim::levenshtein(path::split(&text.name).1, path::split(name).1)
        });
        let made =
            template::for_mesons_header(&output).map(|text| (format!("{COPIES}/{name}.in"), text));
        let (template, values) = match made {
            Some((file, text)) => {
                let values = template::recover(
                    &Text::decode(&file, text.as_bytes()).ok()?,
                    &template::without_notice(&output),
                    is_c,
                )?;
                draft.files.insert(file.clone(), text.into());
                (file, values)
            }
            None => candidates
                .iter()
                .find_map(|it| Some((it.name.clone(), template::recover(it, &output, is_c)?)))?,
        };
        draft.configured.push(ConfiguredFile {
            name: name.to_owned(),
            template,
            values,
            branches: Vec::new(),
        });
        Some(name.to_owned())
    }

    /// Keeps the file as it was made on this machine.
    pub fn copy(&self, absolute: &str, draft: &mut Draft) -> Option<String> {
        let (Whereabouts::Build(below) | Whereabouts::Project(below)) = self.folders.of(absolute)
        else {
            return None;
        };
        let file = path::join(COPIES, &path::contained(&below));
        draft.files.insert(file.clone(), self.project.read(absolute).ok()?);
        draft.lose(format!(
            "{file} is a copy of a generated file, and does not follow later changes"
        ));
        Some(file)
    }
}
