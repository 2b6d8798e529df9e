//! The source and the command for one of the manifest's checks. None runs what it makes, so each is
//! right for another machine too.

use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::Toolchain;
use super::compiler::{Compiler, Driver};
use super::flags::without;
use super::libs::Lib;
use super::option_flags::option_flags;
use super::pkg_config::PkgConfig;
use super::probe::machine_of;
use super::rules::{Rules, chosen, fill, literal};
use crate::base::diagnostic::Result;
use crate::engine::{Adapter, Command, Ending, Judgement, Piece, Run, RunOptions};
use crate::ile::Language;
use crate::manifest::question::{Check, Code, Machine, Subject};
use crate::manifest::{Choices, List, Options, Scalar};
use crate::native::survey::is_cxx_header;

const EMPTY_MAIN: &str = "int main(void) { return 0; }\n";
/// The digits of a size follow this in the object file.
const SIZE_MARK: &str = "bindery-size:";
const SIZE_DIGITS: usize = 12;

pub enum Asking {
    Command {
        /// Its one input, if it has any.
        source: Option<Code>,
        language: Language,
        command: Arc<Command>,
    },
    /// The answer is no, for this reason.
    Needless(String),
}

/// The value in an answer's first line, and the tool's messages after it.
pub fn read_answer(text: &str) -> (Scalar, &str) {
    let (first, messages) = text.split_once('\n').unwrap_or((text, ""));
    (Scalar::number(first).unwrap_or(Scalar::Truth(first == "true")), messages)
}

impl Toolchain<'_> {
    pub fn machine(&self, options: &Options) -> Result<Machine> {
        let compiler = self.compiler(Driver::C)?;
        let options = &for_checks(options).without(&[List::PkgConfig]);
        let flags = self.check_flags(&compiler, Language::C, options)?;
        Ok(machine_of(&compiler, &*self.probe_compile(&compiler, Language::C, &flags, options)?))
    }

    pub fn check(&self, check: &Check) -> Result<Asking> {
        if let Subject::Package(packages) = &check.subject {
            return Ok(self.check_packages(packages));
        }
        if let Err(missing) = self.package_flags("--cflags", &check.options) {
            return Ok(Asking::Needless(missing.message.into()));
        }
        let language = language_of(check);
        let compiler = self.compiler(Driver::of(language))?;
        let rules = &*compiler.rules;
        // Only the project's flags are probed. If the compiler refuses a check's own, that is the answer.
        let base = &for_checks(&check.base);
        let mut flags = self.check_flags(&compiler, language, base)?;
        let mut tools = self.identity(&*self.probe_compile(&compiler, language, &flags, base)?);
        flags.extend(option_flags(language, &check.options, rules));
        flags.extend(self.package_flags("--cflags", &check.options)?);
        flags.extend(self.manifest_flags(List::Flags, &check.options, rules)?);
        // Again, to outweigh the check's own flags.
        flags.extend_from_slice(&rules.check.always);
        flags.extend(subject_flags(&check.subject, rules));
        flags.extend_from_slice(&rules.language[&language].flags);

        let files = match check.subject {
            _ if check.subject.is_linked() => &rules.check.link,
            Subject::Header(_) | Subject::Type(_) | Subject::Member { .. } => &rules.check.parse,
            _ => &rules.check.compile,
        };
        let places = [("source", vec![Piece::Input(0)]), ("output", vec![Piece::Scratch])];
        let mut words = [literal(&compiler.words), literal(&flags), fill(files, &places)].concat();
        if check.subject.is_linked() {
            let mut link_flags = self.variable_flags("LDFLAGS", rules)?;
            link_flags.extend(self.manifest_flags(List::LinkFlags, base, rules)?);
            link_flags = without(&link_flags, rules, &rules.writing_flags());
            tools.extend(self.identity(&*self.probe_link(&compiler, &link_flags, base)?));
            link_flags.extend(self.check_libraries(check, rules)?);
            words.extend(literal(&link_flags));
        }
        let adapter = CheckAdapter {
            is_size: matches!(check.subject, Subject::Size(_)),
            breakdowns: rules.check.breakdowns.clone(),
        };
        let environment = compiler.environment.clone();
        let command =
            Command::new(&self.history.files, words, environment, &tools, run_options(), adapter);
        Ok(Asking::Command { source: Some(source(check)), language, command: command.into() })
    }

    fn check_flags(
        &self,
        compiler: &Compiler,
        language: Language,
        base: &Options,
    ) -> Result<Vec<String>> {
        let rules = &*compiler.rules;
        let raw = self.raw_compile_flags(language, base, rules)?;
        // A forced include may be the very header that the answers go into.
        let unwanted =
            [rules.writing_flags(), vec![&rules.flags.forced_include, &rules.check.left_out]];
        let raw = without(&raw, rules, &unwanted.concat());
        let options = option_flags(language, base, rules);
        Ok([&rules.compile.always[..], &options, &raw, &rules.check.always].concat())
    }

    /// The check's own link flags, then its libraries and the project's.
    fn check_libraries(&self, check: &Check, rules: &Rules) -> Result<Vec<String>> {
        let mut flags = self.manifest_flags(List::LinkFlags, &check.options, rules)?;
        for options in [&check.options, &check.base] {
            for entry in options.list(List::Libs) {
                // A file that is not there may be one that a task makes, or what is asked about.
                let lib = Lib::of(self.setup.workspace, entry, self.setup.manifest, &[]);
                flags.extend(lib.iter().flat_map(|lib| lib.flags(rules, self.setup)));
            }
            flags.extend(self.package_flags("--libs", options)?);
        }
        Ok(flags)
    }

    fn check_packages(&self, packages: &[String]) -> Asking {
        let PkgConfig { words, environment } = match self.pkg_config() {
            Ok(tool) => tool,
            Err(missing) => return Asking::Needless(missing.message.into()),
        };
        let question = ["--exists", "--print-errors", "--"].map(String::from);
        let words = literal(&[&words[..], &question, packages].concat());
        let adapter = CheckAdapter { is_size: false, breakdowns: Vec::new() };
        let command =
            Command::new(&self.history.files, words, environment, &[], run_options(), adapter);
        Asking::Command { source: None, language: Language::C, command: command.into() }
    }
}

/// What a failed command has looked for is in no list, so only observation tells it.
fn run_options() -> RunOptions {
    RunOptions { has_unlisted_inputs: true, ..RunOptions::default() }
}

/// Without what only changes the code or the warnings, so that profiles and projects share answers.
fn for_checks(base: &Options) -> Options {
    base.clone().without(&[List::Warnings]).with(|choices| {
        *choices = Choices { optimize: None, debug: None, warnings: None, ipa: None, ..*choices }
    })
}

fn language_of(check: &Check) -> Language {
    let is_cxx = match &check.subject {
        Subject::Compiles(Code::File(file)) | Subject::Links(Code::File(file)) => {
            if let Some(own) = Language::of_file(&file.value).filter(|it| it.is_assembler()) {
                return own;
            }
            Language::of_file(&file.value) == Some(Language::Cxx)
        }
        Subject::Header(name) => is_cxx_header(name),
        Subject::Flag(words) => words.iter().any(|it| it.starts_with("-std=") && it.contains("++")),
        _ => false,
    };
    let stated = check.options.choices.language.or(check.base.choices.language);
    stated.filter(|it| it.is_c_family()).unwrap_or(if is_cxx { Language::Cxx } else { Language::C })
}

fn subject_flags(subject: &Subject, rules: &Rules) -> Vec<String> {
    let check = &rules.check;
    // GCC lets any `-Wno-NAME` pass, and refuses an unknown `-WNAME`.
    let turned_on = |flag: &String| match flag.strip_prefix("-Wno-") {
        Some(name) if !name.starts_with("error") => format!("-W{name}"),
        _ => flag.clone(),
    };
    match subject {
        Subject::Compiles(_) | Subject::Links(_) => Vec::new(),
        Subject::Flag(words) => {
            check.strict.iter().cloned().chain(words.iter().map(turned_on)).collect()
        }
        Subject::LinkFlag(words) => chosen([(true, &check.strict_link), (true, words)]),
        _ => check.quiet.clone(),
    }
}

fn source(check: &Check) -> Code {
    let include = |header: &String| format!("#include <{header}>\n");
    let mut head: String = check.headers.iter().map(include).collect();
    let is_about_type = matches!(check.subject, Subject::Type(_) | Subject::Size(_));
    if is_about_type && head.is_empty() {
        head = USUAL_TYPES.to_owned();
    }
    let body = match &check.subject {
        Subject::Compiles(code) | Subject::Links(code) => return code.clone(),
        Subject::Header(name) => include(name) + "typedef int not_empty;\n",
        Subject::Function(name) if head.is_empty() => undeclared_call(name),
        Subject::Function(name) => format!(
            "int main(void) {{\n#ifndef {}\n    const volatile void *volatile address = (const volatile void *)&{name};\n    \
             return !address;\n#endif\n    return 0;\n}}\n",
            name.replace("::", "_")
        ),
        Subject::Type(name) => {
            format!("int size(void) {{ return sizeof({name}) + !({name} *)0; }}\n")
        }
        Subject::Member { of, member } => {
            format!("void use({of} *whole) {{ (void)whole->{member}; }}\n")
        }
        Subject::Size(name) => spelled_size(name),
        Subject::Flag(_) | Subject::LinkFlag(_) | Subject::Package(_) => EMPTY_MAIN.to_owned(),
    };
    Code::Text(head + &body)
}

const USUAL_TYPES: &str = "#include <stddef.h>\n#include <stdint.h>\n\
    #if __has_include(<sys/types.h>)\n#include <sys/types.h>\n#endif\n";

/// glibc has stubs that link but always fail, and tells which in a header that `limits.h` includes.
fn undeclared_call(name: &str) -> String {
    format!(
        "#define {name} not_{name}\n#include <limits.h>\n#undef {name}\n\
         #if defined __stub_{name} || defined __stub___{name}\n#error only a stub\n#endif\n\
         #ifdef __cplusplus\nextern \"C\"\n#endif\nchar {name}(void);\n\
         int main(void) {{ return {name}(); }}\n"
    )
}

/// The compiler spells the size out in the object file.
fn spelled_size(name: &str) -> String {
    let letters = SIZE_MARK.chars().map(|letter| format!("'{letter}'"));
    let powers = (0..SIZE_DIGITS as u32).rev().map(|power| 10u64.pow(power));
    let digits = powers.map(|power| format!("\n    '0' + sizeof({name}) / {power}ULL % 10"));
    format!("char spelled[] = {{{}\n}};\n", letters.chain(digits).collect::<Vec<_>>().join(","))
}

/// Writes the answer, which a failure is too.
struct CheckAdapter {
    is_size: bool,
    breakdowns: Vec<String>,
}

impl Adapter for CheckAdapter {
    fn judge(&self, run: Run, Ending { code, messages }: Ending) -> Result<Option<Judgement>> {
        // The drivers name their temporary files at random.
        static TEMPORARY: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"/[^\s:]*(/cc\w{6}|-[0-9a-f]{6})\.o\b").expect("the pattern is valid")
        });
        let has_broken_down = self.breakdowns.iter().any(|words| messages.contains(words));
        // A shell's statuses for a program that it cannot start are 126 and above.
        let Some(code) = code.filter(|&code| code == 0 || code < 126 && !has_broken_down) else {
            return Ok(None);
        };
        let workspace = &run.files.workspace;
        let value = match code {
            0 if self.is_size => size_in(&workspace.read(&run.scratch())?),
            _ => Scalar::Truth(code == 0),
        };
        let said = std::mem::take(messages);
        let said = anstream::adapter::strip_str(&said).to_string();
        workspace.write(
            &run.output(),
            format!("{value}\n{}", TEMPORARY.replace_all(&said, "check.o")),
        )?;
        Ok(Some(Judgement::Passed))
    }
}

fn size_in(object: &[u8]) -> Scalar {
    let size = memchr::memmem::find(object, SIZE_MARK.as_bytes()).and_then(|at| {
        let digits = object[at + SIZE_MARK.len()..].get(..SIZE_DIGITS)?;
        str::from_utf8(digits).ok()?.parse().ok()
    });
    size.map_or(Scalar::Truth(false), Scalar::Integer)
}
