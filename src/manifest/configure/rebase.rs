//! Makes a sub-project's paths start from the top project's folder, where all compilers run.

use crate::base::disk::Workspace;
use crate::base::path;
use crate::manifest::layers::Layers;
use crate::manifest::options::{List, Options};
use crate::manifest::parse::Manifest;
use crate::manifest::parse::checks::CheckTable;
use crate::manifest::parse::targets::{CodeKeys, ModuleSource, RoleKeys};
use crate::manifest::question::{Code, Subject};
use crate::manifest::reader::Setting;

/// A path may follow these with nothing between.
const PATH_FLAGS: [&str; 10] =
    ["-I", "-L", "-B", "-T", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "@"];

/// These take a folder too, as the next word or after a `=`.
const FOLDER_FLAGS: [&str; 7] = [
    "--sysroot",
    "-isysroot",
    "-rpath",
    "-rpath-link",
    "--library-path",
    "-fprofile-use",
    "-fprofile-dir",
];

pub struct Rebaser<'a> {
    pub workspace: &'a Workspace,
    pub folder: &'a str,
}

impl Rebaser<'_> {
    fn is_idle(&self) -> bool {
        self.folder == "."
    }

    pub fn layers(&self, mut layers: Layers) -> Layers {
        layers.iter_mut().filter(|_| !self.is_idle()).for_each(|options| self.options(options));
        layers
    }

    pub fn check(&self, check: &mut CheckTable) {
        if self.is_idle() {
            return;
        }
        self.options(&mut check.options.0);
        match &mut check.subject {
            Subject::Compiles(Code::File(file)) | Subject::Links(Code::File(file)) => {
                self.path(file)
            }
            Subject::Flag(words) | Subject::LinkFlag(words) => {
                let mut before = String::new();
                words.iter_mut().for_each(|word| *word = self.flag(word, &mut before))
            }
            _ => {}
        }
    }

    /// What a task or a test runs is left to `resolve`, which knows the programs.
    pub fn manifest(&self, mut manifest: Manifest) -> Manifest {
        if self.is_idle() {
            return manifest;
        }
        for target in &mut manifest.targets {
            self.code(&mut target.code);
            self.patterns(&mut target.clients.headers);
            self.options(&mut target.clients.public.0);
            // Either may be a word or a name instead.
            match &mut target.role {
                RoleKeys::Service(keys)
                    if is_file_name(&keys.exports.value) || self.has(&keys.exports.value) =>
                {
                    self.path(&mut keys.exports)
                }
                RoleKeys::Program { entry: Some(entry) } if self.has(&entry.value) => {
                    self.path(entry)
                }
                _ => {}
            }
        }
        for module in &mut manifest.modules {
            self.options(&mut module.options.0);
            if let ModuleSource::File(file) = &mut module.source {
                self.path(file);
            }
        }
        for test in &mut manifest.tests {
            self.patterns(&mut test.each);
            self.patterns(&mut test.command.inputs);
            test.code.iter_mut().for_each(|code| self.code(code));
        }
        manifest.tasks.iter_mut().for_each(|task| self.patterns(&mut task.inputs));
        manifest.files.iter_mut().flat_map(|file| &mut file.template).for_each(|it| self.path(it));
        manifest.subprojects.iter_mut().for_each(|table| self.path(&mut table.path));
        manifest
    }

    fn code(&self, code: &mut CodeKeys) {
        self.patterns(&mut code.sources);
        self.options(&mut code.options.0);
    }

    fn options(&self, options: &mut Options) {
        let written = options.clone();
        for (list, items) in &mut options.lists {
            let mut before = String::new();
            for item in items {
                let is_on_host = written.is_effect(item) && item.value.starts_with('/');
                match list {
                    List::Include | List::IpaControl if !is_on_host => {
                        self.path(item);
                        // A parameter's effect is found again by its span and its path, which has changed.
                        item.span.end -= usize::from(written.is_effect(item));
                    }
                    List::Libs if path::is_library_file(&item.value) => self.path(item),
                    List::Flags
                    | List::CFlags
                    | List::CxxFlags
                    | List::CobolFlags
                    | List::LinkFlags => item.value = self.flag(&item.value, &mut before),
                    _ => {}
                }
            }
        }
    }

    fn path(&self, file: &mut Setting) {
        file.value = path::join(self.folder, &file.value);
    }

    fn patterns(&self, patterns: &mut [Setting]) {
        for pattern in patterns {
            let (sign, rest) = pattern.value.split_at(usize::from(pattern.value.starts_with('!')));
            pattern.value = format!("{sign}{}", path::join(self.folder, rest));
        }
    }

    fn has(&self, file: &str) -> bool {
        !file.is_empty() && self.workspace.exists(&path::join(self.folder, file))
    }

    /// `before` is the word before it, and becomes its own last one.
    fn flag(&self, flag: &str, before: &mut String) -> String {
        if flag.starts_with("-D") || flag.starts_with("-U") {
            before.clear();
            return flag.to_owned();
        }
        let pieces = flag.split(',').map(|piece| match piece {
            "-Wl" | "-Wp" | "-Wa" | "-Xlinker" => piece.to_owned(),
            _ => self.word(piece, &std::mem::replace(before, piece.to_owned())),
        });
        pieces.collect::<Vec<_>>().join(",")
    }

    /// Only its being there tells a file from other text. A folder may be called `malloc` or
    /// `address`, so it counts only after a flag that takes one.
    fn word(&self, word: &str, before: &str) -> String {
        let start = match PATH_FLAGS.iter().find(|start| word.starts_with(**start)) {
            Some(start) if !word[start.len()..].starts_with('=') => start.len(),
            _ if word.starts_with('-') => word.find('=').map_or(word.len(), |at| at + 1),
            _ => 0,
        };
        let (head, file) = word.split_at(start);
        let flag = if head.is_empty() { before } else { head.trim_end_matches('=') };
        let rebased = path::join(self.folder, file);
        let is_path = match PATH_FLAGS.contains(&flag) || FOLDER_FLAGS.contains(&flag) {
            true => self.has(file),
            false => self.workspace.is_file(&rebased),
        };
        if is_path { head.to_owned() + &rebased } else { word.to_owned() }
    }
}

/// No keyword or source member has an extension.
fn is_file_name(written: &str) -> bool {
    written.contains('.')
}
