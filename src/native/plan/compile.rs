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
use crate::base::text::Span;
use crate::engine;
use crate::engine::{Action, ActionId, Command, Cost, Kind, Name, Output, Work};
use crate::ile::Language;
use crate::manifest::{Exports, List, Member, ModuleId, Need, Options, Selected, cl_options};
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
    pub needs: &'a [(Need, Span)],
    pub entry: Option<CobolEntry>,
    pub has_printouts: bool,
    /// Those of a service.
    pub exports: Option<&'a Exports>,
}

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
        let mut shared: FxHashMap<(Language, bool, bool), Rc<Compile>> = FxHashMap::default();
        let project = self.project;
        let mut planned = Vec::new();
        let of_owner = self.generated(owner.needs);
        for (at, member) in members.iter().enumerate() {
            let options = project.options_of(owner.options, member);
            let named = member.module.map(|id| project.module(id));
            let own = named.map(|module| self.generated(&[owner.needs, &module.needs].concat()));
            let generated = own.as_ref().unwrap_or(&of_owner);
            // One target may hold several modules that are made from one file.
            let folders = named
                .map(|module| folder_name("module", &module.name))
                .into_iter()
                .chain(owner.folder.map(String::from));
            let stem = self.layout.object_stem(
                &folders.into_iter().collect::<Vec<_>>().join("/"),
                &member.source.value,
            );
            let language = project.language_of(member, &options)?;
            let source = self.files.name(&member.source.value);
            let is_typed = self.typed_sources.contains(&member.source.value);
            let is_member = member.membership.is_some();
            let context = || CompileContext {
                generated_folders: generated.folders.clone(),
                records_types: is_typed,
                is_member,
                is_interposable: owner.exports.is_some_and(Exports::is_by_name),
                ..CompileContext::default()
            };
            let compile = || {
                cl_options::refuse_impossible(&options.for_modules, language, &project.manifest)?;
                self.toolchain.compile(language, &options, &context())
            };
            let mut module = if language == Language::Cobol {
                let entry = owner.entry.filter(|entry| entry.member == at);
                self.add_cobol_module((source, &stem), entry, is_typed, (&options, generated))?
            } else {
                let compile = match shared.entry((language, is_typed, is_member)) {
                    _ if named.is_some() => compile()?,
                    Entry::Occupied(known) => known.get().clone(),
                    Entry::Vacant(new) => new.insert(compile()?).clone(),
                };
                self.add_module(
                    (source, language),
                    (source, &stem),
                    compile,
                    (&options, generated),
                )?
            };
            let chooses_exports =
                owner.exports.is_some_and(|exports| !matches!(exports, Exports::BinderSource(_)));
            if language == Language::Cxx && chooses_exports && owner.has_printouts {
                module.required = Some(self.add_survey(&module, &options, generated)?);
            }
            if language.is_c_family() && !options.for_modules.is_empty() && owner.has_printouts {
                self.add_printouts(&module, &stem, (&options, generated))?;
            }
            if let Some((id, named)) = member.module.zip(named) {
                if !self.plan.goals.contains_key(&Selected::Module(id)) {
                    self.warn_of_idle_options(&named.options, &BTreeSet::from([language]));
                }
                self.plan.goals.entry(Selected::Module(id)).or_default().push(module.action);
            }
            planned.push(module);
        }
        Ok(planned)
    }

    /// Once for each object, however many services bind it.
    fn add_survey(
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
            let options = &self.profile.options;
            let refusal = match (self.scanned_modules.get(&id), self.host_cause(options, &member)) {
                (Some(&of_target), _) => of_target,
                (None, Some(cause)) => self.add_host_module(id, &cause)?,
                (None, None) => {
                    self.add_members(
                        Owner {
                            folder: None,
                            options,
                            needs: &[],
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
        (source, stem): (Name, &str),
        entry: Option<CobolEntry>,
        records_types: bool,
        (options, generated): (&Options, &Generated),
    ) -> Result<PlannedModule> {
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
            (source, Language::Cobol),
            (code, stem),
            compile,
            (&options, &Generated::default()),
        )
    }

    /// `code` is what the compiler reads: the source, or what that is translated to.
    fn add_module(
        &mut self,
        (source, language): (Name, Language),
        (code, stem): (Name, &str),
        compile: Rc<Compile>,
        (options, generated): (&Options, &Generated),
    ) -> Result<PlannedModule> {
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
            .and_then(|profiler| profiler.stored_file(&format!("{stem}.o")));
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
