//! Plans what profile-guided optimization needs besides flags: the training runs, the module that
//! directs the counts, and a word on stale data.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use bindery_cache::Digest;

use super::Planner;
use super::layout::folder_name;
use super::task::Generated;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;
use crate::engine::{Action, Cost, Files, Kind, Name, Output, Step, StepContext, Work};
use crate::ile::Language;
use crate::manifest::{INSTRUMENTED, Options, Pack, Project, Target};
use crate::native::optimize::store::{self, Description};
use crate::native::toolchain::{Compile, CompileContext, Profiler, Profiling};

pub struct Profiled {
    pub source: Name,
    pub object: Name,
    pub profiler: Arc<Profiler>,
    pub macros: Digest,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    Current,
    /// It, a header or a macro has changed since the training.
    Stale,
    /// It did not exist then.
    Unknown,
}

impl Profiled {
    pub fn freshness(&self, description: &Description, files: &Files) -> Freshness {
        let is_unchanged = |path: &String| {
            let then = description.files.get(path);
            files.digest(files.name(path)).map(|digest| digest.to_string()).as_ref() == then
                || store::text_hash(&files.workspace, path).as_ref() == then
        };
        let key = Profiler::module_key(files.text(self.object));
        let has_same_macros = description.macros.get(key) == Some(&self.macros.to_string());
        match description.modules.get(key) {
            None => Freshness::Unknown,
            Some(paths) if has_same_macros && paths.iter().all(is_unchanged) => Freshness::Current,
            Some(_) => Freshness::Stale,
        }
    }
}

/// Compilers crash on damaged counts, or silently do without.
fn require_whole(description: &Description, files: &Files) -> Result<()> {
    for (name, hash) in &description.data {
        let path = format!("{}/{name}", store::folder_of(&description.compiler));
        if files.digest(files.name(&path)).is_none_or(|digest| digest.to_string() != *hash) {
            let error =
                Diagnostic::error(format!("{path} is missing or damaged")).code("pgo-damaged");
            return Err(error.help(
                "restore it from version control, or run `bindery pgo` or `bindery pgo clear`",
            ));
        }
    }
    Ok(())
}

pub fn profiling(project: &Project) -> Profiling {
    match project.configuration.profile.as_str() {
        INSTRUMENTED => Profiling::Collect,
        "release" => Profiling::Apply,
        _ => Profiling::Off,
    }
}

struct HookSource;

impl Step for HookSource {
    fn run(&self, _: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(Some(vec![include_bytes!("../../../rules/counts.c").to_vec()]))
    }
}

impl Planner<'_> {
    /// One after the other, as a later run may read what an earlier one wrote.
    pub(super) fn add_training(&mut self) {
        for run in self
            .project
            .pgo
            .training
            .iter()
            .filter(|_| profiling(self.project) == Profiling::Collect)
        {
            self.plan.training = Some(self.add_task(Kind::Train, run, self.plan.training));
        }
    }

    /// Returns the object to bind into the target, if it is instrumented.
    pub(super) fn add_counts_hook(
        &mut self,
        target: &Target,
        compiles: &[Rc<Compile>],
        options: &Options,
    ) -> Result<Option<String>> {
        if !compiles
            .iter()
            .any(|compile| compile.profiler.as_ref().is_some_and(|profiler| profiler.is_collecting))
        {
            return Ok(None);
        }
        let stem = format!(
            "{}/bind/{}/counts",
            self.layout.root,
            folder_name(target.kind(), &target.name)
        );
        let source = self.files.name(&format!("{stem}.c"));
        let work = Work::step(self.files, "", Arc::new(HookSource));
        let outputs = vec![Output::Staged(source)];
        self.plan.graph.add(Action {
            kind: Kind::Write,
            title: source,
            work,
            inputs: Vec::new(),
            after: Vec::new(),
            outputs,
            estimate: Cost::SLIGHT,
        });
        let compile = self.toolchain.compile(
            Language::C,
            &options.unoptimized().with(|choices| choices.pack = Some(Pack::Natural)),
            &CompileContext::default(),
        )?;
        self.add_compile(
            Kind::Describe,
            &compile,
            (source, vec![source]),
            &stem,
            &Generated::default(),
        );
        Ok(Some(format!("{stem}.o")))
    }

    pub(super) fn report_profile_data(&mut self) -> Result<()> {
        let workspace = &self.files.workspace;
        let profiled = self.compiled.modules.iter().filter_map(|module| {
            Some(Profiled {
                source: module.source,
                object: module.object,
                profiler: module.compile.profiler.clone()?,
                macros: module.compile.macros,
            })
        });
        self.plan.profiled = profiled.collect();
        if profiling(self.project) != Profiling::Apply {
            return Ok(());
        }
        // What is stored for other platforms is no cause for a warning.
        let platform = self.project.configuration.platform();
        let mut stored = store::compilers(workspace);
        stored.retain(|name| name.split_once('@').map(|(_, its)| its) == platform);
        let used: BTreeSet<&String> =
            self.compiled.modules.iter().map(|module| &module.compile.counts_name).collect();
        for &compiler in used.iter().filter(|_| !stored.is_empty()) {
            if stored.contains(compiler) {
                let description = Description::read(workspace, &store::folder_of(compiler))?;
                require_whole(&description, self.files)?;
                let warnings = self.unfit_profiles(compiler, &description);
                self.plan.warnings.extend(warnings);
                continue;
            }
            let message = format!(
                "the profile data in {}/ is from {}, so it is not applied with {compiler}",
                store::FOLDER,
                stored.join(" and ")
            );
            let warning = Diagnostic::warning(message).code("pgo-other-compiler");
            self.plan.warnings.push(warning.help("run `bindery pgo` with this compiler"));
        }
        Ok(())
    }

    /// A warning for the modules whose counts are stale, and one for those that have none.
    fn unfit_profiles(&self, compiler: &str, description: &Description) -> Vec<Diagnostic> {
        let warn = |freshness, code, what| {
            let own = self.plan.profiled.iter().filter(|it| it.profiler.compiler == compiler);
            let unfit = own.filter(|module| module.freshness(description, self.files) == freshness);
            let sources: BTreeSet<_> = unfit.map(|module| self.files.text(module.source)).collect();
            let modules = wording::count(sources.len(), "module");
            let message = format!("the profile of {modules} {what}: {}", wording::list(&sources));
            let note = "procedures that have changed are optimized without counts";
            let warning = Diagnostic::warning(message).code(code).note(note);
            (!sources.is_empty()).then(|| warning.help("run `bindery pgo` again"))
        };
        let stale = warn(Freshness::Stale, "pgo-stale", "is stale");
        stale.into_iter().chain(warn(Freshness::Unknown, "pgo-missing", "is missing")).collect()
    }
}
