//! The source members that a manifest names: `[LIBRARY/]FILE/MEMBER`, with generic names.

use rustc_hash::FxHashSet;

use crate::base::diagnostic::Result;
use crate::base::disk::{Workspace, glob, object_name};
use crate::base::{path, wording};
use crate::ile::Language;
use crate::ile::member::{PlainDisk, host_name, library_folder};
use crate::manifest::path::ProjectPath;
use crate::manifest::reader::Setting;
use crate::manifest::source::Manifests;
use crate::manifest::target::Membership;

pub struct Members<'a> {
    text: &'a Manifests,
    /// That of its manifest.
    folder: &'a str,
    disk: PlainDisk,
    /// The folders of the library list.
    pub libraries: Vec<String>,
}

impl<'a> Members<'a> {
    pub fn new(
        workspace: &Workspace,
        text: &'a Manifests,
        folder: &'a str,
        library_list: &[Setting],
    ) -> Result<Self> {
        let mut members =
            Self { text, folder, disk: PlainDisk::new(workspace), libraries: Vec::new() };
        members.libraries =
            library_list.iter().map(|it| members.library(&it.value, it)).collect::<Result<_>>()?;
        Ok(members)
    }

    fn library(&self, name: &str, setting: &Setting) -> Result<String> {
        library_folder(&self.disk, self.folder, name).ok_or_else(|| {
            let help = match glob::respell(&self.disk.workspace, name) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("a library is a folder {name} or {name}.LIB beside build.toml, or in its QSYS.LIB"),
            };
            self.text.error(setting.span.clone(), format!("there is no library `{name}`")).help(help)
        })
    }

    /// In the order of the patterns; one with a leading `!` takes away from those before it.
    pub fn expand(
        &self,
        patterns: &[Setting],
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<(Setting, Membership)>> {
        let mut all: Vec<(Setting, Membership)> = Vec::new();
        for pattern in patterns {
            let excluded = pattern.value.strip_prefix('!');
            let (paths, membership) =
                self.find(excluded.unwrap_or(&pattern.value), pattern, is_wanted)?;
            let before = all.len();
            let found: FxHashSet<_> = paths.iter().collect();
            if excluded.is_some() {
                all.retain(|(file, _)| !found.contains(&file.value));
                if all.len() == before {
                    let message = format!("`{}` excludes nothing", pattern.value);
                    let error = self.text.error(pattern.span.clone(), message);
                    return Err(error.help("put it after the name that it narrows, or remove it"));
                }
                continue;
            }
            let known: FxHashSet<_> = all.iter().map(|(file, _)| file.value.clone()).collect();
            let new = paths.into_iter().filter(|path| !known.contains(path));
            let new = new.map(|value| Setting { value, span: pattern.span.clone() });
            all.extend(new.map(|file| (file, membership.clone())));
        }
        Ok(all)
    }

    pub fn one(
        &self,
        name: &Setting,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<(Setting, Membership)> {
        let mut found = self.expand(std::slice::from_ref(name), is_wanted)?;
        let message = format!("`{}` names several members", name.value);
        match found.pop() {
            Some(only) if found.is_empty() => Ok(only),
            _ => Err(self.text.error(name.span.clone(), message).help("name one")),
        }
    }

    fn find(
        &self,
        written: &str,
        setting: &Setting,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<(Vec<String>, Membership)> {
        let refuse = |message: String| self.text.error(setting.span.clone(), message);
        let Some((library, file, member)) = split_name(written) else {
            let help = "write \"FILE/MEMBER\" or \"LIBRARY/FILE/MEMBER\"; paths go in `sources`";
            return Err(refuse(format!("`{written}` is not a member's name")).help(help));
        };
        let libraries = match library {
            Some(library) => vec![self.library(library, setting)?],
            None => [&self.libraries[..], &[self.folder.to_owned()]].concat(),
        };
        let members = self.disk.members(&libraries, file);
        let generic = generic_prefix(member);
        let is_meant = |name: &String| match &generic {
            Some(start) => name.starts_with(start),
            None => *name == object_name(member),
        };
        let mut paths = Vec::new();
        for (name, by_library) in members.iter().filter(|(name, _)| is_meant(name)) {
            let is_named = |path: &&String| path::split(path).1.eq_ignore_ascii_case(member);
            let counts =
                |files: &&Vec<String>| files.iter().any(|path| is_wanted(path) || is_named(&path));
            let files = by_library.iter().find(counts).unwrap_or(&by_library[0]);
            let wanted: Vec<_> = files.iter().filter(|path| is_wanted(path)).collect();
            let path = match (files.iter().find(is_named), &wanted[..]) {
                (Some(only), _) | (None, &[only]) => only,
                (None, []) if generic.is_none() => &files[0],
                (None, []) => continue,
                _ => {
                    let error = refuse(format!("{} are each member {name}", wording::list(wanted)));
                    return Err(error.help("rename or remove all but one"));
                }
            };
            paths.push(ProjectPath::new(&self.disk.workspace, path).into_string());
        }
        if paths.is_empty() {
            let help = match members.is_empty() {
                true => format!(
                    "no folder {0} or {0}.FILE with members lies in {1}; `library-list` in [project] adds libraries",
                    host_name(file),
                    wording::list(&libraries)
                ),
                false => wording::suggestion(
                    &member.to_uppercase(),
                    "members",
                    members.keys().map(String::as_str),
                ),
            };
            return Err(refuse(format!("`{written}` matches no source member")).help(help));
        }
        Ok((paths, Membership { library: library.map(host_name), file: host_name(file) }))
    }
}

/// The library, file and member. A library like `*LIBL` counts as none.
fn split_name(written: &str) -> Option<(Option<&str>, &str, &str)> {
    let parts: Vec<_> = written.trim_end_matches(')').split(['/', '(']).collect();
    match parts[..] {
        [file, member] => Some((None, file, member)),
        [library, file, member] if library.starts_with('*') => Some((None, file, member)),
        [library, file, member] => Some((Some(library), file, member)),
        _ => None,
    }
}

/// What the members of a generic name start with.
fn generic_prefix(member: &str) -> Option<String> {
    let start = if member.eq_ignore_ascii_case("*ALL") { "" } else { member.strip_suffix('*')? };
    Some(start.to_uppercase())
}

/// What a generic name takes: sources, and not the headers and copybooks beside them.
pub fn is_module_source(path: &str) -> bool {
    Language::of_member(path).is_some() || !host_name(path::split(path).1).contains('.')
}

#[test]
fn a_member_is_named_with_or_without_its_library() {
    assert_eq!(split_name("QCSRC/MAIN"), Some((None, "QCSRC", "MAIN")));
    assert_eq!(split_name("APP/QCSRC(MAIN)"), Some((Some("APP"), "QCSRC", "MAIN")));
    assert_eq!(split_name("*LIBL/QCSRC/MAIN"), Some((None, "QCSRC", "MAIN")));
    assert_eq!(split_name("MAIN"), None);
}

#[test]
fn a_generic_name_gives_its_start_in_capitals() {
    assert_eq!(generic_prefix("ord*").as_deref(), Some("ORD"));
    assert_eq!(generic_prefix("*all").as_deref(), Some(""));
    assert_eq!(generic_prefix("ORDER"), None);
}
