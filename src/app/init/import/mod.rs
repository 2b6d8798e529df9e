//! Drafts a manifest from what CMake or Meson makes of a copy of the project.

mod cmake;
mod cmake_trace;
mod file_api;
mod generated;
mod headers;
mod meson;
mod model;
mod needs;
mod packages;
mod switches;
mod targets;
mod template;
mod test_commands;
mod tool;
mod words;

use super::draft::{Draft, Key, Kind, Table, plain_name};
use super::mirror::Mirror;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::path;
use generated::{Generated, Survey};
use model::{Describer, Folders, Model};
use targets::Names;
use words::Translator;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Generator {
    CMake,
    Meson,
}

impl Generator {
    fn file(self) -> &'static str {
        match self {
            Self::CMake => "CMakeLists.txt",
            Self::Meson => "meson.build",
        }
    }

    /// Where projects keep that file, if not at the top.
    fn folders(self) -> &'static [&'static str] {
        match self {
            Self::CMake => {
                &["build/cmake", "cmake", "contrib/cmake", "builds/cmake", "cmake_unofficial"]
            }
            Self::Meson => &["build/meson", "meson", "contrib/meson"],
        }
    }
}

/// A generator's top file.
pub struct Description {
    generator: Generator,
    folder: &'static str,
}

impl Description {
    fn file(&self) -> String {
        path::join(self.folder, self.generator.file())
    }

    fn is_in(&self, workspace: &Workspace) -> bool {
        let text = workspace.read_text(&self.file());
        // Below the top, a file may be only a part of another's description.
        text.is_ok_and(|text| {
            self.folder == "." || text.content.to_lowercase().replace(' ', "").contains("project(")
        })
    }

    /// Most users need no manifest at all.
    pub fn advice(&self) -> Diagnostic {
        let folder = self.folder;
        let command = match self.generator {
            Generator::CMake => format!(
                "cmake -S {folder} -B build-ninja -G Ninja -DCMAKE_MAKE_PROGRAM=bindery-ninja"
            ),
            Generator::Meson => format!("NINJA=bindery-ninja meson setup build-ninja {folder}"),
        };
        let message = format!(
            "{} can stay: with bindery-ninja in Ninja's place, it gets the cache and the checks as it is",
            self.file()
        );
        Diagnostic::new(Severity::Info, message)
            .code("bindery-ninja")
            .help(format!("for that, run `{command}`"))
    }
}

fn candidates(generators: &[Generator]) -> impl Iterator<Item = Description> {
    let at_top = generators.iter().map(|&generator| Description { generator, folder: "." });
    let below = |&generator: &Generator| {
        generator.folders().iter().map(move |folder| Description { generator, folder })
    };
    at_top.chain(generators.iter().flat_map(below))
}

pub fn find_any(workspace: &Workspace) -> Option<Description> {
    candidates(&[Generator::CMake, Generator::Meson]).find(|it| it.is_in(workspace))
}

pub fn find(workspace: &Workspace, generator: Generator) -> Result<Description> {
    candidates(&[generator]).find(|it| it.is_in(workspace)).ok_or_else(|| {
        Diagnostic::error(format!("there is no {} here", generator.file())).help("leave --from out")
    })
}

/// `settings` are the user's for the generator. `blank` has a name and a version to fall back on.
pub fn draft(
    project: &Workspace,
    description: &Description,
    settings: &[String],
    blank: Draft,
) -> Result<Draft> {
    let mirror = Mirror::of(project)?;
    let workspace = &mirror.workspace;
    let root = workspace.root().to_string_lossy().into_owned();
    let sources = path::normalize(&path::join(&root, description.folder));
    let folders = &Folders { project: root, sources, build: mirror.path("build") };
    let survey = &Survey::of(workspace);
    let mut describer: Box<dyn Describer> = match description.generator {
        Generator::CMake => Box::new(cmake::CMake {
            workspace,
            folders,
            scratch: mirror.path("own"),
            settings,
            cache: Vec::new(),
        }),
        Generator::Meson => Box::new(meson::Meson {
            workspace,
            folders,
            settings,
            undoing: None,
            features: Vec::new(),
        }),
    };
    let model = describer.describe()?;
    let blank = Draft { origin: Some(description.file()), ..blank };
    let translate = |model: &Model| {
        let generated = Generated::new(project, folders, survey, model);
        translate(Translator { project, folders, generated, draft: blank.clone() }, model)
    };
    let (mut draft, unmade) = translate(&model);
    if draft.tables.is_empty() {
        let error = Diagnostic::error(format!(
            "{} has no program or library of C or C++",
            description.file()
        ));
        return Err(error.help("turn one on with `bindery init -D NAME=VALUE`"));
    }
    let redraft =
        |option: &str, value| Some(translate(&describer.describe_with(option, value).ok()?).0);
    switches::add_options(&mut draft, &model.options, redraft);
    switches::add_checks(&mut draft, &model);
    needs::warn_of_namesakes(&mut draft, project);
    for (kind, name, source) in unmade {
        let cause =
            format!("its source {source} comes from a command, for which it needs a [task]");
        match draft.tables.iter_mut().find(|it| {
            it.kind == kind && it.name == name && it.is_installed && kind != Kind::Program
        }) {
            // The trial then fails, and the user gets the draft to finish.
            Some(library) => {
                library.lists.add(Key::Sources, path::split(&source).1);
                draft.lose(format!("{} {name} is not whole: {cause}", kind.name()));
            }
            None => draft.leave_out(kind, &name, &cause),
        }
    }
    Ok(draft)
}

/// With the targets that have a source which only a build would make.
fn translate(mut translator: Translator, model: &Model) -> (Draft, Vec<(Kind, String, String)>) {
    let draft = &mut translator.draft;
    model.name.iter().for_each(|name| draft.name = plain_name(name));
    draft.version = model.version.clone().unwrap_or(draft.version.clone());
    draft.losses.clone_from(&model.losses);
    let has_word = |word: &str| {
        model
            .targets
            .iter()
            .flat_map(|it| &it.groups)
            .any(|it| it.words.iter().any(|own| own == word))
    };
    draft.release.extend(has_word("-O3").then(|| ("optimize", 40.into())));
    draft.release.extend(has_word("-DNDEBUG").then(|| ("define", vec!["NDEBUG"].into())));

    let names = Names::of(model);
    let unmade = targets::add_all(&mut translator, model, &names);
    if model.targets.iter().all(|target| target.usage.is_none()) {
        headers::guess_public(&mut translator.draft);
    }
    headers::add_installed(&mut translator, model);
    needs::keep_private(&mut translator);
    test_commands::add_all(&mut translator, model, &names);
    let Translator { mut draft, project, generated, .. } = translator;
    for at in 0..draft.tables.len() {
        let is_kept =
            |key, item: &str| key != Key::Define || !generated.survey.is_idle(item, &draft);
        draft.tables[at].lists = draft.tables[at].lists.filtered(is_kept);
    }
    tidy(&mut draft);
    packages::replace_system_folders(&mut draft, project);
    (draft, unmade)
}

fn tidy(draft: &mut Draft) {
    // Its users have its options written out, so a library of headers matters only if it is installed.
    let is_idle = |table: &Table| {
        table.kind == Kind::Library
            && !table.is_installed
            && table.lists.get(Key::Sources).is_empty()
    };
    let tables = draft.tables.clone();
    draft
        .tables
        .retain(|table| !is_idle(table) || tables.iter().any(|user| table.is_used_by(user)));
    let installs_nothing =
        draft.tables.iter().all(|table| !table.is_installed || table.kind == Kind::Module);
    let is_tested = |table: &Table| {
        table.kind == Kind::Program && draft.tests.iter().any(|it| it.run[0] == table.name)
    };
    for table in &mut draft.tables {
        // What an installed target loads must be installed too.
        let is_loaded = table.kind == Kind::Service
            && tables.iter().any(|it| it.is_installed && table.is_used_by(it));
        table.is_installed |= is_loaded || installs_nothing && !is_tested(table);
        // A link names the libraries of its static libraries too.
        let through =
            tables.iter().filter(|used| used.kind == Kind::Library && used.is_used_by(table));
        let indirect = through
            .fold(Default::default(), |all: super::draft::Lists, used| all.plus(&used.lists));
        table.lists = table.lists.filtered(|key, item| {
            !matches!(key, Key::Uses | Key::Libs) || !indirect.has(key, item)
        });
    }
}
