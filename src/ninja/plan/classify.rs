//! Tells compiles, archives and links from other commands, and what their flags make them write.

use std::borrow::Cow;

use crate::base::path;
use crate::engine::Kind;
use crate::ninja::shell::Line;

const DRIVERS: [&str; 14] = [
    "cc", "c++", "gcc", "g++", "clang", "clang++", "gfortran", "f95", "flang", "icx", "icpx",
    "ifx", "nvcc", "tcc",
];
const LINKERS: [&str; 7] = ["ar", "ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "mold"];
/// They run the compiler that follows them.
const LAUNCHERS: [&str; 6] = ["ccache", "sccache", "distcc", "icecc", "buildcache", "env"];
/// These may hand the work to a server.
const DELEGATORS: [&str; 3] = ["sccache", "distcc", "icecc"];

/// Each flag makes the compiler write a file with this extension beside the object.
pub const SIDE_FILES: [(&str, &str); 5] = [
    ("-gsplit-dwarf", "dwo"),
    ("--coverage", "gcno"),
    ("-ftest-coverage", "gcno"),
    ("-fstack-usage", "su"),
    ("-ftime-trace", "json"),
];

pub type Words<'a> = [Cow<'a, str>];

pub struct Classified<'a> {
    pub kind: Kind,
    line: Line<'a>,
}

impl<'a> Classified<'a> {
    /// A compiler may have any name, but CMake and Meson tell what a rule is for in the rule's.
    pub fn new(script: &'a str, rule: &str) -> Self {
        let line = Line::parse(script);
        let kind = if rule.contains("_COMPILER") || rule.ends_with("_PCH") {
            Kind::Compile
        } else if rule.contains("_LINKER") {
            Kind::Bind
        } else {
            let mut kinds = work_of(&line).map(kind_of);
            kinds.next().filter(|_| kinds.next().is_none()).unwrap_or(Kind::Task)
        };
        Self { kind, line }
    }

    /// The words of a compile, archive or link that has no step before or after it.
    pub fn sole_tool(&self) -> Option<&Words<'a>> {
        let mut work = work_of(&self.line);
        work.next().filter(|_| self.kind != Kind::Task && work.next().is_none())
    }

    /// The same for a compile that the shell has no part in, and without its launchers.
    pub fn bare_compile(&self) -> Option<&Words<'a>> {
        let [words] = &self.line.commands[..] else { return None };
        let is_launcher =
            |word: &&Cow<str>| LAUNCHERS.contains(&name_of(word)) && name_of(word) != "env";
        let bare = &words[words.iter().take_while(is_launcher).count()..];
        let has_variables =
            bare.first().is_none_or(|first| first.contains('=') || name_of(first) == "env");
        (self.kind == Kind::Compile && self.line.is_literal && !has_variables).then_some(bare)
    }

    pub fn is_delegated(&self) -> bool {
        let first = self.sole_tool().and_then(|words| words.first());
        first.is_some_and(|program| DELEGATORS.contains(&name_of(program)))
    }

    pub fn is_archive(&self) -> bool {
        self.sole_tool()
            .and_then(|words| tool_of(words).first())
            .is_some_and(|it| is_one_of(it, &["ar"]))
    }

    /// Whether it ends by touching a file, whose time then stands for what it has done.
    pub fn ends_in_touch(&self) -> bool {
        let is_touch = |words: &Vec<Cow<str>>| {
            name_of(&words[0]) == "touch" || cmake_command(words) == Some("touch")
        };
        self.kind == Kind::Task && self.line.commands.last().is_some_and(is_touch)
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.line.commands.iter().flatten().map(|word| &**word)
    }

    /// The files that its flags make it write beside `output`.
    pub fn side_outputs(&self, output: &str) -> Vec<String> {
        let stem = output.rsplit_once('.').map_or(output, |(stem, _)| stem);
        let side_file = |word: &str| {
            let (_, extension) = SIDE_FILES.iter().find(|(flag, _)| *flag == word)?;
            Some(format!("{stem}.{extension}"))
        };
        let map = |word: &str| {
            let rest = word.strip_prefix("-Wl,")?.split_once("-Map")?.1.strip_prefix(['=', ','])?;
            rest.split(',')
                .next()
                .filter(|path| !matches!(*path, "" | "-") && !path.contains(['%', '$']))
                .map(String::from)
        };
        match self.kind {
            Kind::Compile => self.words().filter_map(side_file).collect(),
            Kind::Bind => self.words().filter_map(map).collect(),
            _ => Vec::new(),
        }
    }
}

/// The simple commands but for those with which generators frame a link or an archive.
fn work_of<'a, 'b>(line: &'b Line<'a>) -> impl Iterator<Item = &'b Words<'a>> {
    let is_frame = |words: &Words| {
        [":", "rm"].contains(&name_of(&words[0]))
            || is_one_of(&words[0], &["ranlib"])
            || matches!(cmake_command(words), Some("rm" | "remove"))
    };
    line.commands.iter().map(Vec::as_slice).filter(move |words| !is_frame(words))
}

fn cmake_command<'a>(words: &'a Words) -> Option<&'a str> {
    match words {
        [program, flag, command, ..] if name_of(program) == "cmake" && flag == "-E" => {
            Some(command)
        }
        _ => None,
    }
}

/// Without launchers, and variables that are set for it.
fn tool_of<'a, 'b>(words: &'b Words<'a>) -> &'b Words<'a> {
    let is_prefix = |word: &&Cow<str>| LAUNCHERS.contains(&name_of(word)) || word.contains('=');
    &words[words.iter().take_while(is_prefix).count()..]
}

fn kind_of(words: &Words) -> Kind {
    let Some((program, flags)) = tool_of(words).split_first() else { return Kind::Task };
    let has = |flag: &str| flags.iter().any(|word| word == flag);
    let is_driver = is_one_of(program, &DRIVERS);
    let lists_headers = has("-MD") || has("-MMD");
    if has("-c") && (is_driver || lists_headers) || is_driver && (has("-S") || has("-E")) {
        Kind::Compile
    } else if is_driver && has("-o") || is_one_of(program, &LINKERS) {
        Kind::Bind
    } else {
        Kind::Task
    }
}

fn name_of(program: &str) -> &str {
    path::split(program).1
}

/// With any target before its name, and any version after it: `aarch64-linux-gnu-gcc-12`.
fn is_one_of(program: &str, tools: &[&str]) -> bool {
    let name = name_of(program).trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let bare = name.strip_suffix('-').unwrap_or(name_of(program)).rsplit('-').next();
    bare.is_some_and(|bare| tools.contains(&bare))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_is_known_by_its_program_or_its_rule() {
        for (script, rule, kind, is_sole) in [
            ("ccache /usr/bin/aarch64-linux-gnu-g++-12 -c a.cc -o a.o", "x", Kind::Compile, true),
            ("./my-compiler -MD -MF a.d -c a.c -o a.o", "x", Kind::Compile, true),
            ("rm -f a.a && llvm-ar-14 qc a.a a.o && ranlib a.a", "x", Kind::Bind, true),
            (": && mycc a.o -o a && :", "C_EXECUTABLE_LINKER__a", Kind::Bind, true),
            (": && cc a.o -o a && cd b && cp a c", "C_EXECUTABLE_LINKER__a", Kind::Bind, false),
            ("cc a.o -o a && ./a", "x", Kind::Task, false),
            ("sh -c 'cc -c a.c'", "x", Kind::Task, false),
            ("tar -c a", "x", Kind::Task, false),
        ] {
            let classified = Classified::new(script, rule);
            assert_eq!(
                (classified.kind, classified.sole_tool().is_some()),
                (kind, is_sole),
                "{script}"
            );
        }
    }

    #[test]
    fn flags_tell_the_files_beside_an_output() {
        let compile = Classified::new("cc -gsplit-dwarf --coverage -c a.c -o d/a.c.o", "x");
        assert_eq!(compile.side_outputs("d/a.c.o"), ["d/a.c.dwo", "d/a.c.gcno"]);
        let link = Classified::new("cc --coverage -Wl,-O1,-Map=a.map,--cref a.o -o a", "x");
        assert_eq!(link.side_outputs("a"), ["a.map"]);
    }
}
