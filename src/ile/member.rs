//! Finds source members, and what includes and copy statements name, in the folders that stand for
//! libraries and source files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::diagnostic::Result;
use crate::base::disk::{Disk, FolderListing, Workspace, object_name};
use crate::base::path::{join, normalize, split};
use crate::base::text::{Text, TextFormat};
use crate::ile::Language;
pub use crate::ile::host_name;

/// For all but a build's actions.
pub struct PlainDisk {
    pub workspace: Workspace,
    listings: RefCell<FxHashMap<String, Rc<FolderListing>>>,
}

impl PlainDisk {
    pub fn new(workspace: &Workspace) -> Self {
        Self { workspace: workspace.clone(), listings: RefCell::default() }
    }

    fn listing(&self, folder: &str) -> Rc<FolderListing> {
        let mut listings = self.listings.borrow_mut();
        let read = || Rc::new(FolderListing::of(&self.workspace, folder));
        listings.entry(folder.to_owned()).or_insert_with(read).clone()
    }

    /// For each name in the source files of this name, its files in each library that has any.
    pub fn members(&self, libraries: &[String], file: &str) -> BTreeMap<String, Vec<Vec<String>>> {
        let mut members: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for folder in libraries.iter().filter_map(|library| subfolder(self, library, file)) {
            for (object, entries) in self.listing(&folder).objects() {
                let files = entries.iter().filter(|entry| !entry.ends_with('/'));
                let paths: Vec<_> = files.map(|entry| join(&folder, entry)).collect();
                if !paths.is_empty() {
                    members.entry(object.clone()).or_default().push(paths);
                }
            }
        }
        members
    }
}

impl Disk for PlainDisk {
    fn namesakes(&self, folder: &str, object: &str) -> Vec<String> {
        self.listing(folder).named(object).to_vec()
    }

    fn is_file(&self, path: &str) -> bool {
        self.workspace.is_file(path)
    }

    fn read(&self, path: &str, text_format: TextFormat) -> Result<Text> {
        self.workspace.read_code(path, text_format)
    }
}

fn subfolder(disk: &dyn Disk, parent: &str, name: &str) -> Option<String> {
    if name == "." || name == ".." {
        return Some(join(parent, name));
    }
    let entries = disk.namesakes(parent, &object_name(name));
    let folders = entries.iter().filter_map(|entry| entry.strip_suffix('/'));
    let best = folders
        .filter(|entry| host_name(entry) == host_name(name))
        .min_by_key(|&entry| entry != name);
    best.map(|entry| join(parent, entry))
}

/// A library's folder lies in the project's, or in its `QSYS.LIB`.
pub fn library_folder(disk: &dyn Disk, top: &str, library: &str) -> Option<String> {
    let descend = |root: String| {
        library.split('/').try_fold(root, |folder, name| subfolder(disk, &folder, name))
    };
    descend(top.to_owned()).or_else(|| descend(subfolder(disk, top, "QSYS")?))
}

/// Where one module's includes are looked for, and how its files are saved.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Search {
    pub text_format: TextFormat,
    pub include: Vec<String>,
    /// The folders of the library list.
    pub libraries: Vec<String>,
}

impl Search {
    /// The file that `written` means in `includer`: a path, `[LIBRARY/]FILE/MEMBER`,
    /// `[LIBRARY/]FILE(MEMBER)`, `[LIBRARY/]FILE,MEMBER`, `MEMBER.FILE` or `MEMBER`.
    pub fn find(
        &self,
        disk: &dyn Disk,
        includer: &str,
        written: &str,
        language: Language,
    ) -> Option<String> {
        // A program is often named as its copybook is.
        let find = |avoided| self.find_but(disk, includer, written, language, avoided);
        find(Some(includer)).or_else(|| find(None))
    }

    fn find_but(
        &self,
        disk: &dyn Disk,
        includer: &str,
        written: &str,
        language: Language,
        avoided: Option<&str>,
    ) -> Option<String> {
        if written.starts_with('/') && disk.is_file(written) {
            return Some(written.to_owned());
        }
        let parts = written.split(['/', '(', ')', ',']).map(str::trim);
        let mut folders: Vec<_> =
            parts.filter(|part| !part.is_empty() && !part.starts_with('*')).collect();
        let member = folders.pop()?;
        folders.retain(|folder| !folder.eq_ignore_ascii_case("QSYS.LIB"));
        let own = split(includer).0;
        let own_library =
            Some(normalize(&join(own, ".."))).filter(|parent| own != "." && !parent.is_empty());
        let listed = self.libraries.iter().map(String::as_str);
        let libraries: Vec<_> = listed.chain(own_library.as_deref()).chain(["."]).collect();
        let near = std::iter::once(own).chain(self.include.iter().map(String::as_str));
        let within = |root: &str, folders: &[&str], member: &str| {
            let folder = folders
                .iter()
                .try_fold(root.to_owned(), |folder, name| subfolder(disk, &folder, name))?;
            file_in(disk, &folder, member, language)
                .filter(|path| Some(normalize(path)) != avoided.map(normalize))
        };
        let in_libraries = |file: &str, member: &str| {
            libraries.iter().find_map(|root| within(root, &[file], member))
        };
        let roots = near.chain(libraries.iter().copied());
        let as_path = || roots.clone().find_map(|root| within(root, &folders, member));
        let as_dotted =
            || member.rsplit_once('.').and_then(|(member, file)| in_libraries(file, member));
        let as_member =
            || language.source_files().iter().find_map(|file| in_libraries(file, member));
        match folders[..] {
            [] => as_path().or_else(as_dotted).or_else(as_member),
            // A project that holds one library often leaves that level out.
            [library, file] => match library_folder(disk, ".", library) {
                Some(folder) => within(&folder, &[file], member).or_else(as_path),
                None => as_path().or_else(|| in_libraries(file, member)),
            },
            _ => as_path(),
        }
    }
}

/// The very name, else it in another case, else the member of that name: best one that the
/// language includes, then one of its sources.
fn file_in(disk: &dyn Disk, folder: &str, written: &str, language: Language) -> Option<String> {
    fn extension(name: &str) -> Option<String> {
        host_name(name).rsplit_once('.').map(|(_, extension)| extension.to_owned())
    }
    let fitness = |entry: &str| match extension(entry) {
        Some(ending) if language.header_endings().contains(&ending.as_str()) => 0,
        Some(_) if Language::of_member(entry) != Some(language) => 2,
        _ => 1,
    };
    let rank = |entry: &String| match () {
        () if entry.ends_with('/') => None,
        () if entry == written => Some((0, 0)),
        () if host_name(entry) == host_name(written) => Some((1, 0)),
        () if written.contains('-') => host_name(entry)
            .starts_with(&format!("{}.", host_name(written)))
            .then(|| (2, fitness(entry))),
        () if extension(written).zip(extension(entry)).is_some_and(|(ours, its)| ours != its) => {
            None
        }
        // `rate-old.h` is RATE only if no `rate.h` is there.
        () => Some((2, 2 * fitness(entry) + u8::from(entry.contains('-')))),
    };
    let entries = disk.namesakes(folder, &object_name(written));
    let (_, best) = entries.iter().filter_map(|entry| Some((rank(entry)?, entry))).min()?;
    Some(join(folder, best))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_include_is_found_however_its_member_is_written() {
        let scratch = tempfile::tempdir().unwrap();
        let library = scratch.path().to_str().unwrap();
        let folder = format!("{library}/QRPGLESRC.FILE");
        std::fs::create_dir(&folder).unwrap();
        for name in ["rate.rpgle", "rate.rpgleinc"] {
            std::fs::write(format!("{folder}/{name}"), "").unwrap();
        }
        let search = Search { libraries: vec![library.to_owned()], ..Search::default() };
        let find = |written| {
            search.find(
                &PlainDisk::new(&Workspace::of_process()),
                "a.rpgle",
                written,
                Language::Rpg,
            )
        };
        for written in ["RATE", "qrpglesrc,rate", "*LIBL/QRPGLESRC(RATE)"] {
            assert_eq!(find(written), Some(format!("{folder}/rate.rpgleinc")), "{written}");
        }
        assert_eq!(find("OTHER"), None);
    }
}
