//! What IPA and profile-guided optimization add to compiles and links.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Toolchain;
use super::compiler::{Compiler, Driver};
use super::rules::Rules;
use super::tools::find_program;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::{Piece, Word, stem};
use crate::ile::Language;
use crate::manifest::{Optimize, Options, Word as _};
use crate::native::optimize::{Control, Directive, Effect, store};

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
#[derive(Debug, serde::Serialize, Hash)]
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
    /// Those of `out/PROFILE/obj`, without which an object's path is the same in every profile.
    object_folders: usize,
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
        // It follows `obj`, and starts with a folder `KIND.NAME`.
        let names: Vec<_> = object.split('/').collect();
        let ends_folders = |pair: &[&str]| pair[0] == "obj" && pair[1].contains('.');
        stem(object, names.windows(2).position(ends_folders).map_or(0, |at| at + 1))
    }

    pub(super) fn data_argument(&self) -> Word {
        let merged = Piece::Text(Self::MERGED_FILE.to_owned());
        let name = if self.is_gcov { Piece::Stem(self.object_folders) } else { merged };
        vec![Piece::Text(store::folder_of(&self.compiler) + "/"), name]
    }

    /// The counts that the compile of an object reads, if there are any.
    pub fn stored_file(&self, workspace: &Workspace, object: &str) -> Option<String> {
        let name = if self.is_gcov {
            format!("{}.gcda", Self::module_key(object))
        } else {
            Self::MERGED_FILE.to_owned()
        };
        Some(path::join(&store::folder_of(&self.compiler), &name))
            .filter(|path| !self.is_collecting && (!self.is_gcov || workspace.is_file(path)))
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
        let level = options.choices.optimize.unwrap_or(Optimize::O0);
        if level == Optimize::O0
            || language.is_assembler()
            || self.setup.configuration.is_for_generators()
        {
            return Ok(tuning);
        }
        let mut for_both = Vec::new();
        if options.choices.ipa == Some(true) {
            tuning.has_ipa = true;
            tuning.compile_flags.extend_from_slice(&rules.ipa.compile);
            tuning.link_flags.extend_from_slice(&rules.choice["optimize"][level.word()]);
            if let Some(path) = options.ipa_control() {
                let is_honoured =
                    |directive: &&Directive| objection(directive, rules, language).is_none();
                for directive in self.control(&path.value)?.directives.iter().filter(is_honoured) {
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
        } else if self.profiling == Profiling::Apply
            && store::has_data(self.setup.workspace, &self.counts_name(compiler))
        {
            tuning.is_profiled = true;
            tuning.compile_flags.extend_from_slice(&rules.pgo.apply);
            // In front, so that a control file's limits win.
            for_both.splice(..0, rules.pgo.hot_inlining.iter().cloned());
            for_both.extend_from_slice(if self.orders_blocks_only {
                &rules.pgo.block_order
            } else {
                &rules.pgo.procedure_order
            });
        }
        tuning.compile_flags.extend_from_slice(&for_both);
        tuning.link_flags.extend(for_both);
        Ok(tuning)
    }

    pub fn control(&self, path: &str) -> Result<Rc<Control>> {
        self.controls
            .get_or(&path.to_owned(), || Control::parse(self.setup.workspace.read_text(path)?))
    }

    /// A warning for each directive that the compiler of a language cannot honour.
    pub fn control_warnings(&self, path: &str, language: Language) -> Result<Vec<Diagnostic>> {
        let compiler = self.compiler(Driver::of(language))?;
        let control = self.control(path)?;
        let warn = |directive: &Directive| {
            let why = objection(directive, &compiler.rules, language)?;
            let message =
                format!("{} cannot honour this `{}`", compiler.release, directive.keyword);
            let place = control.text.locate(directive.span.clone());
            Some(Diagnostic::warning(message).code("ipa-directive").note(why).at(place))
        };
        Ok(control.directives.iter().filter_map(warn).collect())
    }

    /// Each platform has counts of its own.
    pub(super) fn counts_name(&self, compiler: &Compiler) -> String {
        let platform = self.setup.configuration.platform();
        platform.map_or(compiler.release.clone(), |name| format!("{}@{name}", compiler.release))
    }

    pub(super) fn profiler(&self, compiler: &Compiler) -> Profiler {
        let rules = &compiler.rules.pgo;
        let files = &self.history.files;
        // The tool of the compiler's own release lies beside the real driver, or has its number.
        let real = files.workspace.path(&compiler.words[0]).canonicalize().ok();
        let beside = real.and_then(|real| Some(real.parent()?.to_str()?.to_owned()));
        let major = compiler.release.split(['-', '.']).nth(1).unwrap_or_default();
        let name = rules.merge.first().cloned().unwrap_or_default();
        let found = [format!("{name}-{major}"), name.clone()]
            .iter()
            .find_map(|name| find_program(files, beside.as_slice(), name));
        Profiler {
            compiler: self.counts_name(compiler),
            object_folders: self.setup.configuration.folder().split('/').count() + 1,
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
    let scale = || {
        let (before, rest) = flag.split_once('{')?;
        let (number, after) = rest.split_once('}')?;
        let number: f64 = number.parse().ok()?;
        Some(format!("{before}{}{after}", (number * ratio).round().min(1e6)))
    };
    scale().unwrap_or_else(|| flag.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_in_braces_is_scaled_and_only_up_to_a_million() {
        assert_eq!(scaled("--param=n={30},x", 0.25), "--param=n=8,x");
        assert_eq!(scaled("n={2700}", 1e9), "n=1000000");
        assert_eq!(scaled("dir={cache}", 2.0), "dir={cache}");
    }
}
