//! Skims C and C++ text for its `#include` lines, its encoding, and the macros that read the clock.
//!
//! It does not preprocess. It reports all that could count, inactive code included.

use std::sync::Arc;

use bindery_cache::Digest;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::base::text::Text;
use crate::engine::{Files, Name};
use crate::ile::scanner::c_tokens::literal_length;
use crate::ile::scanner::clock::Clock;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub name: String,
    /// `"name"`, which is first looked for beside the including file.
    pub is_quoted: bool,
    /// `#include_next`, whose search starts somewhere along the path.
    pub is_next: bool,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Scan {
    pub included: Vec<Header>,
    pub includes_by_macro: bool,
    pub clock: Clock,
    /// Its encoding or its records are not for a compiler to read.
    pub needs_decoding: bool,
    /// It is not UTF-8, and not only in its comments.
    pub has_legacy_code: bool,
}

/// Each content is skimmed once, however many modules include it.
#[derive(Default)]
pub struct Scans(Mutex<FxHashMap<Digest, Arc<Scan>>>);

impl Scans {
    pub fn of(&self, files: &Files, file: Name) -> Arc<Scan> {
        let known = files.digest(file).and_then(|digest| self.0.lock().get(&digest).cloned());
        known.unwrap_or_else(|| {
            let bytes = files.workspace.read(files.text(file)).unwrap_or_default();
            let scan = Arc::new(scan(&bytes));
            self.0.lock().insert(Digest::of(&bytes), scan.clone());
            scan
        })
    }
}

pub fn scan(bytes: &[u8]) -> Scan {
    let code = code_of(&String::from_utf8_lossy(bytes));
    let mut scan = Scan {
        clock: Clock::read_by(&code),
        needs_decoding: !Text::is_for_compilers(bytes),
        has_legacy_code: code.contains(char::REPLACEMENT_CHARACTER)
            && str::from_utf8(bytes).is_err(),
        ..Scan::default()
    };
    for line in
        code.split(['\n', '\r']).map(|line| line.trim_start_matches('\u{feff}').trim_start())
    {
        if let Some(directive) =
            line.strip_prefix('#').or(line.strip_prefix("%:")).or(line.strip_prefix("??="))
        {
            let (keyword, rest) = split_identifier(directive.trim_start());
            scan.read_directive(keyword, rest.trim_start());
        }
    }
    scan
}

impl Scan {
    fn read_directive(&mut self, keyword: &str, rest: &str) {
        if matches!(keyword, "include" | "include_next" | "import" | "embed") {
            match header(rest, keyword == "include_next") {
                Some(header) => self.included.push(header),
                None => self.includes_by_macro = true,
            }
        }
    }
}

fn split_identifier(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()))
}

/// The header name that `text` starts with.
pub fn header(text: &str, is_next: bool) -> Option<Header> {
    let is_quoted = text.starts_with('"');
    let (name, _) = text.strip_prefix(['"', '<'])?.split_once(if is_quoted { '"' } else { '>' })?;
    (!name.is_empty() && !name.contains('\0')).then(|| Header {
        name: name.to_owned(),
        is_quoted,
        is_next,
    })
}

/// The text with continued lines joined and each comment replaced by a blank.
fn code_of(text: &str) -> String {
    let joined = text.replace("\\\r\n", "").replace("\\\n", "");
    let mut code = String::with_capacity(joined.len());
    let mut rest = joined.as_str();
    while let Some(at) = memchr::memchr3(b'/', b'"', b'\'', rest.as_bytes()) {
        code += &rest[..at];
        rest = &rest[at..];
        let length = if let Some(comment) = rest.strip_prefix("/*") {
            rest = comment.split_once("*/").map_or("", |(_, after)| after);
            code.push(' ');
            continue;
        } else if rest.starts_with("//") && !is_in_header_name(&code) {
            rest = &rest[rest.find(['\n', '\r']).unwrap_or(rest.len())..];
            continue;
        } else if rest.starts_with('/') {
            1
        } else {
            literal_length(&code, rest)
        };
        code += &rest[..length];
        rest = &rest[length..];
    }
    code + rest
}

/// As in `#include <a//b.h>`.
fn is_in_header_name(before: &str) -> bool {
    let line = before.rsplit('\n').next().unwrap_or_default();
    line.trim_start().starts_with('#')
        && line.rsplit_once('<').is_some_and(|(_, name)| !name.contains(['>', ' ']))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn names(headers: &[Header]) -> Vec<&str> {
        headers.iter().map(|header| header.name.as_str()).collect()
    }

    #[test]
    fn directives_are_found_through_comments_and_continued_lines() {
        let scan = scan(
            b"/* a */ # /* b */ include \\\n <a//b.h>\n// #include <no.h>\nchar *s = \"/*\";\n#include \"c.h\" // */\n\
              auto r = R\"x(/*)x\";\n#if 1'0 && __has_include ( <d.h> ) || HAS(\"e.h\")\n",
        );
        assert_eq!(names(&scan.included), ["a//b.h", "c.h"]);
        assert!(!scan.includes_by_macro);
    }

    #[test]
    fn the_clock_counts_in_code_but_not_in_comments() {
        assert_eq!(scan(b"#define BUILT __DATE__").clock, Clock::BuildTime);
        assert_eq!(scan(b"/* __DATE__ */ // __TIME__").clock, Clock::Unread);
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn no_line_before_it_hides_an_include(before in r#"([a-zRé'"<>()\\ /]|#if|#define|/\*\*/){0,20}"#) {
            let scan = scan(format!("{before} \n#include <last.h>\n").as_bytes());
            prop_assert_eq!(names(&scan.included), ["last.h"]);
        }
    }
}
