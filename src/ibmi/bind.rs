//! The command that creates a program or service program on IBM i, and what it comes to bind.

use std::collections::BTreeSet;

use bindery_cache::Digest;

use super::context::{Context, apply, checked};
use super::module::{HostModule, description};
use super::storage;
use crate::abi::compat::{Held, compare_by_slot};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::binder::{
    self, BinderSource, Binding, Candidates, Definition, Entry, Interface, Offer, SymbolKind,
};
use crate::ile::cl::{Command, Item, Parameter, TABLES};
use crate::ile::{Language, scanner};
use crate::manifest::{Candidate, Exports, Options, Role, Target, cl_options};

/// As with CRTBNDC, what `cl` says of these holds for the program too.
const CARRIED: [&str; 6] = ["STGMDL", "USRPRF", "TGTRLS", "AUT", "REPLACE", "TEXT"];

pub(super) struct Bind {
    pub kind: &'static str,
    pub name: String,
    pub command: Command,
    /// The command compiles the one module too.
    pub is_from_source: bool,
    /// CRTPGM makes it, though it may be meant for the default activation group.
    pub leaves_default_group_unasked: bool,
    /// The names of what is bound by copy, and by reference.
    pub modules: Vec<String>,
    pub services: Vec<String>,
    /// The names of all modules that it lists or searches, which must exist before it.
    pub candidates: Vec<String>,
    /// The services of its binding directories that are created after it, and all that it calls.
    pub later_services: Vec<String>,
    pub imports: BTreeSet<String>,
    /// With its slots' names, but no types.
    pub interface: Option<Interface>,
    /// It exports all of its C++, whose names only IBM's compiler knows.
    has_unknown_signature: bool,
    has_cxx: bool,
    /// Of the binder source, the IPA control file, and what a source says of its program.
    texts: Vec<Digest>,
}

impl Bind {
    pub fn is_same(&self, other: &Self) -> bool {
        (&self.command, &self.modules, &self.services, &self.texts)
            == (&other.command, &other.modules, &other.services, &other.texts)
    }

    /// Its command for a time when some of the services that it calls do not exist yet.
    pub fn leaving_unresolved(&self) -> Command {
        let mut command = self.command.clone();
        apply(Parameter::new("OPTION", [Item::word("*UNRSLVREF")]), &mut command);
        command
    }

    /// A client that was never rebound may hold any of the old signatures.
    pub fn serves_clients_of(&self, before: Option<&Self>, has_changed: bool) -> bool {
        let Some(new) = &self.interface else { return true };
        let Some(old) = before.and_then(|before| before.interface.as_ref()) else { return false };
        let is_broken = compare_by_slot(old, new, Held::All).iter().any(|found| found.is_break());
        !(is_broken || has_changed && self.has_unknown_signature)
    }
}

/// A target, with the objects that it may come to bind, counted as `Target::order` counts them.
pub(super) struct Inputs<'a> {
    pub context: Context<'a>,
    pub target: &'a Target,
    pub name: String,
    pub options: Options,
    pub modules: Vec<&'a HostModule>,
    pub services: Vec<&'a Bind>,
}

impl Inputs<'_> {
    pub fn bind(self, warnings: &mut Vec<Diagnostic>) -> Result<Bind> {
        let mut texts = Vec::new();
        let source = self.read_files(&mut texts)?;
        let candidates = self.candidates();
        let order = binder::Order { entry: None, ..self.target.order() };
        let exports = source.as_ref().map_or(&[][..], |source| &source.current.exports);
        let binding = candidates.bind(&order, exports);
        let (modules, services) = self.bound(&binding);
        let interface = self.interface(source.as_ref(), &binding)?;

        let in_source = self.program_parameters(&mut texts)?;
        let mut command = checked(self.command(&in_source)?, &self.what())?;
        let in_one_step = self.in_one_step(&command, &in_source, &modules, warnings)?;
        let is_from_source = in_one_step.is_some();
        if let Some(direct) = in_one_step {
            command = checked(direct, &self.what())?;
        } else {
            let models = modules.iter().map(|module| (&*module.name, &*module.storage_model));
            let commands = services.iter().map(|service| (&*service.name, &service.command));
            storage::check_bind(&self.what(), &command, models, commands)
                .map_err(|error| self.at_target(error))?;
        }
        Ok(Bind {
            kind: self.target.kind(),
            name: self.name.clone(),
            leaves_default_group_unasked: self.leaves_default_group_unasked(&command),
            command,
            is_from_source,
            modules: modules.iter().map(|module| module.name.clone()).collect(),
            services: services.iter().map(|service| service.name.clone()).collect(),
            candidates: self.modules.iter().map(|module| module.name.clone()).collect(),
            later_services: self.later_services(),
            imports: modules.iter().flat_map(|module| module.scan.imports.clone()).collect(),
            interface,
            has_unknown_signature: self.has_cxx() && source.is_none(),
            has_cxx: self.has_cxx(),
            texts,
        })
    }

    pub fn what(&self) -> String {
        format!("{} {}", self.target.kind(), self.name)
    }

    pub fn at_target(&self, error: Diagnostic) -> Diagnostic {
        error.at(self.context.project.manifest.locate_word(&self.target.name))
    }

    fn has_cxx(&self) -> bool {
        self.modules.iter().any(|module| module.language == Language::Cxx)
    }

    /// Parses the binder source, and adds its digest and that of the IPA control file to `texts`.
    fn read_files(&self, texts: &mut Vec<Digest>) -> Result<Option<BinderSource>> {
        let format = self.options.text_format();
        let workspace = &self.context.project.workspace;
        let mut read =
            |path| workspace.read_text_as(path, format).inspect(|text| texts.push(text.digest()));
        let source = match self.target.exports() {
            Some(Exports::BinderSource(path)) => Some(binder::parse_quietly(&read(path)?)?),
            _ => None,
        };
        self.options.ipa_control().map(|file| read(&file.value)).transpose()?;
        Ok(source)
    }

    fn candidates(&self) -> Candidates {
        let modules = self.modules.iter().map(|module| module.scan.to_module(&module.name));
        let interfaces = self.services.iter().filter_map(|service| service.interface.clone());
        let offers = interfaces.map(|one| Offer::new(binder::Abi::Slots(with_symbols(one))));
        Candidates { modules: modules.collect(), services: offers.collect() }
    }

    /// Where names are unknown, as those of C++ are, it is safe to take a candidate for bound.
    fn bound(&self, binding: &Binding) -> (Vec<&HostModule>, Vec<&Bind>) {
        let has_cxx = self.has_cxx();
        let modules = (0..self.modules.len()).filter(|at| has_cxx || binding.modules.contains(at));
        let services = (0..self.services.len())
            .filter(|at| has_cxx || self.services[*at].has_cxx || binding.services.contains(at));
        (
            modules.map(|at| self.modules[at]).collect(),
            services.map(|at| self.services[at]).collect(),
        )
    }

    fn interface(
        &self,
        source: Option<&BinderSource>,
        binding: &Binding,
    ) -> Result<Option<Interface>> {
        if source.is_some() || self.target.exports().is_none() {
            return Ok(source.map(|source| Interface::declared(&self.name, source)));
        }
        // The scanners may see no export where the compiler will, and an empty interface is an error.
        let definitions = vec![Definition::strong("*", SymbolKind::Procedure)];
        let placeholder = binder::Module { definitions, ..Default::default() };
        let modules: Vec<_> =
            binding.bound_modules().map(|(_, module)| module).chain([&placeholder]).collect();
        binder::Selection::default().export_all(&self.name, &modules).map(Some)
    }

    /// What the source of a program's only module says of that program.
    fn program_parameters(&self, texts: &mut Vec<Digest>) -> Result<Vec<Parameter>> {
        let ([only], None) = (&self.target.members[..], self.target.exports()) else {
            return Ok(Vec::new());
        };
        let language = self.modules[0].language;
        if !matches!(language, Language::Rpg | Language::Cl) {
            return Ok(Vec::new());
        }
        let project = self.context.project;
        let options = project.options_of(&self.options, only);
        let mut unit = options.unit(&only.source.value, language, &project.libraries);
        unit.defines.push("*CRTBNDRPG".to_owned());
        let scan = scanner::of(self.context.disk, &unit)?;
        texts.extend(scan.texts.into_values());
        Ok(scan.for_program)
    }

    /// All entries of its binding directories, those that are created after it too.
    pub fn in_directories(&self) -> impl Iterator<Item = Candidate> {
        let directories = &self.context.project.directories;
        self.target.directories.iter().flat_map(|&at| directories[at].candidates())
    }

    fn later_services(&self) -> Vec<String> {
        let Self { context, target, .. } = self;
        let later = |entry| {
            let Candidate::Service(id) = entry else { return None };
            let is_other = context.project.target(id).name != target.name;
            (is_other && target.services().all(|earlier| earlier != id))
                .then(|| context.target_name(id))
        };
        self.in_directories().filter_map(later).collect()
    }

    fn command(&self, in_source: &[Parameter]) -> Result<Command> {
        let Self { context, target, options, .. } = self;
        let mut command = self.bare_command()?;
        // What a source or `bind-cl` names stays as it is written there.
        let is_unstated = |keyword: &str, item: &Item| {
            let stated = in_source.iter().chain(options.for_binds.iter().map(|it| &it.parameter));
            let mut items = stated.filter(|it| it.keyword == keyword).flat_map(|it| &it.items);
            items.all(|other| other.object() != item.object())
        };
        let services = target.uses.iter().map(|&(id, _)| Item::List(vec![context.service(id)]));
        command.set("BNDSRVPGM", services.filter(|item| is_unstated("BNDSRVPGM", item)));
        let directories = target.directories.iter().map(|&at| &context.project.directories[at]);
        let directories = directories.map(|one| context.qualified(&one.name.to_uppercase()));
        command.set("BNDDIR", directories.filter(|item| is_unstated("BNDDIR", item)));
        let allowed = [
            target.allow.duplicate_procedures.then_some("*DUPPROC"),
            target.allow.duplicate_variables.then_some("*DUPVAR"),
            target.allow.unresolved.then_some("*UNRSLVREF"),
        ];
        command.set("OPTION", allowed.into_iter().flatten().map(Item::word));
        if options.choices.ipa == Some(true) {
            command.set_word("IPA", "*YES");
            let control = options.ipa_control().map(|file| Item::Quoted(file.value.clone()));
            command.set("IPACTLFILE", control);
        }
        // A later parameter wins: the source's, then those of `cl`, then those of `bind-cl`.
        let for_modules = options.for_modules.iter().map(|stated| stated.parameter.clone());
        let is_cl = self.modules[0].language == Language::Cl;
        let is_carried = |keyword: &str| CARRIED.contains(&keyword) || is_cl && keyword == "ACTGRP";
        let carried =
            for_modules.filter(|one| is_carried(&one.keyword) && one.first() != "*INHERIT");
        in_source.iter().cloned().chain(carried).for_each(|one| apply(one, &mut command));
        cl_options::apply(&options.for_binds, &mut command);
        for own in &target.own_options.for_binds {
            let locate =
                |error: Diagnostic| error.at(context.project.manifest.locate(own.span.clone()));
            TABLES.check(&[&command.name], &own.parameter).map_err(locate)?;
        }
        Ok(command)
    }

    /// With the object's name, its modules, and its entry or its exports.
    fn bare_command(&self) -> Result<Command> {
        let Self { context, target, .. } = self;
        let name = &target.name;
        let (verb, keyword) =
            if target.exports().is_some() { ("CRTSRVPGM", "SRVPGM") } else { ("CRTPGM", "PGM") };
        if target.members.is_empty() {
            let cause = format!("{verb} needs a module, and `{name}` has only binding directories");
            return Err(Diagnostic::error(cause).help("list one in `modules`"));
        }
        let module = |at: usize| context.qualified(&self.modules[at].name);
        let mut command = Command::new(verb);
        command.set(keyword, [context.qualified(&self.name)]);
        command.set("MODULE", (0..target.members.len()).map(module));
        match &target.role {
            Role::Program { entry: Entry::Only } => command.set_word("ENTMOD", "*ONLY"),
            Role::Program { entry: Entry::Module(at) } => command.set("ENTMOD", [module(*at)]),
            Role::Program { .. } | Role::Library { .. } => {}
            Role::Service(service) => match &service.exports {
                Exports::All | Exports::Visible => command.set_word("EXPORT", "*ALL"),
                Exports::BinderSource(path) => {
                    command.set_word("EXPORT", "*SRCFILE");
                    context.name_source(&mut command, path, service.exports_member.as_ref())?;
                    command.set("TEXT", description(path));
                }
                Exports::VersionScript(path) => {
                    let cause = format!("IBM i cannot bind `{name}` by a version script");
                    return Err(Diagnostic::error(cause)
                        .at(context.project.manifest.locate_word(path))
                        .help("give it a binder source, or `exports = \"all\"`"));
                }
            },
        }
        Ok(command)
    }
}

/// Each slot is taken to hold the symbol of its name.
fn with_symbols(mut interface: Interface) -> Interface {
    for slot in interface.slots.iter_mut().filter(|slot| slot.symbols.is_empty()) {
        slot.symbols.push(Definition::strong(&slot.name, SymbolKind::Procedure).symbol);
    }
    interface
}
