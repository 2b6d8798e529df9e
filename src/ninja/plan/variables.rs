//! Which variables of the environment count for a command. It gets them all, but to count them all
//! would have every new terminal miss the cache.

use std::collections::BTreeSet;

use crate::base::disk::Workspace;
use crate::base::wording::matches_pattern;
use crate::engine::{Environment, Kind};

/// Those that change what a compiler or a linker makes.
const OF_TOOLCHAINS: [&str; 17] = [
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "OBJC_INCLUDE_PATH",
    "LIBRARY_PATH",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
    "GCC_COMPARE_DEBUG",
    "CCC_OVERRIDE_OPTIONS",
    "LD_LIBRARY_PATH",
    "LD_RUN_PATH",
    "LDEMULATION",
    "GNUTARGET",
    "NIX_CFLAGS*",
    "NIX_LDFLAGS*",
    "NIX_HARDENING*",
    "NVCC_*",
];
/// Those that other programs heed too, with no word of them in a script.
const OF_OTHER_TOOLS: [&str; 13] = [
    "LANG",
    "LANGUAGE",
    "LC_ALL",
    "LC_COLLATE",
    "LC_CTYPE",
    "LC_NUMERIC",
    "TZ",
    "SOURCE_DATE_EPOCH",
    "PYTHONPATH",
    "PYTHONHASHSEED",
    "PERL5LIB",
    "PKG_CONFIG_*",
    "CLASSPATH",
];
/// They never count, even where a script names them. What `PATH` and `HOME` lead to counts instead.
const OF_THE_SESSION: [&str; 14] = [
    "PATH",
    "HOME",
    "TMPDIR",
    "PWD",
    "OLDPWD",
    "SHLVL",
    "_",
    "TERM",
    "COLUMNS",
    "LINES",
    "MAKEFLAGS",
    "MAKELEVEL",
    "NO_COLOR",
    "CLICOLOR_FORCE",
];

pub struct Environments {
    toolchain: Vec<(String, String)>,
    other: Vec<(String, String)>,
}

impl Environments {
    pub fn new(workspace: &Workspace) -> Self {
        let set_among = |patterns: &[&str]| -> Vec<_> {
            workspace.will_read_variables(patterns.iter().copied());
            let pairs =
                workspace.variables().filter_map(|(name, it)| name.to_str().zip(it.to_str()));
            let wanted =
                pairs.filter(|(name, _)| patterns.iter().any(|it| matches_pattern(it, name)));
            wanted.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
        };
        let toolchain = set_among(&OF_TOOLCHAINS);
        Self { other: [toolchain.clone(), set_among(&OF_OTHER_TOOLS)].concat(), toolchain }
    }

    pub fn of(&self, kind: Kind, is_observed: bool) -> Environment {
        let keyed = if kind == Kind::Task { &self.other } else { &self.toolchain };
        // A hit of ccache's would hide what the compiler looks for, and may be stale for that reason.
        let bypass =
            (kind != Kind::Task && is_observed).then(|| ("CCACHE_DISABLE".into(), "1".into()));
        Environment { keyed: keyed.clone(), ambient: bypass.into_iter().collect(), inherits: true }
    }
}

/// The variables that a script may read: each word after a `$`, and each on a line that speaks of
/// the environment, as `getenv("NAME")` and `$ENV{NAME}` do.
pub fn named_in_script(text: &str) -> BTreeSet<&str> {
    let is_separator = |c: char| !c.is_ascii_alphanumeric() && c != '_';
    let after_dollar = text.split('$').skip(1).map(|rest| rest.trim_start_matches('{'));
    let expanded = after_dollar.filter_map(|rest| rest.split(is_separator).next());
    let lines = text.lines().filter(|line| line.contains("env") || line.contains("ENV"));
    expanded
        .chain(lines.flat_map(|line| line.split(is_separator)))
        .filter(|it| counts(it))
        .collect()
}

/// The same for a compiled program: each string that looks like the name of a variable.
pub fn named_in_program(bytes: &[u8]) -> BTreeSet<&str> {
    if memchr::memmem::find(bytes, b"getenv\0").is_none() {
        return BTreeSet::new();
    }
    let is_name_byte =
        |byte: &&u8| byte.is_ascii_uppercase() || byte.is_ascii_digit() || **byte == b'_';
    // A string need not follow a NUL: it may come right after other data.
    let ends = bytes
        .split(|&byte| byte == 0)
        .map(|it| &it[it.len() - it.iter().rev().take_while(is_name_byte).count()..]);
    ends.filter_map(|name| str::from_utf8(name).ok())
        .filter(|it| it.len() > 2 && counts(it))
        .collect()
}

/// Whether a script may find out where it runs, which takes no path.
pub fn asks_for_folder(text: &str) -> bool {
    ["pwd", "PWD", "cwd", "abspath", "realpath", ".resolve(", "_BINARY_DIR"]
        .iter()
        .any(|it| text.contains(it))
}

fn counts(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit()) && !OF_THE_SESSION.contains(&word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_variables_of_a_script_are_found_in_any_language() {
        let text = "echo $A ${b_2:-x} $PATH $1\nUNREAD\nv = os.environ.get('C')\nset(x $ENV{D})\n";
        let named = named_in_script(text);
        assert!(["A", "b_2", "C", "D"].iter().all(|name| named.contains(name)));
        assert!(["PATH", "1", "UNREAD"].iter().all(|name| !named.contains(name)));
    }

    #[test]
    fn a_program_reads_variables_only_if_it_can() {
        assert_eq!(named_in_program(b"\0getenv\0\x02FLAVOUR\0Text\0"), ["FLAVOUR"].into());
        assert!(named_in_program(b"\0FLAVOUR\0").is_empty());
    }
}
