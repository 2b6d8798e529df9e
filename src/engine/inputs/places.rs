//! Which of the paths that a command has looked at count, and under which names.
//!
//! A fact must mean in another checkout, or for another user, what the command would find there.
//! Where a path may have been reached in two ways, it counts under both names.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::base::disk::Workspace;
use crate::base::os;
use crate::base::path::{self, OUT, is_within};
use crate::engine::CacheSettings;
use crate::engine::loader::LOADER_CACHE;

/// Caches whose content follows from files that their tools look at anyway.
const TOOL_CACHES: [&str; 3] = [".ccache", ".cache/ccache", ".cache/sccache"];
const TOOL_CACHE_VARIABLES: [&str; 3] = ["CCACHE_DIR", "CCACHE_TEMPDIR", "SCCACHE_DIR"];
const PYTHON_CACHE: &[u8] = b"__pycache__";

#[derive(Debug, PartialEq, Eq)]
pub enum Place {
    /// In `out/`, by its plain name.
    Built(String),
    /// One of the command's own files, in a build folder with no `out/`.
    Own(String),
    /// From the project's folder; it may climb out of that.
    Relative(String),
    Absolute(String),
    /// It counts, but no fact can name it.
    Unnameable,
}

pub struct Places<'a> {
    workspace: &'a Workspace,
    /// The command's outputs and folders.
    own: &'a [String],
    caches: Vec<PathBuf>,
    home: Option<&'a Path>,
    temporary: &'a Path,
    /// The command's words and variables, but for `PATH`, `HOME` and `TMPDIR`.
    given: String,
    search_path: &'a str,
    /// Those of bindery's own `PATH`, if the command has that.
    program_folders: Vec<PathBuf>,
}

impl<'a> Places<'a> {
    pub fn new(workspace: &'a Workspace, command: &'a Command, own: &'a [String]) -> Self {
        let variable = |wanted: &str| command.get_envs().find(|(name, _)| *name == wanted)?.1;
        let folder = |name| variable(name).map(Path::new).filter(|path| path.is_absolute());
        let home = folder("HOME");
        let any_home = home.map(Path::to_owned).or_else(std::env::home_dir);
        let mut caches: Vec<_> =
            any_home.iter().flat_map(|home| TOOL_CACHES.map(|name| home.join(name))).collect();
        caches.extend(TOOL_CACHE_VARIABLES.into_iter().filter_map(folder).map(Path::to_owned));
        caches.extend(any_home.map(|home| home.join(".cache/bindery")));
        caches.extend(CacheSettings::from_environment(workspace).map(|cache| cache.folder));
        // A project may lie anywhere.
        caches.retain(|cache| !workspace.root().starts_with(cache));
        let search_path = variable("PATH").and_then(OsStr::to_str).unwrap_or_default();
        let ours = workspace.raw_variable("PATH").and_then(|it| it.to_str());
        let ours = ours
            .filter(|ours| search_path.ends_with(ours))
            .into_iter()
            .flat_map(|it| it.split(':'));
        let tidy = |entry| workspace.root().join(entry).components().collect();

        let is_ambient = |name: &OsStr| ["PATH", "HOME", "TMPDIR"].iter().any(|it| name == *it);
        let values = command.get_envs().filter(|(name, _)| !is_ambient(name)).flat_map(|it| it.1);
        let given = [command.get_program()].into_iter().chain(command.get_args()).chain(values);
        Self {
            workspace,
            own,
            caches,
            home,
            temporary: folder("TMPDIR").unwrap_or("/tmp".as_ref()),
            given: given.filter_map(OsStr::to_str).flat_map(|word| [word, "\0"]).collect(),
            search_path,
            program_folders: ours.map(tidy).collect(),
        }
    }

    /// `None` if it does not count.
    pub fn of(&self, path: &Path) -> Option<Place> {
        let bytes = path.as_os_str().as_encoded_bytes();
        if path.as_os_str() == LOADER_CACHE
            || bytes.split(|&byte| byte == b'/').any(|name| name == PYTHON_CACHE)
            || self.caches.iter().any(|cache| is_within(path, cache))
        {
            return None;
        }
        if !self.workspace.has_out() {
            return Some(path.to_str().map_or(Place::Unnameable, |it| self.in_build_folder(it)));
        }
        let relative = path::below(path, self.workspace.root());
        let Ok(text) = str::from_utf8(relative.unwrap_or(bytes)) else {
            return Some(Place::Unnameable);
        };
        if relative.is_none() {
            return Some(Place::Absolute(text.to_owned()));
        }
        if let Some(plain) = self.workspace.within_out(text) {
            let is_own = self.own.iter().any(|own| Path::new(&plain).starts_with(own));
            let is_bookkeeping = plain[OUT.len()..].starts_with("/.");
            return (!is_own && !is_bookkeeping).then_some(Place::Built(plain));
        }
        // The way back from `out/` passes no link, and its folders may not be there yet.
        let is_from_out = Path::new(text).starts_with(OUT);
        let text = if is_from_out { path::normalize(text) } else { text.to_owned() };
        Some(Place::Relative(path::tidy(&text).to_owned()))
    }

    fn in_build_folder(&self, path: &str) -> Place {
        let name = self.workspace.local_name(path).into_owned();
        let file_name = path::split(path).1;
        let is_same = |own: &&String| {
            own.ends_with(file_name)
                && path::split(own).1 == file_name
                && (self.workspace.plain_name(own) == self.workspace.plain_name(&name)
                    || self.real_folder(own).is_some_and(|it| Some(it) == self.real_folder(path)))
        };
        match self.own.iter().find(is_same) {
            Some(own) => Place::Own(own.clone()),
            None if name.starts_with('/') => Place::Absolute(name),
            None => Place::Relative(name),
        }
    }

    /// The build folder may be named through a link.
    fn real_folder(&self, file: &str) -> Option<PathBuf> {
        self.workspace.path(path::split(file).0).canonicalize().ok()
    }

    /// The way to the checkout, which tools follow to make paths absolute.
    pub fn is_on_the_way(&self, path: &Path) -> bool {
        let sources = self.workspace.source_root();
        is_within(self.workspace.root(), path)
            || sources.is_some_and(|it| is_within(&it.absolute, path))
    }

    pub fn is_temporary(&self, path: &Path) -> bool {
        let root = self.workspace.root();
        path.starts_with(self.temporary)
            && (!path.starts_with(root) || self.temporary.starts_with(root))
    }

    pub fn is_temporary_folder(&self, path: &Path) -> bool {
        path == self.temporary
    }

    /// Whether the command itself names the project's folder, and would do so in any checkout.
    pub fn is_root_given(&self) -> bool {
        self.workspace.root().to_str().is_some_and(|root| self.given.contains(root))
    }

    /// The name by which a search of our `PATH` leads to this path.
    pub fn program_name<'b>(&self, path: &'b Path) -> Option<&'b str> {
        let mut names = self.program_folders.iter().filter_map(|folder| path::below(path, folder));
        str::from_utf8(names.find(|name| !name.is_empty() && !name.contains(&b'/'))?).ok()
    }

    /// What follows the home folder, if the command may have found the path by that.
    pub fn in_home<'b>(&self, path: &'b str) -> Option<&'b str> {
        let home = self.home.filter(|home| home.parent().is_some())?;
        let rest = below(path, home)?;
        (!self.is_given(home, rest)).then_some(rest.to_str()?)
    }

    /// The way from the project, if the command may have found the path by climbing from there.
    pub fn beside_project(&self, path: &str) -> Option<String> {
        let mut folders = self.workspace.root().ancestors().enumerate();
        let (levels, folder, rest) = folders.find_map(|(levels, folder)| {
            folder.parent()?;
            Some((levels, folder, below(path, folder)?))
        })?;
        let is_setting = Some(folder) == self.home && rest.to_str()?.starts_with('.');
        let is_scratch = Path::new(path).starts_with(self.temporary)
            && !self.workspace.root().starts_with(self.temporary);
        (!is_setting && !is_scratch && !self.is_given(folder, rest))
            .then(|| format!("{}{}", "../".repeat(levels), rest.display()))
    }

    /// Whether the command was told of the first entry on the way from `folder`, as of a tool's prefix.
    fn is_given(&self, folder: &Path, rest: &Path) -> bool {
        let Some(entry) = rest.iter().next().map(|first| folder.join(first)) else { return true };
        let entry = format!("{}/", entry.display());
        // A task's own programs are on its `PATH` by the project's absolute path.
        let mut searched = self.search_path.split(':');
        self.given.contains(&entry)
            || searched.any(|it| {
                !Path::new(it).starts_with(self.workspace.root())
                    && Path::new(it).starts_with(&entry)
            })
    }
}

fn below<'a>(path: &'a str, folder: &Path) -> Option<&'a Path> {
    path::below(path, folder).map(os::path_of_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_places(test: impl FnOnce(&Places, &Path)) {
        let home = tempfile::tempdir().unwrap();
        let home = home.path().canonicalize().unwrap();
        std::fs::create_dir_all(home.join("work/app")).unwrap();
        let workspace = Workspace::of_process().at(&home.join("work/app")).unwrap();
        let mut command = Command::new(home.join("sdk/bin/cc"));
        command.env("HOME", &home).env("PATH", home.join(".tools/bin"));
        test(&Places::new(&workspace, &command, &["out/dev/task/t".to_owned()]), &home);
    }

    #[test]
    fn the_checkouts_folder_stays_out_of_names() {
        with_places(|places, home| {
            let place = |name: &str| places.of(&home.join("work/app").join(name));
            assert_eq!(place("../data"), Some(Place::Relative("../data".into())));
            assert_eq!(
                place("out/dev/task/t/../../../../a.c"),
                Some(Place::Relative("a.c".into()))
            );
            assert_eq!(
                place("out/dev/bin/../lib/a.so"),
                Some(Place::Built("out/dev/lib/a.so".into()))
            );
            for ignored in ["out/dev/task/t/a", "out/.notes/a", "a/__pycache__/b.pyc", LOADER_CACHE]
            {
                assert_eq!(place(ignored), None, "{ignored}");
            }
        });
    }

    #[test]
    fn a_path_has_a_second_name_unless_the_command_was_told_of_it() {
        with_places(|places, home| {
            let names = |name: &str| {
                let path = format!("{}/{name}", home.display());
                (places.beside_project(&path), places.in_home(&path).is_some())
            };
            assert_eq!(names("work/data"), (Some("../data".into()), true));
            assert_eq!(names(".gitconfig"), (None, true));
            assert_eq!(names("sdk/lib/cc1"), (None, false));
            assert_eq!(names(".tools/lib/os.py"), (None, false));
            assert_eq!(places.beside_project("/usr/include/stdio.h"), None);
        });
    }
}
