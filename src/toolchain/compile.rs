//! The command that compiles a module, and what it turns out to have read.

use std::process::Stdio;
use std::rc::Rc;
use std::sync::Arc;

use super::compiler::{Compiler, Driver};
use super::flags::{grouped, named_files, without};
use super::headers::{Includer, SearchPath, add_lookups, add_precompiled};
use super::probe::Question;
use super::rules::{Rules, fill, literal};
use super::scan::{Scan, Scans, scan};
use super::{Toolchain, depfile, embedded};
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{
    Action, Command, Conduct, Discovered, Files, Name, Observer, Piece, Reuse, Subject, Word,
    fill_words,
};
use crate::manifest::{List, Options};
use crate::source::{self, Language};

const EPOCH: &str = "SOURCE_DATE_EPOCH";

/// How modules of one language and one set of options are compiled.
pub struct Compile {
    pub language: Language,
    pub command: Arc<Command>,
    /// The command for editors, which must not be bothered with our plumbing.
    pub plain_words: Arc<Vec<Word>>,
    /// The files that its flags name.
    pub inputs: Vec<Name>,
    /// The extensions of the further files that it writes.
    pub side_outputs: Vec<String>,
    /// Those of its flags that a link of such a module needs too.
    pub link_flags: Vec<Vec<String>>,
    pub debug_data: DebugData,
    /// Where it looks for headers.
    pub header_folders: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum DebugData {
    None,
    /// Made for the binder to read, and not to ship.
    ForTypes,
    Wanted,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Variant {
    language: Language,
    flags: Vec<String>,
    records_types: bool,
    generated_folders: Vec<String>,
}

impl Toolchain<'_> {
    /// Options that come to the same flags give the same `Rc`.
    pub fn compile(
        &self,
        language: Language,
        options: &Options,
        generated_folders: &[String],
        records_types: bool,
    ) -> Result<Rc<Compile>> {
        let compiler = self.compiler(Driver::of(language))?;
        let rules = &compiler.rules;
        let raw = self.raw_compile_flags(language, options, rules)?;
        let flags =
            [rules.compile.always.clone(), option_flags(language, options, rules), raw.clone()]
                .concat();
        let variant = Variant {
            language,
            flags,
            records_types: records_types && !language.is_assembler(),
            generated_folders: generated_folders.to_vec(),
        };
        self.compiles.get_or(&variant, || self.new_compile(&compiler, &variant, options, &raw))
    }

    fn new_compile(
        &self,
        compiler: &Compiler,
        variant: &Variant,
        options: &Options,
        raw: &[String],
    ) -> Result<Compile> {
        let (language, flags) = (variant.language, variant.flags.as_slice());
        let (files, rules) = (&self.history.files, &*compiler.rules);
        // Macros change neither the tools nor the search path, and leaving them out lets targets share a probe.
        let probed_language =
            if language == Language::Assembler { Language::AssemblerWithCpp } else { language };
        let mut probed = without(
            flags,
            rules,
            &[&rules.flags.r#macro, &rules.flags.forced_include, &rules.flags.untracked_output],
        );
        probed.extend_from_slice(&rules.language[&probed_language].flags);
        let (asking, helpers) = (&rules.probe.compile, &rules.probe.compile_helpers);
        let probe = self.probe(&Question { compiler, flags: &probed, asking, helpers, options })?;

        let places =
            [("source", Piece::Input), ("output", Piece::Output), ("depfile", Piece::Scratch)];
        // The probe would pass over these folders until their tasks have run, so they are put in by hand.
        let generated = Vec::from_iter(
            variant
                .generated_folders
                .iter()
                .flat_map(|folder| rules.list_item(List::Include.key(), folder)),
        );
        let angled = [&variant.generated_folders[..], &probe.angle_folders].concat();
        let command = |plumbing: &[String], tail: &[String]| {
            let meaning = [&generated, flags, &rules.language[&language].flags].concat();
            [
                literal(&compiler.words),
                fill(plumbing, &places),
                literal(&meaning),
                fill(tail, &places),
            ]
            .concat()
        };
        let is_preprocessed = language != Language::Assembler;
        let depfile = if is_preprocessed { rules.compile.depfile.as_slice() } else { &[] };
        let is_debug = |flag: &&String| rules.flags.debug.matches(flag);
        let wants_debug = flags
            .iter()
            .rfind(|flag| is_debug(flag) || *flag == "-g0")
            .is_some_and(|last| is_debug(&last));
        let (debug_data, type_flags) = match (wants_debug, variant.records_types) {
            (true, true) => (DebugData::Wanted, rules.compile.types.clone()),
            (true, false) => (DebugData::Wanted, Vec::new()),
            (false, true) => (
                DebugData::ForTypes,
                [&rules.compile.types[..], &rules.compile.types_only].concat(),
            ),
            (false, false) => (DebugData::None, Vec::new()),
        };
        let split_flags = if rules.side_output["dwo"].matches_any(flags) {
            &rules.compile.split_debug[..]
        } else {
            &[]
        };
        let words = command(
            &[&rules.compile.plumbing, depfile].concat(),
            &[&type_flags[..], split_flags, &rules.compile.files].concat(),
        );

        let quoted = [&probe.quote_folders[..], &angled].concat();
        let passed_on = flags
            .iter()
            .filter_map(|flag| flag.strip_prefix("-Wa,"))
            .flat_map(|list| list.split(','));
        let assembler_folders = passed_on
            .map(|part| part.trim_start_matches("-I"))
            .filter(|part| !part.starts_with('-'));
        let observer = CompileObserver {
            scans: self.scans.clone(),
            command_line: Arc::new(scan_flags(flags, rules)),
            path: SearchPath { quoted: files.folders(&quoted), angled: files.folders(&angled) },
            embed_folders: files.folders(&Vec::from_iter(
                assembler_folders.chain(["."]).chain(quoted.iter().map(String::as_str)),
            )),
            preprocess: is_preprocessed.then(|| command(&[], &rules.compile.preprocess)),
            generated: self.generated.clone(),
            heeds_epoch: probe.heeds_epoch,
            reuse: rules.reuse(flags),
        };
        let side_outputs =
            rules.side_output.iter().filter(|(_, patterns)| patterns.matches_any(flags));
        Ok(Compile {
            language,
            debug_data,
            header_folders: quoted,
            command: Arc::new(Command::new(
                files,
                words,
                compiler.environment.clone(),
                &self.identity(&probe),
                Conduct::default(),
                observer,
            )),
            plain_words: Arc::new(command(&[], &rules.compile.files)),
            inputs: named_files(raw, rules, files),
            side_outputs: side_outputs.map(|(extension, _)| extension.clone()).collect(),
            link_flags: grouped(flags, rules)
                .filter(|flag| rules.flags.link_too.matches(&flag[0]))
                .map(Vec::from)
                .collect(),
        })
    }
}

fn option_flags(language: Language, options: &Options, rules: &Rules) -> Vec<String> {
    let is_heeded =
        |key: &str| rules.language[&language].options.iter().any(|heeded| heeded == key);
    let choices = options.choices().filter(|(choice, _)| is_heeded(choice.key()));
    let mut flags = Vec::from_iter(
        choices
            .filter_map(|(choice, value)| rules.choice.get(choice.key())?.get(value))
            .flatten()
            .cloned(),
    );
    let lists = [
        (List::Std, Vec::from_iter(options.standard(language))),
        (List::Warnings, options.list(List::Warnings).iter().collect()),
        (List::Define, options.defines().collect()),
        (List::Include, options.list(List::Include).iter().collect()),
    ];
    for (list, items) in lists.iter().filter(|(list, _)| is_heeded(list.key())) {
        flags.extend(items.iter().flat_map(|item| rules.list_item(list.key(), &item.value)));
    }
    flags
}

/// Skims the directives that the command line amounts to.
fn scan_flags(flags: &[String], rules: &Rules) -> Scan {
    let directives = grouped(flags, rules).filter_map(|flag| match flag {
        [option, file] if rules.flags.forced_include.matches(option) => {
            Some(format!("#include \"{file}\"\n"))
        }
        _ => Some(format!("#define {}\n", flag.concat().strip_prefix("-D")?.replacen('=', " ", 1))),
    });
    scan(String::from_iter(directives).as_bytes())
}

struct CompileObserver {
    scans: Arc<Scans>,
    command_line: Arc<Scan>,
    path: SearchPath,
    embed_folders: Name,
    /// `None` for plain assembler, which is not preprocessed.
    preprocess: Option<Vec<Word>>,
    /// Each task's outputs, by the name under which they would be included.
    generated: Arc<Vec<(String, String)>>,
    heeds_epoch: bool,
    reuse: Reuse,
}

impl Observer for CompileObserver {
    fn explain(&self, messages: &mut String, _: &Files) -> Vec<Diagnostic> {
        let plain = anstream::adapter::strip_str(messages).to_string();
        let is_missing = |header: &str| {
            [format!(" {header}: No such file"), format!("'{header}' file not found")]
                .iter()
                .any(|words| plain.contains(words))
        };
        let advise = |(task, header): &(String, String)| {
            let error = Diagnostic::error(format!(
                "{header} is made by task {task}, which this module does not wait for"
            ))
            .code("undeclared-dependency");
            error.help(format!("add \"{task}\" to the `needs` of its target"))
        };
        self.generated.iter().filter(|(_, header)| is_missing(header)).map(advise).collect()
    }

    fn discover(&self, command: &Command, action: &Action, files: &Files) -> Result<Discovered> {
        let mut subjects = Vec::new();
        let mut reuse = self.reuse;
        let Some(preprocess) = &self.preprocess else {
            let text = std::fs::read(files.text(action.inputs[0])).unwrap_or_default();
            embedded::add_embedded(
                files,
                self.embed_folders,
                &String::from_utf8_lossy(&text),
                &mut subjects,
            );
            return Ok(Discovered { subjects, reuse, warnings: Vec::new() });
        };

        let depfile = action.read_scratch(files)?;
        let read = Vec::from_iter(
            depfile::prerequisites(&depfile).iter().map(|path| files.name(source::tidy(path))),
        );
        subjects.extend(read.iter().copied().map(Subject::Content));
        let includers = read.iter().map(|&file| Includer {
            folder: source::split(files.text(file)).0,
            scan: self.scans.of(files, file),
        });
        let includers = Vec::from_iter(
            includers.chain([Includer { folder: ".", scan: self.command_line.clone() }]),
        );
        add_lookups(files, self.path, &read, &includers, &mut subjects);
        for first in [includers.first(), includers.last()].into_iter().flatten() {
            reuse = reuse.min(add_precompiled(files, self.path, &read, first, &mut subjects));
        }

        let any = |has: fn(&Scan) -> bool| includers.iter().any(|includer| has(&includer.scan));
        if any(|scan| scan.embeds) {
            let words = fill_words(preprocess, action, files);
            let output = command
                .environment
                .command(&words[0])
                .args(&words[1..])
                .stdin(Stdio::null())
                .output();
            let text = output.map_err(Diagnostic::io("run", &words[0]))?.stdout;
            embedded::add_embedded(
                files,
                self.embed_folders,
                &String::from_utf8_lossy(&text),
                &mut subjects,
            );
        }
        if any(|scan| scan.reads_clock) {
            subjects.push(Subject::Variable(files.name(EPOCH)));
        }
        let has_fixed_clock =
            self.heeds_epoch && std::env::var_os(EPOCH).is_some_and(|epoch| !epoch.is_empty());
        if any(|scan| scan.reads_file_time) || any(|scan| scan.reads_clock) && !has_fixed_clock {
            reuse = reuse.min(Reuse::InPlace);
        }
        Ok(Discovered { subjects, reuse, warnings: Vec::new() })
    }
}
