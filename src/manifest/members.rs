//! The source members that a manifest names: `[LIBRARY/]FILE/MEMBER`, with generic names.

use super::reader::Setting;
use crate::base::diagnostic::Result;
use crate::base::disk::{glob, object_name};
use crate::base::text::Text;
use crate::base::{path, wording};
use crate::ile::Language;
use crate::ile::member::{PlainDisk, host_name, library_folder};

/// Where a member lies on the host.
#[derive(Clone, Debug)]
pub struct Membership {
    /// `None` for one that the library list leads to.
    pub library: Option<String>,
    pub file: String,
}

pub struct Members<'a> {
    text: &'a Text,
    disk: PlainDisk,
    /// The folders of the library list.
    pub libraries: Vec<String>,
}

impl<'a> Members<'a> {
    pub fn new(text: &'a Text, library_list: &[Setting]) -> Result<Self> {
        let mut members = Self { text, disk: PlainDisk::default(), libraries: Vec::new() };
        members.libraries = library_list
            .iter()
            .map(|library| members.library(&library.value, library))
            .collect::<Result<_>>()?;
        Ok(members)
    }

    fn library(&self, name: &str, setting: &Setting) -> Result<String> {
        library_folder(&self.disk, name).ok_or_else(|| {
            let help = match glob::respell(name) {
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
            let found: rustc_hash::FxHashSet<_> = paths.iter().collect();
            if excluded.is_some() {
                all.retain(|(file, _)| !found.contains(&file.value));
                if all.len() == before {
                    return Err(self
                        .text
                        .error(
                            pattern.span.clone(),
                            format!("`{}` excludes nothing", pattern.value),
                        )
                        .help("put it after the name that it narrows, or remove it"));
                }
                continue;
            }
            let known: rustc_hash::FxHashSet<_> =
                all.iter().map(|(file, _)| file.value.clone()).collect();
            let new = paths.into_iter().filter(|path| !known.contains(path));
            all.extend(
                new.map(|value| {
                    (Setting { value, span: pattern.span.clone() }, membership.clone())
                }),
            );
        }
        Ok(all)
    }

    pub fn one(
        &self,
        name: &Setting,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<(Setting, Membership)> {
        let mut found = self.expand(std::slice::from_ref(name), is_wanted)?;
        match found.pop() {
            Some(only) if found.is_empty() => Ok(only),
            _ => Err(self
                .text
                .error(name.span.clone(), format!("`{}` names several members", name.value))
                .help("name one")),
        }
    }

    fn find(
        &self,
        written: &str,
        setting: &Setting,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<(Vec<String>, Membership)> {
        let refuse = |message: String| self.text.error(setting.span.clone(), message);
        let (library, file, member) =
            match written.trim_end_matches(')').split(['/', '(']).collect::<Vec<_>>()[..] {
                [file, member] => (None, file, member),
                [library, file, member] => {
                    (Some(library).filter(|library| !library.starts_with('*')), file, member)
                }
                _ => {
                    return Err(refuse(format!("`{written}` is not a member's name")).help(
                        "write \"FILE/MEMBER\" or \"LIBRARY/FILE/MEMBER\"; paths go in `sources`",
                    ));
                }
            };
        let libraries = match library {
            Some(library) => vec![self.library(library, setting)?],
            None => [&self.libraries[..], &[".".to_owned()]].concat(),
        };
        let members = self.disk.members(&libraries, file);
        let generic = if member.eq_ignore_ascii_case("*ALL") {
            Some(String::new())
        } else {
            member.strip_suffix('*').map(str::to_uppercase)
        };
        let mut paths = Vec::new();
        for (name, by_library) in &members {
            if !generic
                .as_ref()
                .map_or(*name == object_name(member), |start| name.starts_with(start))
            {
                continue;
            }
            let is_named = |path: &&String| path::split(path).1.eq_ignore_ascii_case(member);
            let counts =
                |files: &&Vec<String>| files.iter().any(|path| is_wanted(path) || is_named(&path));
            let files = by_library.iter().find(counts).unwrap_or(&by_library[0]);
            let wanted: Vec<_> = files.iter().filter(|path| is_wanted(path)).collect();
            match (files.iter().find(is_named), &wanted[..]) {
                (Some(only), _) | (None, &[only]) => paths.push(only.clone()),
                (None, []) if generic.is_none() => paths.push(files[0].clone()),
                (None, []) => {}
                _ => {
                    return Err(refuse(format!(
                        "{} are each member {name}",
                        wording::list(wanted)
                    ))
                    .help("rename or remove all but one"));
                }
            }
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

/// What a generic name takes: sources, and not the headers and copybooks beside them.
pub fn is_module_source(path: &str) -> bool {
    Language::of_member(path).is_some() || !host_name(path::split(path).1).contains('.')
}
