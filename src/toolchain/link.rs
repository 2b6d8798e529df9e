//! The command that binds a program or service program, and what it turns out to have read.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::compile::Compile;
use super::compiler::Driver;
use super::flags::{named_files, variable_flags, without};
use super::probe::Question;
use super::rules::{fill, literal};
use super::{Toolchain, depfile};
use crate::diagnostic::Result;
use crate::engine::{
    Action, Command, Discovered, Files, Name, Observer, Piece, Subject, as_argument,
};
use crate::manifest::{List, Options, Setting};
use crate::source::{self, Language};

pub enum Product<'a> {
    Program,
    Service { soname: &'a str, version_script: &'a str },
}

pub struct LinkRequest<'a> {
    pub product: Product<'a>,
    /// A response file that lists the objects.
    pub modules: &'a str,
    /// The stubs of the service programs that it uses.
    pub services: &'a [String],
    /// How its modules are compiled.
    pub compiles: &'a [Rc<Compile>],
    pub options: &'a Options,
}

impl Toolchain<'_> {
    /// The command, and the files that its flags name.
    pub fn link(&self, request: &LinkRequest) -> Result<(Arc<Command>, Vec<Name>)> {
        let (files, options) = (&self.history.files, request.options);
        let has_cxx = request.compiles.iter().any(|compile| compile.language == Language::Cxx);
        let compiler = self.compiler(if has_cxx { Driver::Cxx } else { Driver::C })?;
        let rules = &*compiler.rules;

        let mut carried: Vec<&Vec<String>> = Vec::new();
        for flag in request.compiles.iter().flat_map(|compile| &compile.link_flags) {
            if !carried.contains(&flag) {
                carried.push(flag);
            }
        }
        let before = Vec::from_iter(
            carried.into_iter().flatten().cloned().chain(variable_flags("LDFLAGS", rules)?),
        );
        // These may name libraries, which count only after the modules that need them.
        let mut after = self.manifest_flags(List::LinkFlags, options, rules)?;
        for Setting { value, .. } in options.list(List::Libs) {
            if names_a_file(value) {
                after.push(as_argument(value))
            } else {
                after.extend(rules.list_item("libs", value))
            }
        }
        after.extend(self.package_flags("--libs", options)?);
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

        let text = |text: &str| Piece::Text(text.to_owned());
        let mut words = literal(&[compiler.words.as_slice(), &rules.link.always].concat());
        match request.product {
            Product::Program => words.extend(literal(&rules.link.program)),
            Product::Service { soname, version_script } => {
                words.extend(fill(
                    &rules.link.service,
                    &[("soname", text(soname)), ("exports", text(version_script))],
                ));
                if !rules.flags.leave_unresolved.matches_any(&flags) {
                    words.extend(literal(&rules.link.resolve_all));
                }
            }
        }
        words.extend(literal(&before));
        words.extend(fill(
            &rules.link.files,
            &[
                ("output", Piece::Output),
                ("depfile", Piece::Scratch),
                ("modules", text(request.modules)),
            ],
        ));
        if !request.services.is_empty() {
            words.extend(literal(
                &[&rules.link.before_services, request.services, &rules.link.after_services]
                    .concat(),
            ));
        }
        words.extend(literal(&after));

        let has_untracked_output = rules.flags.untracked_output.matches_any(&flags);
        let observer =
            LinkObserver { folders: files.folders(&probe.library_folders), has_untracked_output };
        let command = Command::new(
            files,
            words,
            compiler.environment.clone(),
            &self.identity(&probe),
            observer,
        );
        Ok((Arc::new(command), named_files(&flags, rules, files)))
    }
}

fn names_a_file(library: &str) -> bool {
    !library.starts_with(':')
        && (library.contains('/') || [".a", ".so", ".o"].iter().any(|end| library.ends_with(end)))
}

/// File names for `@file`, which GCC and Clang both split at unescaped blanks.
pub fn response_file<'a>(paths: impl IntoIterator<Item = &'a str>) -> String {
    let mut text = String::new();
    for path in paths {
        for c in path.chars() {
            text.extend(
                (c.is_whitespace() || "\\'\"".contains(c)).then_some('\\').into_iter().chain([c]),
            );
        }
        text.push('\n');
    }
    text
}

struct LinkObserver {
    folders: Name,
    has_untracked_output: bool,
}

impl Observer for LinkObserver {
    fn discover(&self, _: &Command, action: &Action, files: &Files) -> Result<Discovered> {
        let exists = |path: &str| Path::new(path).exists();
        // The driver's temporary files are gone by now.
        let is_temporary =
            |path: &str| Path::new(path).starts_with(std::env::temp_dir()) && !exists(path);
        let mut subjects = Vec::new();
        for path in depfile::linker_inputs(&action.read_scratch(files)?, exists)
            .iter()
            .filter(|path| !is_temporary(path))
        {
            let file = files.name(source::tidy(path));
            subjects.push(Subject::Content(file));
            // A library of the same name in an earlier folder, static or shared, would take its place.
            let name = source::split(path).1;
            if let Some(stem) = name
                .strip_suffix(".a")
                .or(name.strip_suffix(".so"))
                .filter(|_| !action.inputs.contains(&file))
            {
                let names = ["so", "a"].map(|extension| files.name(&format!("{stem}.{extension}")));
                subjects.extend(names.map(|name| Subject::Search { folders: self.folders, name }));
            }
        }
        Ok(Discovered { subjects, is_cacheable: !self.has_untracked_output })
    }
}
