//! The command that compiles a module.

use std::rc::Rc;
use std::sync::Arc;

use bindery_cache::Digest;

use super::Toolchain;
use super::compile_adapter::CompileAdapter;
use super::compiler::{Compiler, Driver};
use super::emit::Emit;
use super::flags::{matching, named_files, without};
use super::headers::SearchPath;
use super::option_flags::{layout_flags, option_flags};
use super::prepare::{Preparer, SourceHandling};
use super::probe::{Probe, machine_of};
use super::rules::{Rules, chosen, fill, literal};
use super::tuning::{ControlStyle, Profiler, Tuning};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::{Command, Name, Piece, Portable, RunOptions, Word};
use crate::ile::Language;
use crate::ile::scanner::assembler::is_self_contained;
use crate::ile::scanner::clock::Clock;
use crate::manifest::question::Machine;
use crate::manifest::{List, Options};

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
    /// That of its folder under `pgo/`.
    pub counts_name: String,
    /// Of the macros on its command line.
    pub macros: Digest,
    /// Those of its flags that a client needs to see the same types.
    pub layout_flags: Vec<String>,
    /// The first word of its command.
    pub compiler: String,
    pub machine: Machine,
    /// `None` for plain assembler.
    pub(super) preparer: Option<Arc<Preparer>>,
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

/// All that decides how a module is compiled.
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
            raw = without(&raw, rules, &rules.writing_flags());
        }
        let mut always = rules.compile.always.clone();
        always.retain(|flag| !(context.is_interposable && rules.flags.binds_by_copy.matches(flag)));
        let mut flags = [always, option_flags(language, options, rules), raw.clone()].concat();
        if let Some((year, standard)) = options.least_standard(language)
            && self.probe_compile(&compiler, language, &flags, options)?.standard_year < Some(year)
        {
            flags.extend(rules.list_item(List::Std.key(), standard));
        }
        let variant = Variant {
            language,
            flags,
            context: CompileContext {
                records_types: context.records_types && !language.is_assembler(),
                ..context.clone()
            },
            tuning: match context.emit {
                Emit::Object => self.tuning(&compiler, language, options)?,
                _ => Tuning::default(),
            },
            handling: SourceHandling {
                search: options.search(self.libraries),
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

    fn new_compile(
        &self,
        compiler: &Compiler,
        variant: &Variant,
        options: &Options,
        raw: &[String],
    ) -> Result<Compile> {
        let Variant { language, flags, context, tuning, .. } = variant;
        let files = &self.history.files;
        let rules = &*compiler.rules;
        let probe = self.probe_compile(compiler, *language, flags, options)?;
        let identity = self.identity(&probe);
        let profiler = tuning.is_profiled.then(|| Arc::new(self.profiler(compiler)));
        let side_outputs = variant.side_outputs(rules, profiler.as_deref())?;
        let line = CommandLine::new(compiler, variant, profiler.as_deref());
        let environment = || compiler.environment.clone();

        let words = line.compiling(&side_outputs);
        let run_options = variant.run_options(compiler, &probe);
        let adapter = self.compile_adapter(&line, &probe);
        let preparer = adapter.preparer.clone();
        let command = Command::new(files, words, environment(), &identity, run_options, adapter);
        let lowering = line.lowering().map(|words| {
            Arc::new(Command::new(files, words, environment(), &identity, Default::default(), ()))
        });
        let for_link = matching(flags, rules, &rules.flags.link_too).map(Vec::from);
        let style = |path| Arc::new(ControlStyle { path, lines: rules.ipa.procedure.clone() });
        Ok(Compile {
            language: *language,
            context: context.clone(),
            command: Arc::new(command),
            plain_words: Arc::new(line.words(&[], &rules.compile.files)),
            inputs: named_files(raw, rules, files),
            side_outputs,
            link_flags: for_link.chain([tuning.link_flags.clone()]).collect(),
            debug_data: variant.debug_data(rules),
            header_folders: variant.quoted_folders(&probe),
            is_intermediate: variant.is_intermediate(rules),
            lowering,
            control: tuning.control.clone().map(style),
            profiler,
            compiler_release: compiler.release.clone(),
            counts_name: self.counts_name(compiler),
            layout_flags: layout_flags(flags, rules),
            compiler: compiler.words[0].clone(),
            machine: machine_of(compiler, &probe),
            preparer,
            macros: Digest::of_parts(matching(flags, rules, &rules.flags.r#macro).flatten()),
        })
    }

    fn compile_adapter(&self, line: &CommandLine, probe: &Probe) -> CompileAdapter {
        let CommandLine { compiler, variant, .. } = line;
        let files = &self.history.files;
        let rules = &compiler.rules;
        let quoted = variant.quoted_folders(probe);
        let angled = &quoted[probe.quote_folders.len()..];
        let path = SearchPath { quoted: files.folders(&quoted), angled: files.folders(angled) };
        let preparer = Preparer {
            handling: variant.handling.clone(),
            language: variant.language,
            path,
            rules: rules.clone(),
        };
        let flags = [&compiler.words[..], &variant.flags].concat();
        CompileAdapter {
            preparer: variant.is_preprocessed().then(|| Arc::new(preparer)),
            emit: variant.context.emit.clone(),
            scans: self.scans.clone(),
            clock: Clock::read_by(flags.join(" ")),
            has_forced_includes: matching(&flags, rules, &rules.flags.forced_include)
                .next()
                .is_some(),
            generated: self.generated.clone(),
            control: variant.tuning.control.clone(),
            heeds_epoch: probe.heeds_epoch,
            reuse: rules.reuse(&variant.flags),
        }
    }
}

impl Variant {
    fn is_preprocessed(&self) -> bool {
        self.language != Language::Assembler
    }

    fn is_intermediate(&self, rules: &Rules) -> bool {
        let is_about_lto = |flag: &&String| rules.flags.lto.matches(flag) || *flag == "-fno-lto";
        let has_lto = self.flags.iter().rfind(is_about_lto).is_some_and(|last| last != "-fno-lto");
        !self.language.is_assembler() && (has_lto || self.tuning.has_ipa)
    }

    fn debug_data(&self, rules: &Rules) -> DebugData {
        let is_debug = |flag: &String| rules.flags.debug.matches(flag);
        match self.flags.iter().rfind(|flag| is_debug(flag) || *flag == "-g0") {
            Some(last) if is_debug(last) => DebugData::Wanted,
            _ if self.context.records_types => DebugData::ForTypes,
            _ => DebugData::None,
        }
    }

    /// The probe would pass over the generated folders until their tasks have run, so they are put
    /// in by hand, here and on the command line.
    fn quoted_folders(&self, probe: &Probe) -> Vec<String> {
        [&probe.quote_folders[..], &self.context.generated_folders, &probe.angle_folders].concat()
    }

    fn side_outputs(&self, rules: &Rules, profiler: Option<&Profiler>) -> Result<Vec<String>> {
        let is_object = self.context.emit == Emit::Object;
        let asked_for = rules.side_output.iter().filter(|(_, by)| by.matches_any(&self.flags));
        let mut extensions: Vec<_> =
            asked_for.filter(|_| is_object).map(|(extension, _)| extension.clone()).collect();
        // Such a build sets `-dumpbase`, which would send them among the stored counts.
        if let Some(profiler) = profiler.filter(|profiler| profiler.is_per_module()) {
            if let Some(extension) = extensions.first() {
                let cause =
                    format!("GCC cannot write .{extension} files in a profile-guided build");
                return Err(Diagnostic::error(cause)
                    .help("take the flag that asks for them out of the release profile"));
            }
            extensions.extend(profiler.is_collecting.then(|| "gcno".to_owned()));
        }
        Ok(extensions)
    }

    fn run_options(&self, compiler: &Compiler, probe: &Probe) -> RunOptions {
        let rules = &compiler.rules;
        let is_scannable = self.is_preprocessed() && self.context.emit == Emit::Object;
        let is_portable = is_scannable
            && !compiler.is_wrapper
            && !rules.flags.this_machine.matches_any(&[&compiler.words[..], &self.flags].concat());
        let tools = [&probe.tools[..], &probe.libraries].concat();
        let reading = self.handling.key().map(|key| ("reading", key));
        let making = self.context.emit.key().map(|key| ("making", key));
        let settings = reading.into_iter().chain(making).collect();
        RunOptions {
            scan: is_scannable.then(|| rules.compile.scan.clone()),
            portable: is_portable.then_some(Portable { tools, is_self_contained }),
            has_unlisted_inputs: rules.flags.unlisted_input.matches_any(&self.flags),
            settings,
            ..RunOptions::default()
        }
    }
}

/// Puts together the words of a variant's commands.
struct CommandLine<'a> {
    compiler: &'a Compiler,
    variant: &'a Variant,
    places: [(&'static str, Word); 6],
}

impl<'a> CommandLine<'a> {
    fn new(compiler: &'a Compiler, variant: &'a Variant, profiler: Option<&Profiler>) -> Self {
        let places = [
            ("source", vec![Piece::Input(0)]),
            ("control", vec![Piece::Input(1)]),
            ("output", vec![Piece::Output]),
            ("depfile", vec![Piece::Scratch]),
            ("stem", vec![Piece::Stem(0)]),
            ("data", profiler.map(Profiler::data_argument).unwrap_or_default()),
        ];
        Self { compiler, variant, places }
    }

    /// The flags that give the source its meaning, between two lists from the rules.
    fn words(&self, plumbing: &[String], tail: &[String]) -> Vec<Word> {
        let Compiler { words, rules, .. } = self.compiler;
        let Variant { language, flags, context, .. } = self.variant;
        let include = |folder: &'a String| rules.list_item(List::Include.key(), folder);
        let generated: Vec<_> = context.generated_folders.iter().flat_map(include).collect();
        let meaning = literal(&[&generated[..], flags, &rules.language[language].flags].concat());
        [literal(words), fill(plumbing, &self.places), meaning, fill(tail, &self.places)].concat()
    }

    fn compiling(&self, side_outputs: &[String]) -> Vec<Word> {
        let Self { compiler, variant, .. } = self;
        let Rules { compile, ipa, .. } = &*compiler.rules;
        let plumbing =
            chosen([(true, &compile.plumbing), (variant.is_preprocessed(), &compile.depfile)]);
        let tail = chosen([
            (variant.context.records_types, &compile.types),
            (variant.debug_data(&compiler.rules) == DebugData::ForTypes, &compile.types_only),
            (side_outputs.iter().any(|extension| extension == "dwo"), &compile.split_debug),
            (variant.is_intermediate(&compiler.rules), &ipa.keep_code),
            (true, &variant.tuning.compile_flags),
        ]);
        let files = match &variant.context.emit {
            Emit::Object if variant.tuning.control.is_some() => &ipa.controlled,
            Emit::Object => &compile.files,
            Emit::Preprocessed(flags) => &[&flags[..], &compile.preprocessed_files].concat(),
            Emit::Depfile(_) => &compile.preprocessed_files,
            Emit::RequiredSymbols => &compile.required_symbols,
        };
        self.words(&plumbing, &[&tail[..], files].concat())
    }

    fn lowering(&self) -> Option<Vec<Word>> {
        let Compiler { words, rules, .. } = self.compiler;
        let target: Vec<_> = matching(&self.variant.flags, rules, &rules.flags.link_too)
            .filter(|flag| rules.flags.target.matches(&flag[0]))
            .flatten()
            .cloned()
            .collect();
        (self.variant.is_intermediate(rules) && !rules.ipa.lower.is_empty()).then(|| {
            [literal(words), literal(&target), fill(&rules.ipa.lower, &self.places)].concat()
        })
    }
}
