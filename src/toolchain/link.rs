//! The command that binds a program or service program.

use std::rc::Rc;
use std::sync::Arc;

use super::Toolchain;
use super::compile::{Compile, DebugData};
use super::compiler::{Compiler, Driver};
use super::flags::{named_files, variable_flags, without};
use super::link_observer::LinkObserver;
use super::probe::Question;
use super::rules::{Rules, fill, fill_text, literal};
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{Command, Conduct, Files, Name, Piece};
use crate::manifest::{self, List, Options, Setting};
use crate::source::{self, Language, as_argument};

pub enum Product<'a> {
    /// `exports_all` if one of its services may import from it.
    Program {
        exports_all: bool,
    },
    Service {
        soname: &'a str,
        version_script: &'a str,
    },
}

pub struct LinkRequest<'a> {
    pub product: Product<'a>,
    /// The response file that `ListStyle` writes.
    pub modules: &'a str,
    /// Objects that the binder need not know of.
    pub further_objects: &'a [String],
    pub optimizer_cache: &'a str,
    pub allows_unresolved: bool,
    pub unresolved: Box<dyn Unresolved>,
    /// How its modules are compiled.
    pub compiles: &'a [Rc<Compile>],
    pub options: &'a Options,
}

pub struct Link {
    pub command: Arc<Command>,
    /// The files that its flags name.
    pub inputs: Vec<Name>,
    /// If it optimizes across modules: the flags that make it tell what it does.
    pub ipa_records: Option<Vec<String>>,
}

/// Tells the user about imports that the system's libraries did not resolve either.
pub trait Unresolved: Send + Sync {
    /// One diagnostic for each of the symbols that it knows of.
    fn explain(&self, symbols: &[&str], files: &Files) -> Vec<Diagnostic>;
}

/// How to pass on to the linker what the binder has chosen.
#[derive(Debug, Default)]
pub struct ListStyle {
    first_definition_counts: Vec<String>,
    around_services: [Vec<String>; 2],
}

impl ListStyle {
    /// The text of a response file, which GCC and Clang both split at unescaped blanks.
    pub fn write(&self, objects: &[&String], stubs: &[&String], has_duplicates: bool) -> String {
        let [before, after] =
            self.around_services.each_ref().map(|flags| flags.iter().filter(|_| !stubs.is_empty()));
        let flags = self.first_definition_counts.iter().filter(|_| has_duplicates);
        let mut text = String::new();
        for word in flags
            .chain(objects.iter().copied())
            .chain(before)
            .chain(stubs.iter().copied())
            .chain(after)
        {
            for c in word.chars() {
                text.extend(
                    (c.is_whitespace() || "\\'\"".contains(c))
                        .then_some('\\')
                        .into_iter()
                        .chain([c]),
                );
            }
            text.push('\n');
        }
        text
    }
}

impl Toolchain<'_> {
    fn linker(&self, compiles: &[Rc<Compile>]) -> Result<Rc<Compiler>> {
        let has_cxx = compiles.iter().any(|compile| compile.language == Language::Cxx);
        self.compiler(if has_cxx { Driver::Cxx } else { Driver::C })
    }

    pub fn list_style(&self, compiles: &[Rc<Compile>]) -> Result<ListStyle> {
        if compiles.is_empty() {
            return Ok(ListStyle::default());
        }
        let link = &self.linker(compiles)?.rules.link;
        let around_services = [link.before_services.clone(), link.after_services.clone()];
        Ok(ListStyle {
            first_definition_counts: link.first_definition_counts.clone(),
            around_services,
        })
    }

    pub fn link(&self, request: LinkRequest) -> Result<Link> {
        let (files, options) = (&self.history.files, request.options);
        let compiler = self.linker(request.compiles)?;
        let rules = &*compiler.rules;

        let mut carried: Vec<&Vec<String>> = Vec::new();
        for flag in request.compiles.iter().flat_map(|compile| &compile.link_flags) {
            if !carried.contains(&flag) {
                carried.push(flag);
            }
        }
        let mut before = variable_flags("LDFLAGS", rules)?;
        // These may name libraries, which count only after the modules that need them.
        let mut after = Vec::from_iter(carried.into_iter().flatten().cloned());
        after.extend(self.manifest_flags(List::LinkFlags, options, rules)?);
        for library in options.list(List::Libs) {
            after.extend(self.library_flags(library, rules)?);
        }
        after.extend(self.package_flags("--libs", options)?);
        if let Product::Service { .. } = request.product {
            [before, after] =
                [before, after].map(|flags| without(&flags, rules, &[&rules.flags.program_only]));
        }
        let flags = [before.as_slice(), &after].concat();

        let chosen_linkers = flags
            .iter()
            .filter_map(|flag| flag.strip_prefix("-fuse-ld="))
            .map(|name| format!("ld.{name}"));
        let helpers =
            Vec::from_iter(rules.probe.link_helpers.iter().cloned().chain(chosen_linkers));
        let mut probed = without(&flags, rules, &[&rules.flags.untracked_output]);
        probed.retain(|flag| !flag.starts_with("-l"));
        let probe = self.probe(&Question {
            compiler: &compiler,
            flags: &probed,
            asking: &rules.probe.link,
            helpers: &helpers,
            options,
        })?;

        let text = |text: &str| vec![Piece::Text(text.to_owned())];
        let mut words = literal(&[compiler.words.as_slice(), &rules.link.always].concat());
        match request.product {
            Product::Program { exports_all } => {
                words.extend(literal(&rules.link.program));
                if request.allows_unresolved {
                    words.extend(literal(&rules.link.allow_unresolved));
                } else if exports_all {
                    words.extend(literal(&rules.link.export_all));
                }
            }
            Product::Service { soname, version_script } => {
                words.extend(fill(
                    &rules.link.service,
                    &[("soname", text(soname)), ("exports", text(version_script))],
                ));
                if !request.allows_unresolved && !rules.flags.leave_unresolved.matches_any(&flags) {
                    words.extend(literal(&rules.link.resolve_all));
                }
            }
        }
        if request.compiles.iter().map(|compile| compile.debug_data).max()
            == Some(DebugData::ForTypes)
        {
            words.extend(literal(&rules.link.strip_debug));
        }
        words.extend(literal(&before));
        words.extend(fill(
            &rules.link.files,
            &[
                ("output", vec![Piece::Output]),
                ("depfile", vec![Piece::Scratch]),
                ("modules", text(request.modules)),
            ],
        ));
        words.extend(literal(&[request.further_objects, &after].concat()));
        let has_ipa = request.compiles.iter().any(|compile| compile.is_intermediate);
        let linker = flags
            .iter()
            .rev()
            .find_map(|flag| flag.strip_prefix("-fuse-ld="))
            .or(probe.has_tool("lld").then_some("lld"))
            .unwrap_or("ld");
        let tuning = self.link_tuning(rules, request.compiles, linker)?;
        words.extend(fill(
            &tuning,
            &[("jobs", vec![Piece::Jobs]), ("cache", text(request.optimizer_cache))],
        ));

        let observer = LinkObserver {
            folders: files.folders(&probe.library_folders),
            reuse: rules.reuse(&flags),
            optimizer_cache: request.optimizer_cache.to_owned(),
            unresolved_marks: rules.link.unresolved_marks.clone(),
            unresolved: request.unresolved,
        };
        let conduct = Conduct { shares_jobserver: has_ipa, ..Conduct::default() };
        let command = Command::new(
            files,
            words,
            compiler.environment.clone(),
            &self.identity(&probe),
            conduct,
            observer,
        );
        Ok(Link {
            command: Arc::new(command),
            inputs: named_files(&flags, rules, files),
            ipa_records: has_ipa.then(|| rules.ipa.records.clone()),
        })
    }

    fn library_flags(&self, library: &Setting, rules: &Rules) -> Result<Vec<String>> {
        let path = source::tidy(&library.value);
        let is_path = library.value.contains('/')
            || [".a", ".o"].iter().any(|end| path.ends_with(end))
            || source::is_shared_library(path);
        if !is_path || path.starts_with(':') {
            return Ok(rules.list_item("libs", path).collect());
        }
        manifest::existing_file(&self.project.manifest, library.clone())?;
        let (folder, name) = source::split(path);
        if !source::is_shared_library(name) {
            return Ok(vec![as_argument(path)]);
        }
        // Products lie three folders below the project's.
        let run_folder = source::join("$ORIGIN/../../..", folder);
        Ok(fill_text(
            &rules.link.library_file,
            &[("folder", folder), ("name", name), ("run-folder", &run_folder)],
        ))
    }
}
