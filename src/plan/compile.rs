//! Plans the compile of each module, once for each set of flags that it is wanted with.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Planner;
use super::layout::folder_name;
use super::task::Generated;
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{Action, ActionId, Cost, Kind, Name, Output, Work};
use crate::manifest::{Member, ModuleId, Need, Options, Selected, Setting};
use crate::source::{Language, Span};
use crate::toolchain::{Compile, Treatment};

/// Rough guesses for the first build.
const C_COST: Cost = Cost { millis: 30, megabytes: 100 };
const CXX_COST: Cost = Cost { millis: 500, megabytes: 500 };
const BYTES_PER_MILLISECOND: u64 = 100;

#[derive(Clone)]
pub struct PlannedModule {
    pub action: ActionId,
    pub source: Name,
    pub object: Name,
    /// The object with machine code, for the binder to read.
    pub native: Name,
    /// A plain compile that shows which procedures it has, for an IPA control file.
    pub survey: Option<Name>,
    pub compile: Rc<Compile>,
}

#[derive(Default)]
pub struct Compiled {
    pub modules: Vec<PlannedModule>,
    /// Equal flags share one `Compile`, so its address stands for them.
    places: FxHashMap<(Name, *const Compile), usize>,
}

impl Compiled {
    pub fn languages(&self) -> BTreeSet<Language> {
        languages(&self.modules)
    }
}

pub fn languages(modules: &[PlannedModule]) -> BTreeSet<Language> {
    modules.iter().map(|module| module.compile.language).collect()
}

impl Planner<'_> {
    /// `options` and `needs` are those of the target, which is `owner`.
    pub(super) fn add_members(
        &mut self,
        owner: &str,
        members: &[Member],
        (options, needs): (&Options, &[(Need, Span)]),
    ) -> Result<Vec<PlannedModule>> {
        let mut shared: FxHashMap<(Language, bool), Rc<Compile>> = FxHashMap::default();
        let (mut planned, generated) = (Vec::new(), self.generated(needs));
        for Member { source, module } in members {
            if let Some(module) = *module {
                planned.push(self.add_named_module(module, (options, needs), Some(owner))?);
                continue;
            }
            let compile = match shared.entry((
                self.language_of(source, options)?,
                self.typed_sources.contains(&source.value),
            )) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(self.compile_for(source, options, &generated)?),
            };
            planned.push(self.add_module(
                owner,
                &source.value,
                compile.clone(),
                (options, &generated),
            )?);
        }
        Ok(planned)
    }

    fn compile_for(
        &self,
        source: &Setting,
        options: &Options,
        generated: &Generated,
    ) -> Result<Rc<Compile>> {
        let treatment = Treatment {
            generated_folders: generated.folders.clone(),
            records_types: self.typed_sources.contains(&source.value),
        };
        self.toolchain.compile(self.language_of(source, options)?, options, &treatment)
    }

    /// A named module that no target binds is still compiled: nothing in a manifest is idle.
    pub(super) fn add_unbound_modules(&mut self) -> Result<()> {
        for id in (0..self.project.modules.len()).map(ModuleId) {
            if !self.plan.goals.contains_key(&Selected::Module(id)) {
                self.add_named_module(id, (&self.profile.options, &[]), None)?;
            }
        }
        Ok(())
    }

    fn add_named_module(
        &mut self,
        id: ModuleId,
        (outer, needs): (&Options, &[(Need, Span)]),
        target: Option<&str>,
    ) -> Result<PlannedModule> {
        let module = self.project.module(id);
        let options = outer.overlaid(&module.options);
        let generated = self.generated(&[needs, &module.needs].concat());
        let compile = self.compile_for(&module.source, &options, &generated)?;
        // One target may hold several modules that are made from one file.
        let own_folder = folder_name("module", &module.name);
        let owner = target.map_or(own_folder.clone(), |target| format!("{own_folder}/{target}"));
        let planned =
            self.add_module(&owner, &module.source.value, compile, (&options, &generated))?;
        if !self.plan.goals.contains_key(&Selected::Module(id)) {
            self.warn_of_idle_options(&module.options, &BTreeSet::from([planned.compile.language]));
        }
        self.plan.goals.entry(Selected::Module(id)).or_default().push(planned.action);
        Ok(planned)
    }

    fn add_module(
        &mut self,
        owner: &str,
        path: &str,
        compile: Rc<Compile>,
        (options, generated): (&Options, &Generated),
    ) -> Result<PlannedModule> {
        let (files, source) = (self.files, self.files.name(path));
        if let Some(&place) = self.compiled.places.get(&(source, Rc::as_ptr(&compile))) {
            return Ok(self.compiled.modules[place].clone());
        }
        let stem = self.layout.object_stem(owner, path);
        let (mut inputs, mut survey) = (vec![source], None);
        if let Some(style) = &compile.control {
            let treatment =
                Treatment { generated_folders: generated.folders.clone(), records_types: false };
            let plain =
                self.toolchain.compile(compile.language, &options.unoptimized(), &treatment)?;
            let action = self.add_compile(
                Kind::Describe,
                &plain,
                vec![source],
                &format!("{stem}.survey"),
                generated,
            );
            survey = Some(self.plan.graph[action].id());
            inputs.extend(survey.map(|survey| self.add_module_control(style, survey, &stem)));
        }
        inputs.extend(
            compile
                .profiler
                .as_ref()
                .and_then(|profiler| profiler.stored_file(&format!("{stem}.o")))
                .map(|path| files.name(&path)),
        );
        let action = self.add_compile(Kind::Compile, &compile, inputs, &stem, generated);
        let object = self.plan.graph[action].id();
        let native = compile
            .lowering
            .as_ref()
            .map_or(object, |command| self.add_lowering(command, (source, object), &stem));
        self.compiled.places.insert((source, Rc::as_ptr(&compile)), self.compiled.modules.len());
        self.compiled.modules.push(PlannedModule {
            action,
            source,
            object,
            native,
            survey,
            compile,
        });
        Ok(self.compiled.modules[self.compiled.modules.len() - 1].clone())
    }

    /// The source is the first of `inputs`.
    pub(super) fn add_compile(
        &mut self,
        kind: Kind,
        compile: &Compile,
        inputs: Vec<Name>,
        stem: &str,
        generated: &Generated,
    ) -> ActionId {
        let output = |extension: &str| self.files.name(&format!("{stem}.{extension}"));
        let side_outputs =
            compile.side_outputs.iter().map(|extension| Output::Side(output(extension)));
        let least = if compile.language == Language::Cxx { CXX_COST } else { C_COST };
        let size = self.files.status(inputs[0]).stamp().map_or(0, |stamp| stamp.size);
        self.plan.graph.add(Action {
            kind,
            title: inputs[0],
            work: Work::Command(compile.command.clone()),
            inputs: [inputs, compile.inputs.clone()].concat(),
            after: generated.files.clone(),
            outputs: [Output::Staged(output("o"))].into_iter().chain(side_outputs).collect(),
            estimate: Cost {
                millis: least.millis.saturating_add((size / BYTES_PER_MILLISECOND) as u32),
                ..least
            },
        })
    }

    fn language_of(&self, source: &Setting, options: &Options) -> Result<Language> {
        let path = &source.value;
        options.language_of(path).ok_or_else(|| {
            let error = |message| self.project.manifest.error(source.span.clone(), message);
            if path.ends_with(".C") {
                return error(format!("{path} could be C or C++")).help("add `language = \"c\"` or `language = \"c++\"`");
            }
            error(format!("{path} is not a C, C++ or assembler source"))
                .note("sources end in .c, .cc, .cpp, .cxx, .s or .S")
                .help(format!("narrow the pattern, add \"!{path}\" after it, or say what the file is with `language`"))
        })
    }

    pub(super) fn warn_of_idle_options(&mut self, options: &Options, present: &BTreeSet<Language>) {
        for (language, setting) in
            options.language_bound().filter(|(language, _)| !present.contains(language))
        {
            let message = format!(
                "this has no effect: no module that it applies to is {}",
                language.name().to_uppercase()
            );
            let location = self.project.manifest.locate(setting.span.clone());
            self.plan.warnings.push(
                Diagnostic::warning(message).code("no-effect").at(location).help("remove it"),
            );
        }
    }
}
