//! Makes copies for the compiler of a module's source and headers, if it could not read them as
//! they are: for their encoding, their records, member-style includes or IBM's pragmas.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde_json::json;

use super::headers::{SearchPath, look_up};
use super::rules::{Rules, fill_text};
use super::scan::{self, Header, Scans};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Disk;
use crate::base::path;
use crate::base::text::{self, Text, TextFormat};
use crate::engine::{Action, Files, InputCopies, Name, ObservedDisk};
use crate::ile::Language;
use crate::ile::member::Search;
use crate::ile::scanner::c_tokens::{Kind, tokens, without_trigraphs};
use crate::manifest::{EnumSize, Word};
use crate::native::dialect::{self, Edits, Pragmas};

/// What a module's options and its way into the project say about its text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct SourceHandling {
    pub search: Search,
    pub is_member: bool,
    pub is_ile: bool,
    /// An `enum` option that the compilers have no flag for.
    pub enum_size: Option<EnumSize>,
}

impl SourceHandling {
    /// Nothing is said, so only the files themselves can call for copies.
    pub fn is_plain(&self) -> bool {
        let Self { search, is_member, is_ile, enum_size } = self;
        search.text_format == TextFormat::default()
            && search.libraries.is_empty()
            && !is_member
            && !is_ile
            && enum_size.is_none()
    }

    /// Its part of the cache key. Plain handling has none.
    pub fn key(&self) -> Option<String> {
        let Self { search, is_member, is_ile, enum_size } = self;
        let key = json!([search_key(search), is_member, is_ile, enum_size.map(Word::word)]);
        (!self.is_plain()).then(|| key.to_string())
    }
}

/// It names every field, so that a new one cannot be left out of the key.
pub fn search_key(search: &Search) -> serde_json::Value {
    let Search { include, libraries, text_format: TextFormat { ccsid, record_length } } = search;
    json!([include, libraries, ccsid.map(|ccsid| ccsid.number), record_length])
}

pub struct Preparer {
    pub handling: SourceHandling,
    pub language: Language,
    pub path: SearchPath,
    pub rules: Arc<Rules>,
}

struct Original {
    text: Text,
    content: String,
    /// What the compiler must see otherwise.
    edits: Edits,
    /// Its includes of other originals, as includes of their copies.
    redirections: Vec<(text::Span, String)>,
}

enum Found {
    ByCompiler(String),
    AsMember(String),
}

impl Preparer {
    /// `roots` are the files that the compiler starts from. The first counts as the source.
    pub fn input_copies(
        &self,
        action: &Action,
        roots: &[Name],
        files: &Files,
        scans: &Scans,
    ) -> Result<Option<InputCopies>> {
        let disk = ObservedDisk::new(files);
        let source = files.text(roots[0]);
        if self.handling.is_plain() && !self.is_called_for(roots, &disk, scans) {
            return Ok(None);
        }
        let mut pragmas = Pragmas::default();
        let mut originals = self.read_all(roots, &disk, &mut pragmas)?;
        let sizes_enums = pragmas.sizes_enums || self.handling.enum_size.is_some();
        let is_cxx = self.language == Language::Cxx;
        for Original { content, edits, .. } in &mut originals {
            let tokens = tokens(content);
            dialect::declare_mapped(&tokens, &pragmas.mapped, is_cxx, edits);
            dialect::mark_inlining(&tokens, &pragmas.inlining, edits);
            sizes_enums.then(|| dialect::size_enums(&dialect::with_macro_bodies(&tokens), edits));
        }
        let is_unchanged = |Original { text, content, edits, .. }: &Original| {
            text.suits_compilers() && edits.is_empty() && content.lines().eq(text.content.lines())
        };
        if originals.iter().all(is_unchanged) {
            return Ok(None);
        }

        let mut input_copies = InputCopies::new(action, files);
        let mut arguments = self.write_copies(source, originals, &mut input_copies)?;
        if sizes_enums {
            dialect::enum_headers()
                .try_for_each(|(name, text)| input_copies.write(&name, None, text.as_bytes()))?;
            for definition in dialect::enum_macros(self.handling.enum_size) {
                arguments.extend(self.rules.list_item("define", &definition));
            }
        }
        arguments.extend(pragmas.chars.iter().flat_map(|&sign| {
            [&self.rules.choice["char"][sign][..], &self.rules.char_macros[sign]].concat()
        }));
        input_copies.arguments = arguments;
        input_copies.subjects = disk.subjects.take();
        Ok(Some(input_copies))
    }

    /// The roots, then each of the project's files that they may include.
    fn read_all(
        &self,
        roots: &[Name],
        disk: &ObservedDisk,
        pragmas: &mut Pragmas,
    ) -> Result<Vec<Original>> {
        let mut originals = Vec::new();
        let source = disk.files.text(roots[0]);
        let mut paths: Vec<String> =
            roots.iter().map(|&it| disk.files.text(it).to_owned()).collect();
        let mut known: FxHashSet<String> = paths.iter().map(|it| path::contained(it)).collect();
        while let Some(path) = paths.get(originals.len()).cloned() {
            let is_source = originals.is_empty();
            let is_root = originals.len() < roots.len();
            let read = self.read(&path, disk, is_source, pragmas);
            let why = || format!("{source} includes it, whatever #if may say");
            let (original, included) =
                read.map_err(|error| if is_root { error } else { error.note(why()) })?;
            paths.extend(included.into_iter().filter(|path| known.insert(path::contained(path))));
            originals.push(original);
        }
        Ok(originals)
    }

    /// Returns the flags that make the compiler find the copies, and name the originals.
    fn write_copies(
        &self,
        source: &str,
        originals: Vec<Original>,
        copies: &mut InputCopies,
    ) -> Result<Vec<String>> {
        let rules = &self.rules.copies;
        let folder = path::split(source).0;
        let mut flags = fill_text(&rules.always, &[("copies", &copies.folder), ("folder", folder)]);
        for Original { text, content, mut edits, redirections } in originals {
            redirections.into_iter().for_each(|(span, new)| edits.replace(span, new));
            let name = path::contained(&text.name);
            copies.write(&name, Some(&text.name), &text.for_compilers(edits.apply(&content)))?;
            if name != text.name {
                let copy = path::join(&copies.folder, &name);
                flags.extend(fill_text(
                    &rules.renamed,
                    &[("copy", &copy), ("original", &text.name)],
                ));
            }
        }
        Ok(flags)
    }

    /// For a header that the compiler has read as it is, since only a macro names it.
    pub fn refuse_if_missed(&self, path: &str, files: &Files) -> Result<()> {
        if self.handling.is_plain() || path.starts_with('/') {
            return Ok(());
        }
        let mut original =
            self.read(path, &ObservedDisk::new(files), false, &mut Pragmas::default())?.0;
        if self.handling.enum_size.is_some() {
            dialect::size_enums(&tokens(&original.content), &mut original.edits);
        }
        if original.text.suits_compilers() && original.edits.is_empty() {
            return Ok(());
        }
        Err(Diagnostic::error(format!(
            "{path} must be converted for the compiler, but only a macro names it"
        ))
        .help("write its name in the #include"))
    }

    /// Goes by the skims that a compile's end needs anyway.
    fn is_called_for(&self, roots: &[Name], disk: &ObservedDisk, scans: &Scans) -> bool {
        let files = disk.files;
        let mut waiting = roots.to_vec();
        let mut known = FxHashSet::default();
        while let Some(file) = waiting.pop() {
            let scan = scans.of(files, file);
            if scan.needs_decoding {
                return true;
            }
            for header in &scan.included {
                match self.find(disk, files.text(file), header) {
                    Some(Found::AsMember(_)) => return true,
                    Some(Found::ByCompiler(path)) => waiting.extend(
                        Some(files.name(&path::normalize(&path)))
                            .filter(|&next| known.insert(next)),
                    ),
                    None => {}
                }
            }
        }
        false
    }

    /// `None` for a header of the system's, or one that is nowhere.
    fn find(&self, disk: &ObservedDisk, includer: &str, header: &Header) -> Option<Found> {
        let files = disk.files;
        let search = &self.handling.search;
        let folder = path::split(includer).0;
        let found = look_up(files, self.path, folder, header, &mut disk.subjects.borrow_mut());
        if let Some(path) = found.map(|file| files.text(file)) {
            let is_own = !path.starts_with('/')
                || search.include.iter().any(|folder| path.starts_with(folder))
                || header.is_quoted && includer.starts_with('/') && path::split(path).0 == folder;
            return is_own.then(|| Found::ByCompiler(path.to_owned()));
        }
        // In other projects, a header's name in another letter case stays the mistake that it is.
        let may_be_member = !self.handling.is_plain()
            || header.name.ends_with(')')
            || header.is_quoted && !header.name.contains('.');
        may_be_member
            .then(|| search.find(disk, includer, &header.name, self.language))?
            .map(Found::AsMember)
    }

    /// Also returns the project's files that it includes.
    fn read(
        &self,
        path: &str,
        disk: &ObservedDisk,
        is_source: bool,
        pragmas: &mut Pragmas,
    ) -> Result<(Original, Vec<String>)> {
        let text = disk.read(path, self.handling.search.text_format)?;
        let content = match self.handling.is_ile {
            true => without_trigraphs(&dialect::within_margins(&text)?),
            false => text.content.clone(),
        };
        let mut edits = Edits::default();
        let mut redirections = Vec::new();
        let mut included = Vec::new();
        let tokens = tokens(&content);
        if self.handling.is_ile {
            pragmas.rewrite(&tokens, is_source, &mut edits);
            dialect::pack_structs(&dialect::with_macro_bodies(&tokens), &mut edits);
        }
        let directives = tokens.iter().filter(|token| token.kind == Kind::Directive);
        for (_, span) in directives.filter_map(|token| token.included()) {
            let written = scan::header(&content[span.clone()], false);
            let Some(found) = written.and_then(|header| self.find(disk, path, &header)) else {
                continue;
            };
            let (Found::ByCompiler(header) | Found::AsMember(header)) = &found;
            let copy = format!("\"{}\"", path::contained(header));
            included.push(header.clone());
            match found {
                Found::ByCompiler(_) => redirections.push((span, copy)),
                Found::AsMember(_) => edits.replace(span, copy),
            }
        }
        drop(tokens);
        Ok((Original { text, content, edits, redirections }, included))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_handling_that_is_not_plain_has_a_key() {
        assert_eq!(SourceHandling::default().key(), None);
        let ile = SourceHandling { is_ile: true, ..SourceHandling::default() };
        assert_eq!(ile.key().unwrap(), "[[[],[],null,null],false,true,null]");
    }
}
