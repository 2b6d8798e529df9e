//! Tells which of a service's types its clients cannot know.

use rustc_hash::{FxHashMap, FxHashSet};

use super::load::Loaded;
use super::spec::BindSpec;
use crate::base::path;
use crate::base::text::find_word;
use crate::engine::StepContext;
use crate::ile::binder::mangling::without_arguments;
use crate::ile::binder::{Binding, Module, Selection};
use crate::ile::scanner::c_tokens::tokens;
use crate::ile::types::{Described, Types};
use crate::native::toolchain::{included_by, scan};

/// A service's public headers, and the project's headers that they include.
pub struct PublicText<'a> {
    spec: &'a BindSpec,
    /// Each path with its text.
    headers: Vec<(String, String)>,
}

impl<'a> PublicText<'a> {
    pub fn read(spec: &'a BindSpec, context: &mut StepContext) -> Self {
        let headers = spec.public.as_ref().map(|public| {
            let is_own = |path: &str| !spec.is_system_header(path);
            let roots = (public.headers.as_slice(), spec.text_format);
            included_by(context.files, roots, &public.search_folders, is_own, &mut context.subjects)
        });
        Self { spec, headers: headers.unwrap_or_default() }
    }

    /// A type is private if the public headers name it, but do not define it.
    pub fn public_types(&self, described: &Described) -> Types {
        described.types.public_part(|name| {
            let origin = described.origins.layouts.get(name);
            origin.is_some_and(|origin| self.is_private_file(&origin.file)) && self.mentions(name)
        })
    }

    /// How to choose the exports of the bound modules. Without `headers`, every class is public.
    pub fn selection(&self, loaded: &Loaded, binding: &Binding) -> Selection {
        let has_cxx =
            || binding.definitions().any(|(_, found)| found.symbol.name.starts_with("_Z"));
        let has_classes = !self.headers.is_empty() && has_cxx();
        let ready_made = binding.definitions().filter(|&(at, _)| at >= self.spec.modules.len());
        Selection {
            private_classes: if has_classes {
                self.private_classes(loaded, binding)
            } else {
                FxHashSet::default()
            },
            ready_made: ready_made.map(|(_, found)| found.symbol.name.clone()).collect(),
            compares_types_by_address: self.spec.runtime.compares_types_by_address,
        }
    }

    fn private_classes(&self, loaded: &Loaded, binding: &Binding) -> FxHashSet<String> {
        let public_names = self.defined_names();
        let may_include_any =
            self.headers.iter().any(|(_, text)| scan(text.as_bytes()).includes_by_macro);
        let mut is_private: FxHashMap<String, bool> = FxHashMap::default();
        // A C struct has no members to export, and may share its name with a C++ namespace.
        let is_cxx = |module: &Module| {
            module.definitions.iter().any(|found| found.symbol.name.starts_with("_Z"))
        };
        for (at, module) in binding.bound_modules().filter(|(_, module)| is_cxx(module)) {
            let source = path::normalize(&module.name.source);
            for (name, origin) in &loaded.types[at].origins.layouts {
                let plain = without_arguments(name);
                let is_unseen = if may_include_any {
                    origin.file == source
                } else {
                    self.is_private_file(&origin.file)
                };
                // Clang places an explicit instance where it is asked for, and not with its template.
                let may_be_public_template =
                    plain != *name && (may_include_any || self.mentions(&plain));
                let verdict = is_unseen
                    && !may_be_public_template
                    && !public_names.contains(own_name(&plain));
                // Where modules disagree, it is public.
                *is_private.entry(plain).or_insert(true) &= verdict;
            }
        }
        is_private.into_iter().filter_map(|(name, is_private)| is_private.then_some(name)).collect()
    }

    /// The words that stand where the name of a class or a namespace would. Debug data may know a
    /// public header by another path, so its word alone does not make a class private.
    fn defined_names(&self) -> FxHashSet<&str> {
        let mut names = FxHashSet::default();
        for (_, text) in &self.headers {
            let tokens = tokens(text);
            let keywords = tokens.iter().enumerate();
            for (at, _) in keywords.filter(|(_, token)| {
                ["class", "struct", "union", "namespace"].contains(&token.text)
            }) {
                let rest = &tokens[at + 1..];
                let end =
                    rest.iter().position(|token| ["{", ";", ":", "*", "&"].contains(&token.text));
                if let Some(end) = end.filter(|&end| ["{", ":"].contains(&rest[end].text)) {
                    names.extend(rest[..end].iter().map(|token| token.text));
                }
            }
        }
        names
    }

    fn is_private_file(&self, file: &str) -> bool {
        !self.spec.is_system_header(file) && self.headers.iter().all(|(path, _)| path != file)
    }

    fn mentions(&self, type_name: &str) -> bool {
        self.headers.iter().any(|(_, text)| find_word(text, own_name(type_name)).is_some())
    }
}

/// Without its scope, its template arguments and its number.
fn own_name(type_name: &str) -> &str {
    let plain = type_name.split([' ', '<']).next().unwrap_or(type_name);
    plain.rsplit("::").next().unwrap_or(plain)
}
