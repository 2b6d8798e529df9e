//! Tells which of a service's types its clients cannot know.

use rustc_hash::{FxHashMap, FxHashSet};

use super::load::Loaded;
use super::spec::BindSpec;
use crate::base::path;
use crate::base::text::find_word;
use crate::engine::StepContext;
use crate::ile::binder::mangling::without_arguments;
use crate::ile::binder::{Binding, Home, Selection};
use crate::ile::scanner::c_tokens::tokens;
use crate::ile::types::{Described, Types};
use crate::native::toolchain::included_by;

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
        Selection {
            private_classes: if has_classes {
                self.private_classes(loaded, binding)
            } else {
                Default::default()
            },
            compares_types_by_address: self.spec.runtime.compares_types_by_address,
        }
    }

    fn private_classes(&self, loaded: &Loaded, binding: &Binding) -> FxHashMap<String, Home> {
        let defined = self.defined_classes();
        let mut homes: FxHashMap<String, Option<Home>> = FxHashMap::default();
        for (at, module) in binding.bound_modules() {
            let source = path::normalize(&module.name.source);
            for (name, origin) in &loaded.types[at].origins.layouts {
                let plain = without_arguments(name);
                let is_template = plain != *name;
                let home = match () {
                    () if !self.is_private_file(&origin.file)
                        || defined.contains(own_name(&plain)) =>
                    {
                        None
                    }
                    // Clang places an explicit instance where it is asked for, and not with its template.
                    () if is_template => (!self.mentions(&plain)).then_some(Home::PrivateHeader),
                    () if origin.file == source => Some(Home::Source),
                    () => Some(Home::PrivateHeader),
                };
                // Where modules disagree, the more public place counts.
                let known = homes.entry(plain).or_insert(home);
                if *known != home {
                    *known = known.and(home).and(Some(Home::PrivateHeader));
                }
            }
        }
        homes.into_iter().filter_map(|(name, home)| Some((name, home?))).collect()
    }

    /// The words that stand where a class's name would in its definition. Debug data may know a
    /// public header by another path, so its word alone does not make a class private.
    fn defined_classes(&self) -> FxHashSet<&str> {
        let mut names = FxHashSet::default();
        for (_, text) in &self.headers {
            let tokens = tokens(text);
            let keywords = tokens.iter().enumerate();
            for (at, _) in
                keywords.filter(|(_, token)| ["class", "struct", "union"].contains(&token.text))
            {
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
