//! Tells which of a library's types its clients cannot know. Every doubt ends as public.

use std::collections::BTreeSet;
use std::path::PathBuf;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::binder::mangling::without_arguments;
use crate::ile::types::{Described, Layout, Origins, Types, without_number};

/// What the compiler has told of a library's public headers, and of the project's headers that they include.
#[derive(Default, Serialize, Deserialize)]
pub struct Survey {
    /// Its symbols are the functions that they declare.
    pub described: Described,
    /// Those of its layouts that they define.
    pub defined: BTreeSet<String>,
    /// The functions that are declared `ms_abi`, where the debug data would not say.
    pub ms_abi: BTreeSet<String>,
    pub files: BTreeSet<String>,
    /// The names, without folders, of headers that they include under a condition that did not hold.
    pub skipped: BTreeSet<String>,
    /// Every identifier in them, once macros are expanded.
    pub words: BTreeSet<String>,
    /// The words that stand where the name of a class or a namespace with a body would.
    pub heads: BTreeSet<String>,
    pub unread: Vec<Unread>,
}

/// A header that does not compile.
#[derive(Clone, Serialize, Deserialize)]
pub struct Unread {
    pub header: String,
    /// The compiler's first error.
    pub cause: String,
}

impl Survey {
    pub fn rename_files(&mut self, new_name: impl Fn(&str) -> String) {
        self.files = self.files.iter().map(|file| new_name(file)).collect();
        let origins = &mut self.described.origins;
        let origins = origins.constants.values_mut().chain(origins.layouts.values_mut());
        let headers = self.unread.iter_mut().map(|unread| &mut unread.header);
        origins.map(|origin| &mut origin.file).chain(headers).for_each(|it| *it = new_name(it));
    }
}

pub struct Privacy<'a> {
    workspace: &'a Workspace,
    pub survey: &'a Survey,
    /// Of the survey's files, with links followed.
    identities: FxHashSet<PathBuf>,
}

impl<'a> Privacy<'a> {
    pub fn new(workspace: &'a Workspace, survey: &'a Survey) -> Self {
        let identities =
            survey.files.iter().filter_map(|it| workspace.path(it).canonicalize().ok());
        Self { workspace, survey, identities: identities.collect() }
    }

    /// A type is private if the public headers name it, and are sure not to define it.
    pub fn is_private_type(&self, name: &str, library: &Described) -> bool {
        let Survey { words, heads, defined, unread, described, .. } = self.survey;
        let Some(origin) = library.origins.layouts.get(name) else { return false };
        let unnumbered = without_number(name);
        let plain = without_arguments(unnumbered);
        let is_defined = || {
            let layouts =
                described.types.layouts.get(unnumbered).zip(library.types.layouts.get(name));
            defined.contains(unnumbered) && !layouts.is_some_and(|(it, real)| is_stand_in(it, real))
        };
        // The compiler tells nothing of a template until it is used, nor of a header that it refuses.
        let may_be_defined =
            (plain != unnumbered || !unread.is_empty()) && heads.contains(own_name(&plain));
        let is_out_of_reach = unread.is_empty() || path::is_c_source(&origin.file);
        words.contains(own_name(&plain))
            && !is_defined()
            && !may_be_defined
            && is_out_of_reach
            && !self.may_be_public_file(&origin.file)
    }

    /// Whether no client can call the methods of a class that is defined in `file`.
    pub fn is_private_class(&self, name: &str, file: &str) -> bool {
        let Survey { words, heads, defined, .. } = self.survey;
        let plain = without_arguments(name);
        // Clang places an explicit instance where it is asked for, and not with its template.
        let may_be_public_template = plain != name && words.contains(own_name(&plain));
        !defined.contains(name)
            && !may_be_public_template
            && !heads.contains(own_name(&plain))
            && !self.may_be_public_file(file)
    }

    /// The public headers may be installed copies of those that the library was compiled with.
    fn may_be_public_file(&self, file: &str) -> bool {
        let name = path::split(file).1;
        let mut namesakes = self.survey.files.iter().filter(|it| path::split(it).1 == name);
        let Ok(real) = self.workspace.path(file).canonicalize() else {
            return namesakes.next().is_some() || self.survey.skipped.contains(name);
        };
        let is_copy =
            |public: &String| self.workspace.read(public).ok() == self.workspace.read(file).ok();
        self.identities.contains(&real)
            || self.survey.skipped.contains(name)
            || namesakes.any(is_copy)
    }
}

/// With no headers to ask, a type is private if a source file defines it and a header names it:
/// that header cannot define it too.
pub fn private_without_headers(library: &Described) -> BTreeSet<String> {
    let Described { types, origins, .. } = library;
    let file_of = |name: &str| origins.layouts.get(name).map(|origin| origin.file.as_str());
    let is_in_header = |name: &str| {
        let is_own = types.layouts.get(name).is_some_and(|layout| layout.record().is_some());
        is_own && file_of(name).is_some_and(|file| !path::is_c_source(file))
    };
    let mut named: FxHashSet<&str> = origins.handles.iter().map(String::as_str).collect();
    let in_headers = types.layouts.iter().filter(|(name, _)| is_in_header(name));
    let mut waiting: Vec<_> = in_headers.flat_map(|(_, it)| it.parts()).collect();
    let mut opened = FxHashSet::default();
    while let Some(part) = waiting.pop() {
        for used in part.references().filter(|used| opened.insert(used.name)) {
            named.insert(used.name);
            waiting.extend(types.layouts.get(used.name).map_or(&[][..], Layout::arguments));
        }
    }
    let is_named = |name: &str| {
        named.contains(name) || name.rsplit_once("::").is_some_and(|(class, _)| is_in_header(class))
    };
    // Clang places an explicit instance where it is asked for, and not with its template.
    let is_in_source =
        |name: &str| !name.contains('<') && file_of(name).is_some_and(path::is_c_source);
    types.layouts.keys().filter(|name| is_in_source(name) && is_named(name)).cloned().collect()
}

/// With no headers named, a header is taken for public if it defines a type of `public`, or if it is
/// the only one. These are the enums in such headers.
pub fn enums_without_headers(origins: &Origins, public: &Types) -> BTreeSet<String> {
    let reached = public.layouts.keys().filter_map(|name| Some(&origins.layouts.get(name)?.file));
    let reached: FxHashSet<&String> = reached.collect();
    let says_private = |file: &str| {
        let name = path::split(file).1.to_lowercase();
        ["intern", "priv", "impl"].iter().any(|word| name.contains(word))
    };
    let is_public = |file: &String| {
        (reached.contains(file) || origins.headers.len() == 1) && !says_private(file)
    };
    origins
        .headers
        .iter()
        .filter(|(file, _)| is_public(file))
        .flat_map(|(_, enums)| enums.clone())
        .collect()
}

/// Some headers define a handle as `struct state { int dummy; }` for the sake of old compilers.
fn is_stand_in(in_header: &Layout, real: &Layout) -> bool {
    in_header.record().zip(real.record()).is_some_and(|(in_header, real)| {
        let is_real = |name: &String| real.members.iter().any(|member| member.name == *name);
        matches!(&in_header.members[..], [only] if !is_real(&only.name) && real.size > in_header.size)
    })
}

/// Without its scope.
fn own_name(plain: &str) -> &str {
    without_number(plain).rsplit("::").next().unwrap_or(plain)
}
