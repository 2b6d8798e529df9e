//! The command that compiles a module.

use std::rc::Rc;
use std::sync::Arc;

use bindery_cache::Digest;

use super::Toolchain;
use super::compile_observer::{CompileObserver, scan_flags};
use super::compiler::{Compiler, Driver};
use super::flags::{grouped, named_files, without};
use super::headers::SearchPath;
use super::prepare::{Preparer, SourceHandling};
use super::probe::{Probe, Question};
use super::rules::{Rules, fill, literal};
use super::tuning::{ControlStyle, Profiler, Tuning};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::{Command, Name, Piece, Portable, RunOptions, Word};
use crate::ile::Language;
use crate::manifest::{List, Options, Word as _};

/// How modules of one language and one set of options are compiled.
pub struct Compile {
    pub language: Language,
    pub context: CompileContext,
    /// Its inputs are the source, then the control file and the stored counts if it has them, then `inputs`.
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
    /// The object holds intermediate code, for the link to optimize.
    pub is_intermediate: bool,
    /// Makes machine code of such an object for the binder, unless it holds that too.
    pub lowering: Option<Arc<Command>>,
    pub control: Option<Arc<ControlStyle>>,
    /// Set if it is instrumented, or built from stored counts.
    pub profiler: Option<Arc<Profiler>>,
    pub compiler_release: String,
    /// Of the macros on its command line.
    pub macros: Digest,
    /// Those of its flags that a client needs to see the same types.
    pub layout_flags: Vec<String>,
    pub is_for_musl: bool,
}

impl Compile {
    /// Whether its C++ library is LLVM's, which keeps its headers in a folder of this name.
    pub fn uses_libcxx(&self) -> bool {
        self.header_folders.iter().any(|folder| folder.ends_with("/c++/v1"))
    }

    /// The flags that give its sources their meaning.
    pub fn flags(&self) -> Vec<String> {
        let words = self.plain_words.iter().skip(1).map_while(|word| match word.as_slice() {
            [Piece::Text(text)] if text != "-c" => Some(text.clone()),
            _ => None,
        });
        words.collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum DebugData {
    None,
    /// Made for the binder to read, and not to ship.
    ForTypes,
    Wanted,
}

/// What a module's place in the project asks of its compile, besides its options.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct CompileContext {
    pub generated_folders: Vec<String>,
    pub records_types: bool,
    pub is_member: bool,
    /// It is part of a library whose functions others may replace at run time.
    pub is_interposable: bool,
    pub emit: Emit,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Emit {
    #[default]
    Object,
    /// With these further flags.
    Preprocessed(Vec<String>),
    /// The rules for make that this object depends on.
    Depfile(String),
    /// The list of the C++ symbols that it must emit.
    RequiredSymbols,
}

impl Emit {
    pub fn extension(&self) -> &'static str {
        match self {
            Self::Object => "o",
            Self::Preprocessed(_) => "i",
            Self::Depfile(_) => "d",
            Self::RequiredSymbols => "required",
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Variant {
    language: Language,
    flags: Vec<String>,
    context: CompileContext,
    tuning: Tuning,
    handling: SourceHandling,
}

impl Toolchain<'_> {
    /// Options that come to the same flags give the same `Rc`.
    pub fn compile(
        &self,
        language: Language,
        options: &Options,
        context: &CompileContext,
    ) -> Result<Rc<Compile>> {
        let compiler = self.compiler(Driver::of(language))?;
        let rules = &compiler.rules;
        let mut raw = self.raw_compile_flags(language, options, rules)?;
        if context.emit == Emit::RequiredSymbols {
            let writing: Vec<_> =
                rules.side_output.values().chain([&rules.flags.untracked_output]).collect();
            raw = without(&raw, rules, &writing);
        }
        let mut always = rules.compile.always.clone();
        always.retain(|flag| !(context.is_interposable && rules.flags.binds_by_copy.matches(flag)));
        let variant = Variant {
            language,
            flags: [always, option_flags(language, options, rules), raw.clone()].concat(),
            context: CompileContext {
                records_types: context.records_types && !language.is_assembler(),
                ..context.clone()
            },
            tuning: match context.emit {
                Emit::Object => self.tuning(&compiler, language, options)?,
                _ => Tuning::default(),
            },
            handling: SourceHandling {
                search: options.search(&self.project.libraries),
                is_member: context.is_member,
                is_ile: options.choices.is_ile() && language.is_c_family(),
                enum_size: options
                    .choices
                    .enum_size_without_flag()
                    .filter(|_| language.is_c_family()),
            },
        };
        self.compiles.get_or(&variant, || self.new_compile(&compiler, &variant, options, &raw))
    }

    /// Macros change neither the tools nor the search path, and leaving them out lets targets share a probe.
    fn probe_compile(
        &self,
        compiler: &Compiler,
        variant: &Variant,
        options: &Options,
    ) -> Result<Rc<Probe>> {
        let rules = &*compiler.rules;
        let language = if variant.language == Language::Assembler {
            Language::AssemblerWithCpp
        } else {
            variant.language
        };
        let mut flags = without(
            &variant.flags,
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

    fn new_compile(
        &self,
        compiler: &Compiler,
        variant: &Variant,
        options: &Options,
        raw: &[String],
    ) -> Result<Compile> {
        let Variant { language, flags, context, tuning, handling } = variant;
        let files = &self.history.files;
        let rules = &*compiler.rules;
        let probe = self.probe_compile(compiler, variant, options)?;
        let identity = self.identity(&probe);
        // The probe would pass over these folders until their tasks have run, so they are put in by hand.
        let generated: Vec<_> = context
            .generated_folders
            .iter()
            .flat_map(|folder| rules.list_item(List::Include.key(), folder))
            .collect();
        let angled = [&context.generated_folders[..], &probe.angle_folders].concat();
        let quoted = [&probe.quote_folders[..], &angled].concat();

        let profiler = tuning.is_profiled.then(|| Arc::new(self.profiler(compiler)));
        let data = profiler.as_ref().map(|profiler| profiler.data_argument()).unwrap_or_default();
        let [source, control, output, depfile, stem] =
            [Piece::Input(0), Piece::Input(1), Piece::Output, Piece::Scratch, Piece::Stem(0)]
                .map(|piece| vec![piece]);
        let places = [
            ("source", source),
            ("control", control),
            ("output", output),
            ("depfile", depfile),
            ("stem", stem),
            ("data", data),
        ];
        let meaning = literal(&[&generated[..], flags, &rules.language[language].flags].concat());
        let command = |plumbing: &[String], tail: &[String]| {
            [
                literal(&compiler.words),
                fill(plumbing, &places),
                meaning.clone(),
                fill(tail, &places),
            ]
            .concat()
        };

        let last_lto =
            flags.iter().rfind(|flag| rules.flags.lto.matches(flag) || *flag == "-fno-lto");
        let is_intermediate = !language.is_assembler()
            && last_lto.map_or(tuning.has_ipa, |flag| flag != "-fno-lto" || tuning.has_ipa);
        let mut side_outputs: Vec<_> = rules
            .side_output
            .iter()
            .filter(|(_, patterns)| patterns.matches_any(flags) && context.emit == Emit::Object)
            .map(|(extension, _)| extension.clone())
            .collect();
        let (debug_data, type_flags) = debug_data(variant, rules);
        let only_if =
            |is_wanted: bool, flags: &[String]| if is_wanted { flags.to_vec() } else { Vec::new() };
        let control = tuning
            .control
            .clone()
            .map(|path| Arc::new(ControlStyle { path, lines: rules.ipa.procedure.clone() }));
        let tail = [
            type_flags,
            only_if(
                side_outputs.iter().any(|extension| extension == "dwo"),
                &rules.compile.split_debug,
            ),
            only_if(is_intermediate, &rules.ipa.keep_code),
            tuning.compile_flags.clone(),
            match &context.emit {
                Emit::Object if control.is_some() => rules.ipa.controlled.clone(),
                Emit::Object => rules.compile.files.clone(),
                Emit::Preprocessed(flags) => {
                    [&flags[..], &rules.compile.preprocessed_files].concat()
                }
                Emit::Depfile(_) => rules.compile.preprocessed_files.clone(),
                Emit::RequiredSymbols => rules.compile.required_symbols.clone(),
            },
        ];
        if let Some(profiler) = profiler.as_ref().filter(|profiler| profiler.is_per_module()) {
            if let Some(extension) = side_outputs.first() {
                return Err(Diagnostic::error(format!(
                    "GCC cannot write .{extension} files in a profile-guided build"
                ))
                .help("take the flag that asks for them out of the release profile"));
            }
            side_outputs.extend(profiler.is_collecting.then(|| "gcno".to_owned()));
        }

        let is_preprocessed = *language != Language::Assembler;
        let words = command(
            &[rules.compile.plumbing.clone(), only_if(is_preprocessed, &rules.compile.depfile)]
                .concat(),
            &tail.concat(),
        );
        let passed_on = flags
            .iter()
            .filter_map(|flag| flag.strip_prefix("-Wa,"))
            .flat_map(|list| list.split(','));
        let assembler_folders = passed_on
            .map(|part| part.trim_start_matches("-I"))
            .filter(|part| !part.starts_with('-'));
        let path = SearchPath { quoted: files.folders(&quoted), angled: files.folders(&angled) };
        let observer = CompileObserver {
            preparer: is_preprocessed.then(|| Preparer {
                handling: handling.clone(),
                language: *language,
                path,
                rules: compiler.rules.clone(),
            }),
            emit: context.emit.clone(),
            scans: self.scans.clone(),
            command_line: Arc::new(scan_flags(flags, rules)),
            path,
            embed_folders: files.folders(
                &assembler_folders
                    .chain(["."])
                    .chain(quoted.iter().map(String::as_str))
                    .collect::<Vec<_>>(),
            ),
            preprocess: is_preprocessed.then(|| command(&[], &rules.compile.preprocess)),
            generated: self.generated.clone(),
            control: tuning.control.clone(),
            heeds_epoch: probe.heeds_epoch,
            reuse: rules.reuse(flags),
        };
        let mut link_flags: Vec<_> = grouped(flags, rules)
            .filter(|flag| rules.flags.link_too.matches(&flag[0]))
            .map(Vec::from)
            .collect();
        let lowering = (is_intermediate && !rules.ipa.lower.is_empty()).then(|| {
            let target: Vec<_> = link_flags
                .iter()
                .filter(|flag| rules.flags.target.matches(&flag[0]))
                .flatten()
                .cloned()
                .collect();
            let words =
                [literal(&compiler.words), literal(&target), fill(&rules.ipa.lower, &places)]
                    .concat();
            Arc::new(Command::new(
                files,
                words,
                compiler.environment.clone(),
                &identity,
                RunOptions::default(),
                (),
            ))
        });
        link_flags.push(tuning.link_flags.clone());
        let is_portable = is_preprocessed
            && context.emit == Emit::Object
            && !compiler.is_wrapper
            && !rules.flags.this_machine.matches_any(&[&compiler.words[..], flags].concat());
        let portable = is_portable
            .then(|| Portable { scan: rules.compile.scan.clone(), tools: probe.tools.clone() });
        let settings = [
            (!handling.is_plain()).then(|| ("reading", format!("{handling:?}"))),
            (context.emit != Emit::Object).then(|| ("making", format!("{:?}", context.emit))),
        ];
        Ok(Compile {
            language: *language,
            context: context.clone(),
            command: Arc::new(Command::new(
                files,
                words,
                compiler.environment.clone(),
                &identity,
                RunOptions {
                    portable,
                    settings: settings.into_iter().flatten().collect(),
                    ..RunOptions::default()
                },
                observer,
            )),
            plain_words: Arc::new(command(&[], &rules.compile.files)),
            inputs: named_files(raw, rules, files),
            side_outputs,
            link_flags,
            debug_data,
            header_folders: quoted,
            is_intermediate,
            lowering,
            control,
            profiler,
            compiler_release: compiler.release.clone(),
            layout_flags: layout_flags(flags, rules),
            is_for_musl: probe.is_for_musl,
            macros: Digest::of_parts(
                grouped(flags, rules)
                    .filter(|flag| rules.flags.r#macro.matches(&flag[0]))
                    .flatten(),
            ),
        })
    }
}

fn layout_flags(flags: &[String], rules: &Rules) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for flag in grouped(flags, rules).map(<[String]>::concat) {
        match flag.strip_prefix("-fno-") {
            Some(undone) => kept.retain(|earlier| *earlier != format!("-f{undone}")),
            None if rules.flags.layout.matches(&flag) => kept.push(flag),
            None => {}
        }
    }
    kept
}

/// With the flags that recording types adds.
fn debug_data(variant: &Variant, rules: &Rules) -> (DebugData, Vec<String>) {
    let is_debug = |flag: &&String| rules.flags.debug.matches(flag);
    let is_wanted = variant
        .flags
        .iter()
        .rfind(|flag| is_debug(flag) || *flag == "-g0")
        .is_some_and(|last| is_debug(&last));
    match (is_wanted, variant.context.records_types) {
        (true, true) => (DebugData::Wanted, rules.compile.types.clone()),
        (true, false) => (DebugData::Wanted, Vec::new()),
        (false, true) => {
            (DebugData::ForTypes, [&rules.compile.types[..], &rules.compile.types_only].concat())
        }
        (false, false) => (DebugData::None, Vec::new()),
    }
}

fn option_flags(language: Language, options: &Options, rules: &Rules) -> Vec<String> {
    let is_heeded =
        |key: &str| rules.language[&language].options.iter().any(|heeded| heeded == key);
    let choices = options.choices.with_implied().words().filter(|(key, _)| is_heeded(key));
    let mut flags: Vec<_> = choices
        .filter_map(|(key, word)| rules.choice.get(key)?.get(word))
        .flatten()
        .cloned()
        .collect();
    let is_ibms = options.choices.is_ile() || !options.for_modules.is_empty();
    let sign =
        options.choices.with_implied().char_sign.filter(|_| is_ibms && language.is_c_family());
    flags.extend(sign.into_iter().flat_map(|sign| rules.char_macros[sign.word()].clone()));
    let lists = [
        (List::Std, options.standard(language).into_iter().collect::<Vec<_>>()),
        (List::Warnings, options.list(List::Warnings).iter().collect()),
        (List::Define, options.defines().collect()),
        (List::Include, options.list(List::Include).iter().collect()),
    ];
    for (list, items) in lists.iter().filter(|(list, _)| is_heeded(list.key())) {
        flags.extend(items.iter().flat_map(|item| rules.list_item(list.key(), &item.value)));
    }
    flags
}
