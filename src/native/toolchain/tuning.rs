//! What IPA and profile-guided optimization add to compiles and links.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Toolchain;
use super::compile::Compile;
use super::compiler::{Compiler, Driver, find_program};
use super::rules::Rules;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::tracked;
use crate::base::path;
use crate::base::text::Text;
use crate::engine::{Piece, Word, stem};
use crate::ile::Language;
use crate::manifest::{Optimize, Options, Word as _};
use crate::native::optimize::{Control, Directive, Effect, store};

/// `out/PROFILE/obj`, without which an object's path is the same in every profile.
const OBJECT_FOLDERS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Profiling {
    Off,
    Collect,
    /// Where the project has data of the compiler.
    Apply,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Tuning {
    pub has_ipa: bool,
    /// The control file, if it has anything to say about single procedures.
    pub control: Option<String>,
    pub is_profiled: bool,
    pub compile_flags: Vec<String>,
    pub link_flags: Vec<String>,
}

/// A control file, and how one compiler is told what it says.
#[derive(Debug)]
pub struct ControlStyle {
    pub path: String,
    /// The lines for one procedure, by directive.
    pub lines: BTreeMap<String, Vec<String>>,
}

/// One compiler's way with profile data.
pub struct Profiler {
    pub compiler: String,
    pub is_collecting: bool,
    is_gcov: bool,
    /// The tool that merges counts: its name, and where it is.
    pub merge_tool: (String, Option<String>),
}

impl Profiler {
    pub const MERGED_FILE: &str = "counts.profdata";

    /// GCC has a file of counts for each module, LLVM one for all.
    pub fn is_per_module(&self) -> bool {
        self.is_gcov
    }

    /// What a module is called in the stored data.
    pub fn module_key(object: &str) -> &str {
        stem(object, OBJECT_FOLDERS)
    }

    pub(super) fn data_argument(&self) -> Word {
        let folder = Piece::Text(store::folder_of(&self.compiler) + "/");
        vec![
            folder,
            if self.is_gcov {
                Piece::Stem(OBJECT_FOLDERS)
            } else {
                Piece::Text(Self::MERGED_FILE.to_owned())
            },
        ]
    }

    /// The counts that the compile of an object reads, if there are any.
    pub fn stored_file(&self, object: &str) -> Option<String> {
        let name = if self.is_gcov {
            format!("{}.gcda", Self::module_key(object))
        } else {
            Self::MERGED_FILE.to_owned()
        };
        Some(path::join(&store::folder_of(&self.compiler), &name))
            .filter(|path| !self.is_collecting && (!self.is_gcov || tracked::is_file(path)))
    }
}

impl Toolchain<'_> {
    /// As on IBM i, a module of level 10 takes no part.
    pub(super) fn tuning(
        &self,
        compiler: &Compiler,
        language: Language,
        options: &Options,
    ) -> Result<Tuning> {
        let rules = &*compiler.rules;
        let mut tuning = Tuning::default();
        let Some(level) = options
            .choices
            .optimize
            .filter(|&level| level != Optimize::O0 && !language.is_assembler())
        else {
            return Ok(tuning);
        };
        let mut for_both = Vec::new();
        if options.choices.ipa == Some(true) {
            tuning.has_ipa = true;
            tuning.compile_flags.extend_from_slice(&rules.ipa.compile);
            tuning.link_flags.extend_from_slice(&rules.choice["optimize"][level.word()]);
            if let Some(path) = options.ipa_control() {
                for directive in self
                    .control(&path.value)?
                    .directives
                    .iter()
                    .filter(|directive| objection(directive, rules, language).is_none())
                {
                    match directive.effect {
                        Effect::Setting(key, ratio) => for_both
                            .extend(rules.ipa.setting[key].iter().map(|flag| scaled(flag, ratio))),
                        Effect::Procedures(_) => tuning.control = Some(path.value.clone()),
                        Effect::AsUsual(_) | Effect::Impossible(..) => {}
                    }
                }
            }
        }
        if self.profiling == Profiling::Collect {
            tuning.is_profiled = true;
            tuning.compile_flags.extend_from_slice(&rules.pgo.collect);
            tuning.link_flags.extend_from_slice(&rules.pgo.collect_link);
        } else if self.profiling == Profiling::Apply && store::has_data(&compiler.release) {
            tuning.is_profiled = true;
            tuning.compile_flags.extend_from_slice(&rules.pgo.apply);
            // In front, so that a control file's limits win.
            for_both.splice(..0, rules.pgo.hot_inlining.iter().cloned());
            for_both.extend_from_slice(if self.project.pgo.orders_blocks_only {
                &rules.pgo.block_order
            } else {
                &rules.pgo.procedure_order
            });
        }
        tuning.compile_flags.extend_from_slice(&for_both);
        tuning.link_flags.extend(for_both);
        Ok(tuning)
    }

    /// The flags that depend on which linker is used. They may hold `{jobs}` and `{cache}`.
    pub(super) fn link_tuning(
        &self,
        rules: &Rules,
        compiles: &[Rc<Compile>],
        linker: &str,
    ) -> Result<Vec<String>> {
        let is_lld = linker == "lld";
        let has_ipa = compiles.iter().any(|compile| compile.is_intermediate);
        if has_ipa && rules.ipa.unable.iter().any(|unable| unable == linker) {
            return Err(Diagnostic::error(format!(
                "{linker} cannot optimize this compiler's modules across each other"
            ))
            .help("use another linker, or `ipa = false`"));
        }
        let applies_counts = compiles.iter().any(|compile| {
            compile.profiler.as_ref().is_some_and(|profiler| !profiler.is_collecting)
        });
        let keeps_order = applies_counts && self.project.pgo.orders_blocks_only;
        let choices = [
            (has_ipa, &rules.ipa.link),
            (has_ipa, if is_lld { &rules.ipa.link_lld } else { &rules.ipa.link_other }),
            (applies_counts && has_ipa, &rules.pgo.hot_inlining_ipa),
            (keeps_order && is_lld, &rules.pgo.block_order_lld),
            (keeps_order && has_ipa, &rules.pgo.block_order_ipa),
        ];
        Ok(choices
            .into_iter()
            .filter(|(is_wanted, _)| *is_wanted)
            .flat_map(|(_, flags)| flags.clone())
            .collect())
    }

    pub fn control(&self, path: &str) -> Result<Rc<Control>> {
        self.controls.get_or(&path.to_owned(), || Control::parse(Text::read(path)?))
    }

    /// A warning for each directive that the compiler of a language cannot honour.
    pub fn control_warnings(&self, path: &str, language: Language) -> Result<Vec<Diagnostic>> {
        let compiler = self.compiler(Driver::of(language))?;
        let control = self.control(path)?;
        let warn = |directive: &Directive| {
            let warning = Diagnostic::warning(format!(
                "{} cannot honour this `{}`",
                compiler.release, directive.keyword
            ))
            .code("ipa-directive");
            Some(
                warning
                    .note(objection(directive, &compiler.rules, language)?)
                    .at(control.text.locate(directive.span.clone())),
            )
        };
        Ok(control.directives.iter().filter_map(warn).collect())
    }

    pub(super) fn profiler(&self, compiler: &Compiler) -> Profiler {
        let rules = &compiler.rules.pgo;
        let files = &self.history.files;
        // The tool of the compiler's own release lies beside the real driver, or has its number.
        let beside = std::fs::canonicalize(&compiler.words[0])
            .ok()
            .and_then(|real| Some(real.parent()?.to_str()?.to_owned()));
        let major = compiler.release.split(['-', '.']).nth(1).unwrap_or_default();
        let name = rules.merge.first().cloned().unwrap_or_default();
        let found = [format!("{name}-{major}"), name.clone()]
            .iter()
            .find_map(|name| find_program(files, beside.as_slice(), name));
        Profiler {
            compiler: compiler.release.clone(),
            is_collecting: self.profiling == Profiling::Collect,
            is_gcov: rules.format == "gcov",
            merge_tool: (name, found),
        }
    }
}

fn objection(directive: &Directive, rules: &Rules, language: Language) -> Option<&'static str> {
    const NO_WAY: &str = "it has no way of being told this, so the directive has no effect";
    match directive.effect {
        Effect::AsUsual(_) => None,
        Effect::Impossible(reason, _) => Some(reason),
        Effect::Setting(key, _) => rules.ipa.setting[key].is_empty().then_some(NO_WAY),
        Effect::Procedures(_) if rules.ipa.procedure[directive.keyword].is_empty() => Some(NO_WAY),
        Effect::Procedures(_) => {
            (!rules.ipa.controlled_languages.iter().any(|name| name == language.name()))
                .then_some("it has no effect on C++ modules; put the attribute in the source")
        }
    }
}

/// Multiplies the number in braces.
fn scaled(flag: &str, ratio: f64) -> String {
    let parts =
        flag.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?)));
    match parts
        .and_then(|(before, (number, after))| Some((before, number.parse::<f64>().ok()?, after)))
    {
        Some((before, number, after)) => {
            format!("{before}{}{after}", (number * ratio).round().min(1e6))
        }
        None => flag.to_owned(),
    }
}
