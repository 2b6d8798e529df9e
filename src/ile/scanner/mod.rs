//! What can be told of a module without its compiler: what it includes, exports and calls.
//! For RPG and CL, which only IBM i compiles, that is all there is to go by.

pub mod assembler;
mod c;
pub mod c_tokens;
mod cl;
pub mod clock;
pub mod cobol;
mod rpg;
mod rpg_statements;

use std::collections::{BTreeMap, BTreeSet};

use bindery_cache::Digest;

use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::disk::Disk;
use crate::base::text::Text;
use crate::ile::Language;
use crate::ile::binder::{Definition, Import, Module, SymbolKind};
use crate::ile::cl::Parameter;
use crate::ile::member::Search;

/// A module's source, with all that decides how to read it.
#[derive(Clone, Debug, Hash)]
pub struct Unit {
    pub path: String,
    pub language: Language,
    pub search: Search,
    pub defines: Vec<String>,
    /// COBOL that does not keep to the columns.
    pub is_free_form: bool,
    /// What TGTRLS names, such as `V7R4M0`. `None` stands for the newest.
    pub release: Option<String>,
}

impl Unit {
    /// With no options.
    pub fn plain(path: &str, language: Language, search: Search) -> Self {
        let path = path.to_owned();
        Self { path, language, search, defines: Vec::new(), is_free_form: false, release: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exported {
    Procedure,
    Data,
}

#[derive(Debug, Default)]
pub struct SourceScan {
    /// Each file with one that it includes.
    pub includes: BTreeSet<(String, String)>,
    /// What it includes and the project does not have, as written.
    pub foreign_includes: BTreeSet<String>,
    /// Of the text of each file, so the same in any encoding.
    pub texts: BTreeMap<String, Digest>,
    pub exports: BTreeMap<String, Exported>,
    /// It has a main procedure, which takes the module's name.
    pub exports_own_name: bool,
    /// RPG with NOMAIN, which cannot start a program.
    pub has_no_entry: bool,
    /// Rather too many than too few.
    pub imports: BTreeSet<String>,
    pub binding_directories: Vec<String>,
    pub storage_model: Option<String>,
    /// RPG that must pass SQL's precompiler.
    pub has_sql: bool,
    /// What the source says of its program, such as ACTGRP.
    pub for_program: Vec<Parameter>,
    pub warnings: Vec<Diagnostic>,
}

pub fn of(disk: &dyn Disk, unit: &Unit) -> Result<SourceScan> {
    let mut reader = Reader { disk, unit, scan: SourceScan::default() };
    match unit.language {
        Language::C | Language::Cxx => c::read(&mut reader)?,
        Language::Cobol => cobol::read(&mut reader)?,
        Language::Rpg => rpg::read(&mut reader)?,
        Language::Cl => cl::read(&mut reader)?,
        Language::Assembler | Language::AssemblerWithCpp => drop(reader.open(&unit.path)?),
    }
    let mut scan = reader.scan;
    scan.imports.retain(|name| !scan.exports.contains_key(name));
    Ok(scan)
}

impl SourceScan {
    /// For the binder. `own_name` is the module's on the host.
    pub fn to_module(&self, own_name: &str) -> Module {
        let main = (self.exports_own_name && !self.exports.contains_key(own_name))
            .then_some((own_name, Exported::Procedure));
        let exports = self.exports.iter().map(|(name, &kind)| (name.as_str(), kind)).chain(main);
        let definition = |(name, kind)| match kind {
            Exported::Data => Definition::strong(name, SymbolKind::Data { size: 0 }),
            Exported::Procedure => Definition::strong(name, SymbolKind::Procedure),
        };
        let import = |name: &String| Import { name: name.clone(), is_weak: false };
        Module {
            definitions: exports.map(definition).collect(),
            imports: self.imports.iter().map(import).collect(),
            is_for_host: true,
            ..Module::default()
        }
    }
}

struct Reader<'a> {
    disk: &'a dyn Disk,
    unit: &'a Unit,
    scan: SourceScan,
}

impl Reader<'_> {
    fn open(&mut self, path: &str) -> Result<Text> {
        let text = self.disk.read(path, self.unit.search.text_format)?;
        self.scan.texts.insert(path.to_owned(), text.digest());
        Ok(text)
    }

    fn include(&mut self, includer: &str, written: &str) -> Option<String> {
        let found = self.unit.search.find(self.disk, includer, written, self.unit.language);
        match &found {
            Some(path) => self.scan.includes.insert((includer.to_owned(), path.clone())),
            None => self.scan.foreign_includes.insert(written.to_owned()),
        };
        found
    }

    fn warn_of_missing(&mut self, name: &str, location: Option<Location>) {
        if !name.to_uppercase().contains("QSYSINC") {
            let warning = Diagnostic::warning(format!("the project has no copybook `{name}`"))
                .code("copybook-missing")
                .at(location)
                .note("what it declares is unknown here, and a change to it reaches nothing")
                .help("add its folder to `include`, or its library to `library-list`");
            self.scan.warnings.push(warning);
        }
    }

    /// Visits the source, and once each file that a visit names.
    fn walk(&mut self, mut visit: impl FnMut(&mut SourceScan, &Text) -> Vec<String>) -> Result<()> {
        let mut waiting = vec![self.unit.path.clone()];
        while let Some(path) = waiting.pop() {
            if !self.scan.texts.contains_key(&path) {
                let text = self.open(&path)?;
                let named = visit(&mut self.scan, &text);
                for written in &named {
                    match self.include(&path, written) {
                        Some(included) => waiting.push(included),
                        None if self.unit.language == Language::Cl => {
                            self.warn_of_missing(written, text.locate_word(written))
                        }
                        None => {}
                    }
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A disk with one source, which can include nothing.
    struct One(String);

    impl Disk for One {
        fn namesakes(&self, _: &str, _: &str) -> Vec<String> {
            Vec::new()
        }
        fn is_file(&self, _: &str) -> bool {
            false
        }
        fn read(&self, path: &str, _: crate::base::text::TextFormat) -> Result<Text> {
            Text::decode(path, format!("{}\n\n", self.0).as_bytes())
        }
    }

    pub fn scan(language: Language, source: &str) -> SourceScan {
        let unit = Unit::plain("x", language, Search::default());
        of(&One(source.to_owned()), &unit).unwrap()
    }

    pub fn names<'a>(names: impl IntoIterator<Item = &'a String>) -> Vec<&'a str> {
        names.into_iter().map(String::as_str).collect()
    }

    proptest::proptest! {
        #![proptest_config(crate::seeded(400))]

        #[test]
        fn no_text_upsets_a_reader(
            words in proptest::collection::vec(proptest::sample::select(&[
                "\n", "\n     D", "\n     P", "\n     H", "\n      /", "**free\n", " ", "       ", "é", "'", "\"", "(", ")", ";",
                "{", "}", ".", "...", "+", "-", ":", "/*", "*/", "//", "#", "\\", "copy ", "if defined", "else", "endif", "x",
                "dcl-proc ", "dcl-pi ", "extproc", "export", "*dclcase", "pragma map", "include ", "call ", "program-id", "of ",
            ]), 0..40),
        ) {
            for language in [Language::C, Language::Cobol, Language::Rpg, Language::Cl] {
                let unit = Unit::plain("x", language, Search::default());
                assert_eq!(of(&One(words.concat()), &unit).map(|scan| scan.texts.len()), Ok(1));
            }
        }
    }
}
