//! Reads what the preprocessor has made of the public headers, with their macros left in.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::path;
use crate::ile::types::Origin;

#[derive(Default)]
pub struct Preprocessed<'a> {
    /// Every file that was entered.
    pub files: BTreeSet<String>,
    pub own_files: BTreeSet<String>,
    /// The lines of `own_files`, without directives.
    pub own_text: String,
    /// Those that are defined at the end.
    pub macros: BTreeMap<&'a str, Macro<'a>>,
}

pub struct Macro<'a> {
    /// With its parameters, if it has any.
    pub body: &'a str,
    /// `None` unless one of the library's own headers defines it.
    pub origin: Option<Origin>,
}

/// A file that is being read.
struct Entered {
    /// As `#line` may have changed them.
    place: Origin,
    is_own: bool,
    /// It is the command line, or `-include` has asked for it.
    is_forced: bool,
}

impl<'a> Preprocessed<'a> {
    pub fn read(text: &'a str, is_own: &dyn Fn(&str) -> bool) -> Self {
        let mut whole = Self::default();
        let mut stack: Vec<Entered> = Vec::new();
        for line in text.lines() {
            if let Some((place, flags)) = line_marker(line) {
                whole.follow(&mut stack, place, flags, is_own);
                continue;
            }
            let own_place = stack.last().filter(|it| it.is_own).map(|it| &it.place);
            if let Some(definition) = line.strip_prefix("#define ") {
                let end = definition.find([' ', '(']).unwrap_or(definition.len());
                let (name, body) = definition.split_at(end);
                whole.macros.insert(name, Macro { body, origin: own_place.cloned() });
            } else if let Some(name) = line.strip_prefix("#undef ") {
                whole.macros.remove(name.trim());
            } else if own_place.is_some() && !line.starts_with('#') {
                whole.own_text.extend([line, "\n"]);
            }
            stack.last_mut().into_iter().for_each(|entered| entered.place.line += 1);
        }
        whole
    }

    /// Flag 1 enters a file and flag 2 returns to one. With neither, only its name or line changes.
    fn follow(
        &mut self,
        stack: &mut Vec<Entered>,
        place: Origin,
        flags: &str,
        is_own: &dyn Fn(&str) -> bool,
    ) {
        let has_flag = |flag| flags.split(' ').any(|it| it == flag);
        let is_real = !place.file.starts_with('<');
        let is_command_line = !is_real && place.file != "<stdin>";
        if has_flag("2") && stack.len() > 1 {
            stack.pop();
        }
        match stack.last_mut().filter(|_| !has_flag("1")) {
            Some(entered) => {
                entered.is_forced = if is_real { entered.is_forced } else { is_command_line };
                entered.place = place;
            }
            None => {
                let is_forced = is_command_line || stack.last().is_some_and(|it| it.is_forced);
                let is_own = is_real && !is_forced && is_own(&place.file);
                self.files.extend(is_real.then(|| place.file.clone()));
                self.own_files.extend(is_own.then(|| place.file.clone()));
                stack.push(Entered { place, is_own, is_forced });
            }
        }
    }
}

/// `# 12 "a.h" 1 3` gives the place and the flags.
fn line_marker(line: &str) -> Option<(Origin, &str)> {
    let (number, rest) = line.strip_prefix("# ")?.split_once(" \"")?;
    let (name, flags) = rest.rsplit_once('"')?;
    Some((
        Origin { file: path::tidy(&unescaped(name)).to_owned(), line: number.parse().ok()? },
        flags,
    ))
}

/// Clang writes the bytes of other alphabets in octal.
fn unescaped(name: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = name;
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let octal = escape.get(..3).and_then(|digits| u8::from_str_radix(digits, 8).ok());
        let length = if octal.is_some() { 3 } else { escape.starts_with(['\\', '"']).into() };
        bytes.extend(octal.or(escape.bytes().next().filter(|_| length == 1)));
        rest = &escape[length..];
    }
    bytes.extend(rest.bytes());
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_line_directive_does_not_change_whose_a_file_is() {
        let text = "# 0 \"<command-line>\"\n# 1 \"config.h\" 1\n#define FORCED 1\n# 0 \"<command-line>\" 2\n\
                    # 1 \"<stdin>\"\n# 1 \"./\\303\\251.h\" 1\n# 1 \"/s.h\" 1 3\n#define SYSTEM 2\nint s;\n\
                    # 2 \"./\\303\\251.h\" 2\n# 7 \"/a.y\"\nint own;\n#define OWN(x) 3\n#define GONE\n#undef GONE\n";
        let read = Preprocessed::read(text, &|path| !path.starts_with('/'));
        assert_eq!(read.own_files, BTreeSet::from(["é.h".to_owned()]));
        assert_eq!(read.own_text, "int own;\n");
        let lines =
            read.macros.iter().map(|(name, it)| (*name, it.origin.as_ref().map(|it| it.line)));
        assert_eq!(
            lines.collect::<Vec<_>>(),
            [("FORCED", None), ("OWN", Some(8)), ("SYSTEM", None)]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(1024))]

        #[test]
        fn own_files_are_among_those_entered(text in "(# 1 \"[a<\\\\é7]{0,5}\"( [123])?\n|#define é?\\(?\n|a\n){0,8}") {
            let read = Preprocessed::read(&text, &|_| true);
            prop_assert!(read.own_files.is_subset(&read.files));
        }
    }
}
