//! Writes a first build.toml: for a small new project, from a CMake, Meson or TOBi project, or for
//! the sources that are there.

mod draft;
mod fold;
mod import;
mod mirror;
mod patterns;
mod proof;
mod render;
mod tree;

use std::fs::File;
use std::io::Write;

pub use import::Generator;

use crate::app::request::Request;
use crate::base::diagnostic::{Diagnostic, Failure, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::{path, wording};
use crate::engine::Listener;
use crate::ibmi::tobi;
use crate::manifest::FILE_NAME;
use draft::{Draft, Kind, plain_name};
use render::Tests;

const STARTER: [(&str, &str); 4] = [
    ("greeting.bnd", include_str!("starter/greeting.bnd")),
    ("include/greeting.h", include_str!("starter/greeting.h")),
    ("src/greeting/greet.c", include_str!("starter/greet.c")),
    ("src/main.c", include_str!("starter/main.c")),
];
const IGNORE_FILE: &str = ".gitignore";
/// What is written in the manifest's place if it would lack a library.
const DRAFT_FILE: &str = "build.toml.draft";
const FIRST_VERSION: &str = "0.1.0";

/// What to take the manifest from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    WhateverIsThere,
    Generator(Generator),
    Sources,
}

pub struct Init<'a> {
    /// For the trial build, in the project's folder.
    pub request: Request,
    pub origin: Origin,
    /// Each `NAME=VALUE` for CMake or Meson.
    pub settings: &'a [String],
    pub listener: &'a dyn Listener,
    /// Hears of the trial's commands.
    pub progress: &'a dyn Listener,
}

type Files = Vec<(String, Vec<u8>)>;

impl Init<'_> {
    /// Returns the files that it wrote. It writes none if one of them is there already.
    pub fn run(self) -> Result<Vec<String>, Failure> {
        let workspace = &self.request.workspace.clone();
        refuse_existing(workspace, [FILE_NAME]).map_err(Diagnostic::usage)?;
        let name = plain_name(&workspace.root().file_name().unwrap_or_default().to_string_lossy());
        let head = format!("[project]\nname = \"{name}\"\nversion = \"{FIRST_VERSION}\"\n\n");
        let blank = Draft { name, version: FIRST_VERSION.to_owned(), ..Draft::default() };
        let files = if self.origin == Origin::WhateverIsThere && tobi::is_for_host(workspace) {
            let tables = tobi::tables(workspace, self.listener).map_err(Diagnostic::usage)?;
            vec![(FILE_NAME.to_owned(), (head + &tables).into())]
        } else {
            match self.draft(blank)? {
                Some(draft) => self.finish(draft)?,
                None => starter(workspace, head),
            }
        };
        write(workspace, &files).map_err(Diagnostic::usage)?;
        Ok(files.into_iter().map(|(path, _)| path).collect())
    }

    /// `None` if there are no sources.
    fn draft(&self, blank: Draft) -> Result<Option<Draft>, Failure> {
        let workspace = &self.request.workspace;
        let found = match self.origin {
            Origin::Sources => None,
            Origin::WhateverIsThere => import::find_any(workspace),
            Origin::Generator(generator) => {
                Some(import::find(workspace, generator).map_err(Diagnostic::usage)?)
            }
        };
        let Some(description) = found else {
            if !self.settings.is_empty() {
                let error =
                    Diagnostic::error("-D is for CMake or Meson, and neither is asked here");
                return Err(error.help("leave it out; give macros in CPPFLAGS").usage());
            }
            return tree::draft(workspace, blank);
        };
        self.listener.diagnostic(&description.advice());
        let is_chosen = self.origin != Origin::WhateverIsThere || !self.settings.is_empty();
        match import::draft(workspace, &description, self.settings, blank.clone()) {
            Err(error) if !is_chosen => {
                let warning =
                    Diagnostic { severity: Severity::Warning, ..error }.code("not-imported");
                self.listener
                    .diagnostic(&warning.note("so the manifest is guessed from the sources alone"));
                tree::draft(workspace, blank)
            }
            other => other.map(Some).map_err(Diagnostic::failed),
        }
    }

    fn finish(self, mut draft: Draft) -> Result<Files, Failure> {
        let workspace = &self.request.workspace.clone();
        refuse_existing(workspace, draft.files.keys().map(String::as_str))
            .map_err(Diagnostic::usage)?;
        let untried = draft.clone();
        let verdict = proof::prove(&mut draft, self.request, self.progress);
        for loss in &draft.losses {
            self.listener
                .diagnostic(&Diagnostic::warning(wording::harmless(loss)).code("left-out"));
        }
        let files = |name: &str, draft: &Draft| -> Files {
            let text = render::manifest(draft, workspace, Tests::Folded);
            [(name.to_owned(), text.into())].into_iter().chain(draft.files.clone()).collect()
        };
        let Err(failure) = verdict.and_then(|()| require_libraries(&untried, &draft)) else {
            return Ok(files(FILE_NAME, &draft));
        };
        let is_kept = crate::engine::caught_signal().is_none()
            && write(workspace, &files(DRAFT_FILE, &untried)).is_ok();
        let help = format!("{DRAFT_FILE} has all targets; mend it, and rename it to {FILE_NAME}");
        Err(if is_kept { failure.diagnostic.help(help) } else { failure.diagnostic }.failed())
    }
}

/// A manifest without the project's own library would be a false success.
fn require_libraries(untried: &Draft, draft: &Draft) -> Result<(), Failure> {
    let is_kept =
        |kind, name: &String| draft.tables.iter().any(|it| it.kind == kind && it.name == *name);
    let shipped = untried.tables.iter().filter(|table| table.is_installed);
    let libraries = shipped.filter(|table| matches!(table.kind, Kind::Service | Kind::Library));
    let lost: Vec<_> =
        libraries.filter(|it| !is_kept(it.kind, &it.name)).map(|it| &it.name).collect();
    let message = match () {
        () if !lost.is_empty() => {
            format!("no {FILE_NAME} is written, since it would lack {}", wording::list(lost))
        }
        () if draft.tables.is_empty() => {
            format!("no {FILE_NAME} is written, since no target builds")
        }
        () => return Ok(()),
    };
    Err(Diagnostic::error(message).code("library-left-out").failed())
}

fn starter(workspace: &Workspace, head: String) -> Files {
    let manifest = head + include_str!("starter/build.toml.in");
    let ignored = (!workspace.has_entry(IGNORE_FILE))
        .then_some((IGNORE_FILE, "/out\n/compile_commands.json\n"));
    let files = [(FILE_NAME, manifest.as_str())].into_iter().chain(STARTER).chain(ignored);
    files.map(|(path, text)| (path.to_owned(), text.into())).collect()
}

fn refuse_existing<'a>(
    workspace: &Workspace,
    paths: impl IntoIterator<Item = &'a str>,
) -> Result<()> {
    paths.into_iter().find(|path| workspace.has_entry(path)).map_or(Ok(()), |path| {
        Err(Diagnostic::error(format!("there is a {path} already"))
            .help("move it away, or start in another folder"))
    })
}

fn write(workspace: &Workspace, files: &Files) -> Result<()> {
    refuse_existing(workspace, files.iter().map(|(path, _)| path.as_str()))?;
    for (path, content) in files {
        workspace.create_folder(path::split(path).0)?;
        let file = File::create_new(workspace.path(path));
        file.and_then(|mut file| file.write_all(content)).map_err(Diagnostic::io("write", path))?;
    }
    Ok(())
}
