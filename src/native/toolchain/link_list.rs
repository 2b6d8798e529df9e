//! The response file that tells the linker what the binder has chosen.

use super::rules::Rules;
use crate::base::path;

#[derive(Default)]
pub struct LinkList<'a> {
    /// Object files, and archives that are bound whole.
    pub objects: Vec<&'a str>,
    pub stubs: Vec<&'a str>,
    pub has_duplicates: bool,
    /// Exports that an archive in `libs` must provide.
    pub wanted: Vec<&'a str>,
    /// A program's symbols that its libraries must be able to see.
    pub exported: Vec<&'a str>,
}

/// One compiler's flags for such a list.
#[derive(Debug, Default, serde::Serialize, Hash)]
pub struct ListStyle {
    first_definition_counts: Vec<String>,
    before_services: Vec<String>,
    after_services: Vec<String>,
    whole_archive: Vec<String>,
    wanted_symbol: Vec<String>,
    export_symbol: Vec<String>,
}

impl ListStyle {
    pub(super) fn of(rules: &Rules) -> Self {
        let link = &rules.link;
        Self {
            first_definition_counts: link.first_definition_counts.clone(),
            before_services: link.before_services.clone(),
            after_services: link.after_services.clone(),
            whole_archive: link.whole_archive.clone(),
            wanted_symbol: link.wanted_symbol.clone(),
            export_symbol: link.export_symbol.clone(),
        }
    }

    pub fn write(&self, list: &LinkList) -> String {
        let filled = |flags: &[String], value: &str| -> Vec<String> {
            flags.iter().map(|flag| flag.replace("{}", value)).collect()
        };
        let mut words = Vec::new();
        if list.has_duplicates {
            words.extend_from_slice(&self.first_definition_counts);
        }
        words.extend(list.wanted.iter().flat_map(|name| filled(&self.wanted_symbol, name)));
        words.extend(list.exported.iter().flat_map(|name| filled(&self.export_symbol, name)));
        for path in list.objects.iter().map(|path| path::as_argument(path)) {
            words.extend(if path.ends_with(".a") {
                filled(&self.whole_archive, &path)
            } else {
                vec![path]
            });
        }
        if !list.stubs.is_empty() {
            words.extend_from_slice(&self.before_services);
            words.extend(list.stubs.iter().map(|&stub| stub.to_owned()));
            words.extend_from_slice(&self.after_services);
        }
        words.iter().map(|word| escaped(word) + "\n").collect()
    }
}

/// GCC and Clang both split a response file at blanks that are not escaped.
fn escaped(word: &str) -> String {
    let needs_escape = |c: char| c.is_whitespace() || "\\'\"".contains(c);
    word.chars().flat_map(|c| needs_escape(c).then_some('\\').into_iter().chain([c])).collect()
}
