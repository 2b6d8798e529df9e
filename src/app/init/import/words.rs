//! Turns the words of compile and link commands into a manifest's keys.

use super::generated::{Carried, Generated};
use super::model::{Folders, Whereabouts};
use crate::app::init::draft::{Draft, Key, Lists, WORD_BREAK};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::base::wording::matches_pattern;

const WITH_VALUE: [&str; 14] = [
    "-I",
    "-D",
    "-U",
    "-L",
    "-u",
    "-z",
    "-x",
    "-include",
    "-imacros",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-Xlinker",
    "-Xclang",
];
/// The profile decides these, or bindery sets them itself.
const NEEDLESS: [&str; 26] = [
    "-O*",
    "-g",
    "-g0",
    "-g1",
    "-g2",
    "-g3",
    "-ggdb*",
    "-DNDEBUG",
    "-fPIC",
    "-fPIE",
    "-fpic",
    "-fpie",
    "-pie",
    "-pipe",
    "-fdiagnostics-color*",
    "-Winvalid-pch",
    "-flto*",
    "-fno-fat-lto-objects",
    "-shared",
    "-Wl,-rpath*",
    "-Wl,-soname*",
    "-Wl,--start-group",
    "-Wl,--end-group",
    "-Wl,--no-undefined",
    "-Wl,-O1",
    "-Wl,--as-needed",
];
const USERS_VARIABLES: [&str; 4] = ["CPPFLAGS", "CFLAGS", "CXXFLAGS", "LDFLAGS"];

pub struct Translator<'a> {
    pub project: &'a Workspace,
    pub folders: &'a Folders,
    pub generated: Generated<'a>,
    pub draft: Draft,
}

/// What a link's words come to.
#[derive(Default)]
pub struct Link {
    pub lists: Lists,
    pub version_script: Option<String>,
    /// What other targets make, each with whether all of it is linked.
    pub built: Vec<(String, bool)>,
}

impl Translator<'_> {
    /// Each flag with its value. Those from the user's variables will come from there again.
    fn flags(&self, words: &[String]) -> Vec<String> {
        let variables = USERS_VARIABLES.iter().filter_map(|name| self.project.variable(name).ok());
        let users: Vec<_> =
            variables.flat_map(|value| shlex::split(&value).unwrap_or_default()).collect();
        let mut words = words.iter().filter(|word| !users.contains(word));
        let mut flags = Vec::new();
        while let Some(word) = words.next() {
            let is_split = WITH_VALUE.contains(&word.as_str()) || word == "-Wl,--version-script";
            flags.push(match is_split.then(|| words.next()).flatten() {
                Some(value) if ["-I", "-D", "-U", "-L"].contains(&word.as_str()) => {
                    format!("{word}{value}")
                }
                Some(value) if word.starts_with("-Wl,") => {
                    format!("{word},{}", value.trim_start_matches("-Wl,"))
                }
                Some(value) => format!("{word}{WORD_BREAK}{value}"),
                None => word.clone(),
            });
        }
        flags.retain(|flag| {
            !NEEDLESS.iter().any(|it| matches_pattern(it, flag)) && !flag.contains("cmake_pch")
        });
        flags
    }

    pub fn compile(&mut self, words: &[String]) -> Lists {
        let mut lists = Lists::default();
        for flag in self.flags(words) {
            let folder = flag.strip_prefix("-I").or(flag.strip_prefix("-isystem"));
            let is_warning =
                flag.starts_with("-W") && !flag.get(3..).is_none_or(|rest| rest.starts_with(','));
            if let Some(folder) = folder {
                lists = lists.plus(&self.include(folder.trim_start_matches(WORD_BREAK)));
            } else if let Some(define) = flag.strip_prefix("-D") {
                lists.add(Key::Define, self.without_folders(define));
            } else if let Some(standard) = flag.strip_prefix("-std=") {
                lists.take(Key::Std);
                lists.add(Key::Std, standard);
            } else if flag == "-Werror" {
                self.draft.lose(
                    "-Werror is left out, since another compiler may warn of more".to_owned(),
                );
            } else if is_warning {
                lists.add(Key::Warnings, &flag[2..]);
            } else if !flag.starts_with("-x") {
                lists.add_all(Key::Flags, self.with_own_files(&flag));
            }
        }
        lists
    }

    fn include(&mut self, folder: &str) -> Lists {
        let absolute = path::normalize(&path::join(&self.folders.build, folder));
        let mut lists = Lists::default();
        match self.folders.of(&absolute) {
            Whereabouts::Build(_) => return self.generated.folder(&absolute, &mut self.draft),
            Whereabouts::Project(own) => {
                lists.add_all(Key::Include, self.project.is_folder(&own).then_some(own))
            }
            Whereabouts::System
                if absolute == "/usr/include" || !self.project.is_folder(&absolute) => {}
            Whereabouts::System => lists.add(Key::Include, absolute),
        }
        lists
    }

    pub fn link(&mut self, words: &[String]) -> Link {
        let mut link = Link::default();
        let mut is_whole = false;
        for flag in self.flags(words) {
            let script = flag
                .strip_prefix("-Wl,--version-script")
                .map(|rest| rest.trim_start_matches(['=', ',']));
            match (flag.as_str(), script) {
                (_, Some(script)) => {
                    link.version_script = self.own_file(&path::join(&self.folders.build, script))
                }
                ("-Wl,--whole-archive" | "-Wl,--push-state,--whole-archive", _) => is_whole = true,
                ("-Wl,--no-whole-archive", _) => is_whole = false,
                ("-Wl,--pop-state", _) if is_whole => is_whole = false,
                _ if flag.starts_with("-l") => link.lists.add(Key::Libs, &flag[2..]),
                _ if flag.starts_with('/') => self.add_library_file(&flag, is_whole, &mut link),
                _ if !flag.starts_with('-') => {}
                // A generator gives the link the compile's flags too.
                _ if ["-D", "-U", "-I", "-std="].iter().any(|start| flag.starts_with(start)) => {}
                _ if flag.starts_with("-W") && !flag.starts_with("-Wl,") => {}
                _ => link.lists.add_all(Key::LinkFlags, self.with_own_files(&flag)),
            }
        }
        link
    }

    fn add_library_file(&mut self, file: &str, is_whole: bool, link: &mut Link) {
        let (folder, name) = path::split(file);
        let bare = name
            .strip_prefix("lib")
            .and_then(|it| it.strip_suffix(".so").or(it.strip_suffix(".a")));
        let is_searched = ["/usr/lib", "/lib", "/usr/local/lib"].iter().any(|usual| {
            folder.strip_prefix(usual).is_some_and(|rest| {
                matches!(rest, "" | "64")
                    || rest.contains("-linux-") && rest.matches('/').count() == 1
            })
        });
        match (self.folders.of(file), bare) {
            (Whereabouts::Project(own), _) if self.project.is_file(&own) => {
                link.lists.add(Key::Libs, own)
            }
            (Whereabouts::Project(_) | Whereabouts::Build(_), _) => {
                link.built.push((file.to_owned(), is_whole))
            }
            (Whereabouts::System, Some(bare)) if is_searched => link.lists.add(Key::Libs, bare),
            (Whereabouts::System, _) => link.lists.add(Key::Libs, file),
        }
    }

    /// The path in the project of a file that a flag names.
    fn own_file(&mut self, absolute: &str) -> Option<String> {
        match self.folders.of(absolute) {
            Whereabouts::Project(own) if self.project.exists(&own) => Some(own),
            Whereabouts::System => Some(absolute.to_owned()),
            _ => self.generated.copy(absolute, &mut self.draft),
        }
    }

    /// `None` if it names something that the manifest cannot have.
    fn with_own_files(&mut self, flag: &str) -> Option<String> {
        let Folders { project, build, .. } = self.folders;
        let Some(at) = flag.find(project.as_str()).or(flag.find(build.as_str())) else {
            return Some(flag.to_owned());
        };
        let end = flag[at..].find([',', '=']).map_or(flag.len(), |end| at + end);
        let Some(own) = self.own_file(&flag[at..end]) else {
            let shown = self.without_folders(flag).replace(WORD_BREAK, " ");
            self.draft
                .lose(format!("the flag {shown} is left out: it names a part of the build folder"));
            return None;
        };
        Some(format!("{}{own}{}", &flag[..at], &flag[end..]))
    }

    /// Commands run in the project's folder, and its output lies in `out`.
    pub fn without_folders(&self, text: &str) -> String {
        let Folders { project, build, .. } = self.folders;
        text.replace(&format!("{project}/"), "")
            .replace(project.as_str(), ".")
            .replace(build.as_str(), path::OUT)
    }

    /// As `sources` or `headers` has it. A configured file joins `needs`.
    pub fn source(&mut self, absolute: &str, name: &str, lists: &mut Lists) -> Option<String> {
        match self.folders.of(absolute) {
            Whereabouts::Project(own) if self.project.is_file(&own) => return Some(own),
            Whereabouts::System => return Some(absolute.to_owned()),
            _ => {}
        }
        Some(match self.generated.file(absolute, name, &mut self.draft)? {
            Carried::File(own) => own,
            Carried::Configured(name) => {
                lists.add(Key::Needs, &name);
                name
            }
        })
    }
}
