//! The command that binds a program or service program, and what it turns out to have read.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use object::ReadRef;
use object::read::archive::ArchiveFile;

use super::compile::Compile;
use super::compiler::Driver;
use super::flags::{named_files, variable_flags, without};
use super::probe::Question;
use super::rules::{Rules, fill, literal};
use super::{Toolchain, depfile};
use crate::diagnostic::Result;
use crate::engine::{
    Action, Command, Discovered, Files, Name, Observer, Piece, Reuse, Subject, as_argument,
};
use crate::manifest::{self, List, Options, Setting};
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

        let observer = LinkObserver {
            folders: files.folders(&probe.library_folders),
            reuse: rules.reuse(&flags),
        };
        let command = Command::new(
            files,
            words,
            compiler.environment.clone(),
            &self.identity(&probe),
            observer,
        );
        Ok((Arc::new(command), named_files(&flags, rules, files)))
    }

    fn library_flags(&self, library: &Setting, rules: &Rules) -> Result<Vec<String>> {
        let path = source::tidy(&library.value);
        let is_path = library.value.contains('/')
            || [".a", ".so", ".o"].iter().any(|end| path.ends_with(end));
        if !is_path || path.starts_with(':') {
            return Ok(rules.list_item("libs", path).collect());
        }
        manifest::existing_file(&self.project.manifest, library.clone())?;
        let (folder, name) = source::split(path);
        if !name.ends_with(".so") && !name.contains(".so.") {
            return Ok(vec![as_argument(path)]);
        }
        // Products lie three folders below the project's.
        let run_folder = source::join("$ORIGIN/../../..", folder);
        let places = [("{folder}", folder), ("{name}", name), ("{run-folder}", &run_folder)];
        let fill = |word: &String| {
            places
                .iter()
                .find(|(place, _)| word.contains(place))
                .map_or(word.clone(), |(place, text)| word.replace(place, text))
        };
        Ok(rules.link.library_file.iter().map(fill).collect())
    }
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
    reuse: Reuse,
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
            subjects.extend(
                thin_members(path).iter().map(|member| Subject::Content(files.name(member))),
            );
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
        Ok(Discovered { subjects, reuse: self.reuse })
    }
}

/// A thin archive only names its members, and GNU ld and lld do not list those.
fn thin_members(path: &str) -> Vec<String> {
    let members = || {
        let data = object::ReadCache::new(std::fs::File::open(path).ok()?);
        data.read_bytes_at(0, 8).ok().filter(|magic| *magic == object::archive::THIN_MAGIC)?;
        let names = ArchiveFile::parse(&data)
            .ok()?
            .members()
            .map(|member| Some(str::from_utf8(member.ok()?.name()).ok()?.to_owned()));
        Some(names.flatten().map(|name| source::join(source::split(path).0, &name)).collect())
    };
    members().unwrap_or_default()
}
