//! A library's interface with its private types too: one that was public when it was frozen must
//! still be compared.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::privacy::{Privacy, Survey, Unread};
use crate::base::diagnostic::Diagnostic;
use crate::base::wording;
use crate::ile::binder::Abi;
use crate::ile::binder::mangling::{scopes, without_arguments};
use crate::ile::types::{Described, Extent, Marks, Origins, Types};

#[derive(Clone, Serialize, Deserialize)]
pub struct Review {
    pub abi: Abi,
    pub origins: Origins,
    pub processor: String,
    /// The types that clients can know only by address.
    pub private: BTreeSet<String>,
    /// Those that the public headers define.
    pub defined: BTreeSet<String>,
    pub unread: Vec<Unread>,
    /// As they were written.
    marks: Marks,
}

impl Review {
    /// `described` holds the types of the exports. Without `privacy`, all of them are public.
    pub fn new(
        abi: Abi,
        mut described: Described,
        processor: &str,
        privacy: Option<&Privacy>,
    ) -> Self {
        let mut private = BTreeSet::new();
        if let Some(privacy) = privacy {
            let names = described.types.layouts.keys();
            private.extend(names.filter(|name| privacy.is_private_type(name, &described)).cloned());
            add_survey(&mut described, privacy.survey, &abi);
        }
        let survey = privacy.map(|privacy| privacy.survey);
        Self {
            abi: abi.with_types(described.types),
            origins: described.origins,
            processor: processor.to_owned(),
            private,
            defined: survey.map(|survey| survey.defined.clone()).unwrap_or_default(),
            unread: survey.map(|survey| survey.unread.clone()).unwrap_or_default(),
            marks: Marks::default(),
        }
    }

    pub fn marked(mut self, marks: &Marks) -> Self {
        self.abi.types_mut().marks.add(&marks.through(&self.origins.typedefs));
        self.marks.add(marks);
        self
    }

    /// The interface as clients know it.
    pub fn public(&self) -> Abi {
        self.public_with(&Types::default())
    }

    /// Old clients still know the layout of a type that has since become opaque.
    pub fn public_with(&self, released: &Types) -> Abi {
        let is_private =
            |name: &str| self.private.contains(name) && !released.layouts.contains_key(name);
        self.abi.clone().with_types(self.abi.types().public_part(&self.defined, is_private))
    }

    /// The types that `public`, a part of this interface, names but leaves out.
    pub fn hidden_from<'a>(&self, public: &'a Types) -> Vec<&'a str> {
        let is_hidden =
            |name: &&str| self.private.contains(*name) && !public.layouts.contains_key(*name);
        public.names().into_iter().filter(is_hidden).collect()
    }

    /// The exports that could have a type, and have none.
    pub fn untyped(&self) -> Vec<String> {
        let library = self.abi.to_library();
        // The others are tables, thunks and guards that the compiler makes.
        let is_plain = |name: &str| !name.starts_with("_ZT") && !name.starts_with("_ZG");
        let untyped = library.promised().filter(|found| {
            is_plain(found.name()) && !library.types.symbols.contains_key(&found.type_key())
        });
        let names: BTreeSet<_> = untyped.map(|found| found.name().to_owned()).collect();
        names.into_iter().collect()
    }

    /// The classes whose methods it exports, and whose layouts the debug data leaves out.
    fn classes_without_layout(&self) -> BTreeSet<&str> {
        let types = self.abi.types();
        let mut classes = BTreeSet::new();
        for (symbol, spelled) in types.symbols.iter().filter(|(name, _)| name.starts_with("_ZN")) {
            let names = spelled.references().map(|used| used.name);
            let unknown = names.filter(|name| !types.layouts.contains_key(*name));
            classes.extend(
                unknown.filter(|name| scopes(symbol).last() == Some(&without_arguments(name))),
            );
        }
        classes
    }

    /// What keeps the comparison from being as its authors mean it.
    pub fn warnings(&self, released: &Types) -> Vec<Diagnostic> {
        let service = self.abi.service();
        let unread = self.unread.iter().map(|Unread { header, cause }| {
            Diagnostic::warning(format!("the public header {header} of {service} does not compile"))
                .code("header-unread")
                .note(cause)
                .note("so only the types that the exports reach are known from it, and any that a header defines counts as public")
                .help("have it include what it needs, give it the flags that it needs, or leave it out")
        });
        let idle = self.marks.idle(&[self.abi.types(), released], &self.origins.typedefs);
        let idle = idle.into_iter().filter(|_| !self.abi.types().is_empty()).map(|(key, mark)| {
            Diagnostic::warning(format!("`{key}` lists `{mark}`, which fits nothing in {service}"))
                .code("no-effect")
                .help("write it as the public headers do, or remove it")
        });
        let classes = self.classes_without_layout();
        let unknown = (!classes.is_empty()).then(|| {
            Diagnostic::warning(format!("the debug data of {service} has no layout for {}", wording::list(classes)))
                .code("type-unknown")
                .help("name the public headers; or build with GCC's -femit-class-debug-always or Clang's -fstandalone-debug")
        });
        unread.chain(idle).chain(unknown).collect()
    }
}

/// Where both know a type, the library's own debug data counts: its compile had all the flags.
fn add_survey(library: &mut Described, survey: &Survey, abi: &Abi) {
    let mut surveyed = survey.described.clone();
    let procedures = abi.exported().into_iter().filter(|symbol| symbol.is_procedure());
    let procedures: BTreeSet<&String> = procedures.map(|symbol| &symbol.name).collect();
    surveyed.types.symbols.retain(|name, _| procedures.contains(name));
    for (name, layout) in &mut library.types.layouts {
        if let Some(record) = layout.record_mut().filter(|record| record.pure.is_none()) {
            record.pure = surveyed.types.layouts.get(name).and_then(|it| it.record()?.pure.clone());
        }
    }
    library.add_missing(surveyed);
    for name in &survey.ms_abi {
        library.types.symbols.entry(name.clone()).and_modify(|it| it.set_convention("ms_abi"));
    }
    library.types.extent = Extent::Headers;
}
