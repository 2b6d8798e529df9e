//! Plans the compile of each module, once for each set of flags that it is wanted with.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Planner;
use super::layout::folder_name;
use super::task::Generated;
use crate::base::diagnostic::{Diagnostic, Result};

use crate::engine;
use crate::engine::{Action, ActionId, Command, Cost, Kind, Name, Output, Work};
use crate::ile::Language;
use crate::manifest::{Exports, List, Member, ModuleId, Options, Selected, Target, cl_options};
use crate::native::toolchain::{Compile, CompileContext, ENTRY_MACRO, Emit};

/// Rough guesses for the first build.
const C_COST: Cost = Cost { millis: 30, megabytes: 100 };
const CXX_COST: Cost = Cost { millis: 500, megabytes: 500 };
const BYTES_PER_MILLISECOND: u64 = 100;

#[derive(Clone)]
pub struct PlannedModule {
    pub action: ActionId,
    pub source: Name,
    pub language: Language,
    pub object: Name,
    /// The object with machine code, for the binder to read.
    pub native: Name,
    /// A plain compile that shows which procedures it has, for an IPA control file.
    pub survey: Option<Name>,
    /// The list of the C++ symbols that it must emit, if its service exports what it defines.
    pub required: Option<Name>,
    pub compile: Rc<Compile>,
}

#[derive(Default)]
pub struct Compiled {
    pub modules: Vec<PlannedModule>,
    /// Equal flags share one `Compile`, so its address stands for them.
    places: FxHashMap<(Name, *const Compile), usize>,
    /// The C of each COBOL source, by the command that translates it.
    translations: FxHashMap<(Name, *const Command), Name>,
}

/// The COBOL module that starts a program.
#[derive(Clone, Copy)]
pub struct CobolEntry {
    pub member: usize,
    /// Nothing has chosen it, so another module's `main` comes first.
    pub gives_way: bool,
}

/// What a target brings to each of its modules.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    /// `None` for a named module that no target binds.
    pub folder: Option<&'a str>,
    pub options: &'a Options,
    pub target: Option<&'a Target>,
    pub entry: Option<CobolEntry>,
    pub has_printouts: bool,
    /// Those of a service.
    pub exports: Option<&'a Exports>,
}

/// One source, and all that decides how it is compiled.
#[derive(Clone, Copy)]
struct Unit<'a> {
    source: Name,
    language: Language,
    /// Its object's path without the extension.
    stem: &'a str,
    options: &'a Options,
    generated: &'a Generated,
}

/// Most of a target's sources have its options, and working those out for each would be slow.
/// The key is the language, whether types are recorded, and whether the source is a member.
type SharedCompiles = FxHashMap<(Language, bool, bool), Rc<Compile>>;

impl Compiled {
    pub fn languages(&self) -> BTreeSet<Language> {
        languages(&self.modules)
    }
}

pub fn languages(modules: &[PlannedModule]) -> BTreeSet<Language> {
    modules.iter().map(|module| module.language).collect()
}

impl Planner<'_> {
    pub(super) fn add_members(
        &mut self,
        owner: Owner,
        members: &[Member],
    ) -> Result<Vec<PlannedModule>> {
        let project = self.project;
        let of_owner = self.generated_for(owner.target, &[]);
        let mut shared = SharedCompiles::default();
        let mut planned = Vec::new();
        for (at, member) in members.iter().enumerate() {
            let options = project.options_of(owner.options, member);
            let named = member.module.map(|id| project.module(id));
            let own = named.map(|module| self.generated_for(owner.target, &module.needs));
            let unit = Unit {
                source: self.files.name(&member.source.value),
                language: project.language_of(member, &options)?,
                stem: &self.object_stem(owner, member),
                options: &options,
                generated: own.as_ref().unwrap_or(&of_owner),
            };
            let mut module = if unit.language == Language::Cobol {
                let entry = owner.entry.filter(|entry| entry.member == at);
                self.add_cobol_module(
                    unit,
                    entry,
                    self.typed_sources.contains(&member.source.value),
                )?
            } else {
                let compile = self.compile_of(owner, member, unit, &mut shared)?;
                self.add_module(unit, unit.source, compile)?
            };
            if owner.has_printouts {
                self.add_descriptions(&mut module, unit, owner.exports)?;
            }
            if let Some((id, named)) = member.module.zip(named) {
                if !self.plan.goals.contains_key(&Selected::Module(id)) {
                    self.warn_of_idle_options(&named.options, &BTreeSet::from([unit.language]));
                }
                self.plan.goals.entry(Selected::Module(id)).or_default().push(module.action);
            }
            planned.push(module);
        }
        Ok(planned)
    }

    /// One target may hold several modules that are made from one file.
    fn object_stem(&self, owner: Owner, member: &Member) -> String {
        let own = member.module.map(|id| folder_name("module", &self.project.module(id).name));
        let folders: Vec<&str> = own.as_deref().into_iter().chain(owner.folder).collect();
        self.layout.object_stem(&folders.join("/"), &member.source.value)
    }

    fn compile_of(
        &self,
        owner: Owner,
        member: &Member,
        unit: Unit,
        shared: &mut SharedCompiles,
    ) -> Result<Rc<Compile>> {
        let records_types = self.typed_sources.contains(&member.source.value);
        let is_member = member.membership.is_some();
        let compile = || {
            cl_options::refuse_impossible(
                &unit.options.for_modules,
                unit.language,
                &self.project.manifest,
            )?;
            let context = CompileContext {
                generated_folders: unit.generated.folders.clone(),
                records_types,
                is_member,
                is_interposable: owner.exports.is_some_and(Exports::is_by_name),
                ..CompileContext::default()
            };
            self.toolchain.compile(unit.language, unit.options, &context)
        };
        match shared.entry((unit.language, records_types, is_member)) {
            _ if member.module.is_some() => compile(),
            Entry::Occupied(known) => Ok(known.get().clone()),
            Entry::Vacant(new) => Ok(new.insert(compile()?).clone()),
        }
    }

    /// What is made of a source besides its object.
    fn add_descriptions(
        &mut self,
        module: &mut PlannedModule,
        unit: Unit,
        exports: Option<&Exports>,
    ) -> Result<()> {
        let chooses_exports =
            exports.is_some_and(|exports| !matches!(exports, Exports::BinderSource(_)));
        if unit.language == Language::Cxx && chooses_exports {
            module.required =
                Some(self.add_required_symbols(module, unit.options, unit.generated)?);
        }
        if unit.language.is_c_family() && !unit.options.for_modules.is_empty() {
            self.add_printouts(module, unit.stem, (unit.options, unit.generated))?;
        }
        Ok(())
    }

    /// Once for each object, however many services bind it.
    fn add_required_symbols(
        &mut self,
        module: &PlannedModule,
        options: &Options,
        generated: &Generated,
    ) -> Result<Name> {
        let stem = engine::stem(self.files.text(module.object), 0);
        let list = self.files.name(&format!("{stem}.{}", Emit::RequiredSymbols.extension()));
        if self.plan.graph.producer(list).is_none() {
            let of_object = module.compile.context.clone();
            let context =
                CompileContext { emit: Emit::RequiredSymbols, records_types: false, ..of_object };
            let compile = self.toolchain.compile(Language::Cxx, options, &context)?;
            let inputs = vec![module.source, module.native];
            self.add_compile(Kind::Describe, &compile, (module.source, inputs), stem, generated);
        }
        Ok(list)
    }

    /// A named module that no target binds is still compiled: nothing in a manifest is idle.
    pub(super) fn add_unbound_modules(&mut self) -> Result<()> {
        for id in (0..self.project.modules.len()).map(ModuleId) {
            if self.plan.goals.contains_key(&Selected::Module(id)) {
                continue;
            }
            let member = self.project.module(id).as_member(id);
            let options = &*self.project.module(id).base;
            let refusal = match (self.scanned_modules.get(&id), self.host_cause(options, &member)) {
                (Some(&of_target), _) => of_target,
                (None, Some(cause)) => self.add_host_module(id, &cause)?,
                (None, None) => {
                    self.add_members(
                        Owner {
                            folder: None,
                            options,
                            target: None,
                            entry: None,
                            has_printouts: true,
                            exports: None,
                        },
                        &[member],
                    )?;
                    continue;
                }
            };
            self.plan.goals.insert(Selected::Module(id), vec![refusal]);
        }
        Ok(())
    }

    fn add_cobol_module(
        &mut self,
        unit: Unit,
        entry: Option<CobolEntry>,
        records_types: bool,
    ) -> Result<PlannedModule> {
        let Unit { source, stem, options, generated, .. } = unit;
        let command = self.toolchain.translation(options, &generated.folders)?;
        let code =
            *self.compiled.translations.entry((source, Arc::as_ptr(&command))).or_insert_with(
                || {
                    let code = self.files.name(&format!("{stem}.c"));
                    self.plan.graph.add(Action {
                        kind: Kind::Translate,
                        title: source,
                        work: Work::Command(command),
                        inputs: vec![source],
                        after: generated.files.clone(),
                        outputs: vec![Output::Staged(code)],
                        estimate: C_COST,
                    });
                    code
                },
            );
        let entry = entry.map(|entry| {
            format!("{ENTRY_MACRO}={}", if entry.gives_way { "__weak__" } else { "__used__" })
        });
        let options = options
            .for_generated_code()
            .adding(List::Flags, self.toolchain.cobc()?.flags.clone())
            .adding(List::Define, entry);
        let compile = self.toolchain.compile(
            Language::C,
            &options,
            &CompileContext { records_types, ..CompileContext::default() },
        )?;
        self.add_module(
            Unit { options: &options, generated: &Generated::default(), ..unit },
            code,
            compile,
        )
    }

    /// `code` is what the compiler reads: the source, or what that is translated to.
    fn add_module(
        &mut self,
        unit: Unit,
        code: Name,
        compile: Rc<Compile>,
    ) -> Result<PlannedModule> {
        let Unit { source, language, stem, options, generated } = unit;
        if let Some(&place) = self.compiled.places.get(&(code, Rc::as_ptr(&compile))) {
            return Ok(self.compiled.modules[place].clone());
        }
        let mut inputs = vec![code];
        let mut survey = None;
        if let Some(style) = &compile.control {
            let context = CompileContext { records_types: false, ..compile.context.clone() };
            let plain =
                self.toolchain.compile(compile.language, &options.unoptimized(), &context)?;
            let action = self.add_compile(
                Kind::Describe,
                &plain,
                (source, vec![code]),
                &format!("{stem}.survey"),
                generated,
            );
            survey = Some(self.plan.graph[action].id());
            inputs.extend(survey.map(|survey| self.add_module_control(style, survey, stem)));
        }
        let counts = compile
            .profiler
            .as_ref()
            .and_then(|profiler| profiler.stored_file(&self.files.workspace, &format!("{stem}.o")));
        inputs.extend(counts.map(|path| self.files.name(&path)));
        let action = self.add_compile(Kind::Compile, &compile, (source, inputs), stem, generated);
        let object = self.plan.graph[action].id();
        let native = compile
            .lowering
            .as_ref()
            .map_or(object, |command| self.add_lowering(command, (source, object), stem));
        self.compiled.places.insert((code, Rc::as_ptr(&compile)), self.compiled.modules.len());
        let module = PlannedModule {
            action,
            source,
            language,
            object,
            native,
            survey,
            required: None,
            compile,
        };
        self.compiled.modules.push(module.clone());
        Ok(module)
    }

    /// What the compiler reads is the first of `inputs`.
    pub(super) fn add_compile(
        &mut self,
        kind: Kind,
        compile: &Compile,
        (title, mut inputs): (Name, Vec<Name>),
        stem: &str,
        generated: &Generated,
    ) -> ActionId {
        let output = |extension: &str| self.files.name(&format!("{stem}.{extension}"));
        let side_outputs =
            compile.side_outputs.iter().map(|extension| Output::Side(output(extension)));
        let least = if compile.language == Language::Cxx { CXX_COST } else { C_COST };
        let size = self.files.status(inputs[0]).stamp().map_or(0, |stamp| stamp.size);
        inputs.extend(&compile.inputs);
        self.plan.graph.add(Action {
            kind,
            title,
            work: Work::Command(compile.command.clone()),
            inputs,
            after: generated.files.clone(),
            outputs: [Output::Staged(output(compile.context.emit.extension()))]
                .into_iter()
                .chain(side_outputs)
                .collect(),
            estimate: Cost {
                millis: least.millis.saturating_add((size / BYTES_PER_MILLISECOND) as u32),
                ..least
            },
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
