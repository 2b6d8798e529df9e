//! Asks a compiler what it would do with a set of flags: which programs it runs, with which
//! settings, and where it looks for files.
//!
//! The answer is the compiler's identity. It sees through wrapper scripts and `-march=native`.

use std::rc::Rc;

use bindery_cache::Digest;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Toolchain;
use super::compiler::Compiler;
use super::flags::without;
use super::tools::{find_program, program_folders};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::{path, wording};
use crate::engine::{Answer, Asker, Files, Printed, Subject};
use crate::ile::Language;
use crate::manifest::Options;
use crate::manifest::question::{ARCHITECTURES, Machine};

/// musl defines no macro of its own, and glibc none before a header, but each has a header that only it
/// has. In angle brackets its name would be an error under `-nostdinc`.
const PROBE_SOURCE: &str = "__DATE__
#ifdef __has_include
#if __has_include(\"bits/alltypes.h\")
libc_is_musl
#elif __has_include(\"gnu/libc-version.h\")
libc_is_glibc
#endif
#endif
";

fn probe_source() -> String {
    let branches = ARCHITECTURES.map(|(name, test)| format!("#elif {test}\narch_is_{name}\n"));
    let standard =
        "#ifdef __cplusplus\nstandard_is __cplusplus\n#else\nstandard_is __STDC_VERSION__\n#endif";
    format!("{PROBE_SOURCE}#if 0\n{}#endif\n{standard}\n", branches.concat())
}

#[derive(Default, Serialize, Deserialize)]
pub struct Probe {
    /// The paths of the programs.
    pub tools: Vec<String>,
    /// The shared libraries of the helpers. A cluster must have them, but no scan loads them.
    pub libraries: Vec<String>,
    /// The commands that the driver runs.
    commands: Vec<String>,
    /// Searched for `#include "x"`, before `angle_folders`.
    pub quote_folders: Vec<String>,
    pub angle_folders: Vec<String>,
    pub library_folders: Vec<String>,
    /// Whether `__DATE__` follows `SOURCE_DATE_EPOCH`.
    pub heeds_epoch: bool,
    pub arch: String,
    pub libc: String,
    /// That of the language's standard. C89 does not tell it.
    pub standard_year: Option<u32>,
}

impl Probe {
    pub fn has_tool(&self, name: &str) -> bool {
        self.tools.iter().any(|path| path::split(path).1.split(['.', '-']).any(|part| part == name))
    }
}

pub struct Question<'a> {
    pub compiler: &'a Compiler,
    pub flags: &'a [String],
    /// The flags that turn the command into a question.
    pub asking: &'a [String],
    pub helpers: &'a [String],
    /// Where to look for the line to blame if the compiler refuses a flag.
    pub options: &'a Options,
}

pub fn machine_of(compiler: &Compiler, probe: &Probe) -> Machine {
    let family = compiler.release.split('-').next().unwrap_or_default();
    Machine { arch: probe.arch.clone(), libc: probe.libc.clone(), compiler: family.to_owned() }
}

impl Toolchain<'_> {
    /// Macros change neither the tools nor the search path, and leaving them out lets targets share a probe.
    pub(super) fn probe_compile(
        &self,
        compiler: &Compiler,
        language: Language,
        flags: &[String],
        options: &Options,
    ) -> Result<Rc<Probe>> {
        let rules = &*compiler.rules;
        let language =
            if language == Language::Assembler { Language::AssemblerWithCpp } else { language };
        let mut flags = without(
            flags,
            rules,
            &[&rules.flags.r#macro, &rules.flags.forced_include, &rules.flags.untracked_output],
        );
        flags.extend_from_slice(&rules.language[&language].flags);
        self.probe(&Question {
            compiler,
            flags: &flags,
            asking: &rules.probe.compile,
            helpers: &rules.probe.compile_helpers,
            options,
        })
    }

    pub(super) fn probe(&self, question: &Question) -> Result<Rc<Probe>> {
        let Question { compiler, flags, asking, helpers, .. } = question;
        let words = [&compiler.words, *flags, asking].concat();
        self.probes.get_or(&words, || {
            let environment = &compiler.environment;
            let finders: Vec<_> =
                environment.ambient.iter().filter(|(name, _)| name.ends_with("PATH")).collect();
            let key = json!(["probe", words, helpers, environment.keyed, finders]).to_string();
            self.history.remember(&key, |asker| self.ask(asker, question, &words))
        })
    }

    /// Each tool by its content, and the settings that the driver gives them.
    pub(super) fn identity(&self, probe: &Probe) -> Vec<(String, Digest)> {
        let tools = identities(&probe.tools, &self.history.files).into_iter();
        let settings =
            [&probe.commands, &probe.quote_folders, &probe.angle_folders].map(Digest::of_parts);
        tools.chain([("settings".to_owned(), Digest::of_parts(settings))]).collect()
    }

    fn ask(
        &self,
        asker: &mut Asker,
        question: &Question,
        words: &[String],
    ) -> Result<Answer<Probe>> {
        let workspace = self.setup.workspace;
        let files = &self.history.files;
        let compiler = question.compiler;
        let (answer, report) = run(asker, workspace, compiler, words)?
            .map_err(|complaint| self.blame(question, &complaint))?;
        let told = |start: &str| answer.lines().find_map(|line| line.trim().strip_prefix(start));
        let mut probe = Probe {
            heeds_epoch: answer.contains("1970"),
            arch: told("arch_is_").unwrap_or("other").to_owned(),
            libc: told("libc_is_").unwrap_or("other").to_owned(),
            standard_year: told("standard_is ").and_then(|date| date.get(..4)?.parse().ok()),
            ..Probe::default()
        };
        let (mut tools, ignored_folders) = read_report(&report, compiler, &mut probe);
        tools.extend(compiler.words.iter().filter(|word| !word.starts_with('-')).cloned());

        let asking = [&compiler.words, question.flags, &["-print-search-dirs".to_owned()]].concat();
        let listing = run(asker, workspace, compiler, &asking)?
            .map(|(listing, _)| listing)
            .unwrap_or_default();
        let listed = |title: &str| -> Vec<String> {
            let lists = listing.lines().filter_map(|line| line.strip_prefix(title));
            lists.flat_map(|list| list.split(':')).map(String::from).collect()
        };
        // A driver looks for its helpers in its own folders first.
        let own_folders = listed("programs: =");
        let helpers = question.helpers.iter().map(|helper| (helper, &own_folders[..]));
        let programs = tools.iter().map(|tool| (tool, &[][..])).chain(helpers);
        let mut subjects = Vec::new();
        probe.tools = self.tool_files(programs, &mut subjects);
        for helper in &compiler.rules.probe.compile_helpers {
            let is_asked =
                |tool: &&String| question.helpers.contains(helper) && path::split(tool).1 == helper;
            if let Some(tool) = probe.tools.iter().find(is_asked) {
                asker.run(compiler.environment.command(workspace, tool).arg("--version"), "")?;
                probe.libraries = asker.libraries();
            }
        }

        // A driver leaves out the folders that do not exist, so its answer holds only while they do not.
        let folders =
            [&ignored_folders, &probe.quote_folders, &probe.angle_folders, &listed("libraries: =")];
        subjects.extend(
            folders.into_iter().flatten().map(|folder| Subject::Presence(files.name(folder))),
        );
        let named = super::flags::named_files(question.flags, &compiler.rules, files);
        subjects.extend(named.into_iter().map(Subject::Content));
        // A home folder on a network serves machines with different processors.
        let is_native = words.iter().any(|word| word.ends_with("=native"));
        let subjects = (!compiler.is_wrapper && !is_native).then_some(subjects);
        Ok(Answer { value: probe, subjects })
    }

    /// The files of these programs, each once. Each program comes with the folders to search
    /// before those of `PATH`.
    fn tool_files<'a>(
        &self,
        programs: impl Iterator<Item = (&'a String, &'a [String])>,
        subjects: &mut Vec<Subject>,
    ) -> Vec<String> {
        let files = &self.history.files;
        let mut tools = Vec::new();
        for (name, first) in programs {
            let path = if name.contains('/') {
                Some(name.clone())
            } else {
                let folders = files.folders(&program_folders(&files.workspace, first));
                subjects.push(Subject::Search { folders, name: files.name(name) });
                find_program(files, first, name)
            };
            tools.extend(path.filter(|path| !tools.contains(path)));
        }
        tools.retain(|tool| files.digest(files.name(tool)).is_some());
        subjects.extend(tools.iter().map(|tool| Subject::Content(files.name(tool))));
        tools
    }

    fn blame(&self, question: &Question, report: &str) -> Diagnostic {
        let complaints: Vec<_> = report
            .lines()
            .filter(|line| line.contains("error: ") || line.contains("note: "))
            .collect();
        let complaint =
            complaints.first().copied().or(report.lines().last()).unwrap_or("it gave no reason");
        let mut error = Diagnostic::error(format!("the compiler refuses its flags: {complaint}"));
        let is_named = |value: &str| {
            complaint.contains(value)
                || value.starts_with('-') && value.contains(" -")
                || value
                    .split_once('=')
                    .is_some_and(|(_, tail)| complaint.contains(&format!("'{tail}'")))
        };
        let named = question.options.settings().filter(|setting| is_named(&setting.value));
        let Some(setting) = named.max_by_key(|setting| setting.value.len()) else {
            let line = wording::command_line(&[&question.compiler.words, question.flags].concat());
            let help =
                "check the manifest's flags, and CC, CXX, CPPFLAGS, CFLAGS, CXXFLAGS and LDFLAGS";
            return error.note(format!("the command was: {line}")).help(help);
        };
        error.notes.extend(complaints.get(1).map(|&line| line.to_owned()));
        let is_several = setting.value.contains(" -");
        let help =
            if is_several { "write each flag as a string of its own" } else { "mend or remove it" };
        error.at(self.setup.manifest.locate(setting.span.clone())).help(help)
    }
}

/// Each file's name, with its content.
pub(super) fn identities(tools: &[String], files: &Files) -> Vec<(String, Digest)> {
    let identity =
        |path: &String| Some((path::split(path).1.to_owned(), files.digest(files.name(path))?));
    tools.iter().filter_map(identity).collect()
}

/// Standard output and error, or only the error of a command that failed.
fn run(
    asker: &mut Asker,
    workspace: &Workspace,
    compiler: &Compiler,
    words: &[String],
) -> Result<Result<(String, String), String>> {
    let mut command = compiler.environment.command(workspace, &words[0]);
    command.args(&words[1..]).env("SOURCE_DATE_EPOCH", "0");
    let Printed { is_success, stdout: answer, stderr: report } =
        asker.run(&mut command, &probe_source())?;
    // Under -###, Clang complains without failing.
    let has_failed = !is_success
        || report.lines().any(|line| !line.starts_with(' ') && line.contains(": error: "));
    Ok(if has_failed { Err(report) } else { Ok((answer, report)) })
}

/// Reads what `-v` and `-###` print. Returns the tools named, and the search folders left out.
fn read_report(report: &str, compiler: &Compiler, probe: &mut Probe) -> (Vec<String>, Vec<String>) {
    let rules = &compiler.rules.probe;
    let mut tools = Vec::new();
    let mut ignored = Vec::new();
    let mut folders: Option<&mut Vec<String>> = None;
    for line in report.lines() {
        if line.starts_with("#include \"...\"") {
            folders = Some(&mut probe.quote_folders);
        } else if line.starts_with("#include <...>") {
            folders = Some(&mut probe.angle_folders);
        } else if line.starts_with("End of search list") {
            folders = None;
        } else if let Some(folder) = line.strip_prefix("ignoring nonexistent directory ") {
            ignored.push(folder.trim_matches('"').to_owned());
        } else if let Some(file) =
            rules.file_lines.iter().find_map(|start| line.strip_prefix(start.as_str()))
        {
            tools.push(file.to_owned());
        } else if let Some(indented) = line.strip_prefix(' ') {
            if let Some(folders) = &mut folders {
                folders.push(path::tidy(indented).to_owned());
                continue;
            }
            // GCC's -v does not quote, so its program's path may hold blanks.
            let program = indented.split(" -").next().and_then(|head| head.split(" \"").next());
            tools.extend(program.map(|path| path.trim_matches('"').to_owned()));
            let words = shlex::split(indented).unwrap_or_else(|| vec![indented.to_owned()]);
            probe
                .library_folders
                .extend(words.iter().filter_map(|word| word.strip_prefix("-L")).map(String::from));
            probe.commands.extend(words.into_iter().filter(|word| !rules.noise.matches(word)));
        }
    }
    (tools, ignored)
}
