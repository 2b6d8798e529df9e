//! The command that creates a program or service program on IBM i, and what it comes to bind.

use std::collections::BTreeSet;

use bindery_cache::Digest;

use super::module::{HostModule, description};
use super::objects::{Context, Objects, checked};
use super::storage;
use crate::binder::{self, Candidates, Definition, Entry, Interface, Offer, SymbolKind};
use crate::cl::{Command, Item};
use crate::diagnostic::{Diagnostic, Result};
use crate::manifest::{Choice, Exports, List, Options, Role, Target, stated};
use crate::plan;
use crate::source::{Language, Text};

/// As with CRTBNDC, what `cl` says of these holds for the program too.
const CARRIED: [&str; 6] = ["STGMDL", "USRPRF", "TGTRLS", "AUT", "REPLACE", "TEXT"];

pub(super) struct Bind {
    pub kind: &'static str,
    pub name: String,
    pub command: Command,
    /// The command compiles the one module too.
    pub is_from_source: bool,
    /// The names of what is bound by copy, and by reference.
    pub modules: Vec<String>,
    pub services: Vec<String>,
    /// With its slots' names, but no types.
    pub interface: Option<Interface>,
    /// It exports all of its C++, whose names only IBM's compiler knows.
    pub has_unknown_signature: bool,
    has_cxx: bool,
    /// Of the binder source and the IPA control file.
    texts: Vec<Digest>,
}

impl Bind {
    pub fn new(context: Context, target: &Target, objects: &mut Objects) -> Result<Self> {
        let (project, kind) = (context.project, target.kind());
        let (name, options) = (
            context.name(kind, &target.name, None)?,
            context.profile.options.overlaid(&target.options),
        );
        let members = project.candidate_modules(target);
        // A binding directory's module is one object for all who search it.
        let outer =
            |at: usize| if at < target.members.len() { &options } else { &context.profile.options };
        let names = members
            .iter()
            .enumerate()
            .map(|(at, member)| objects.add_module(context, member, outer(at)));
        let names = names.collect::<Result<Vec<_>>>()?;
        let modules = Vec::from_iter(names.iter().map(|name| &objects.modules[name]));
        let of_service = |id| {
            objects.binds.iter().find(|bind| {
                bind.interface.is_some() && bind.name == project.target(id).name.to_uppercase()
            })
        };
        let services = Vec::from_iter(target.services().filter_map(of_service));

        let mut texts = Vec::new();
        let mut read = |path: &str| {
            Text::read_as(path, options.form()).inspect(|text| {
                texts.push(Digest::of_parts(text.content.lines().map(str::trim_end)))
            })
        };
        let source = match target.exports() {
            Some(Exports::BinderSource(path)) => Some(binder::parse_quietly(&read(path)?)?),
            _ => None,
        };
        options.list(List::IpaControl).last().map(|file| read(&file.value)).transpose()?;

        let offer = |service: &&Bind| {
            Some(Offer {
                interface: with_symbols(service.interface.clone()?),
                sources: Vec::new(),
                private_copies: Vec::new(),
            })
        };
        let candidates = Candidates {
            modules: modules.iter().map(|module| module.outline.to_module(&module.name)).collect(),
            services: services.iter().filter_map(offer).collect(),
        };
        let order = binder::Order { entry: None, ..plan::order(target) };
        let binding =
            candidates.bind(&order, source.as_ref().map_or(&[], |source| &source.current.exports));
        // Where names are unknown, it is safe to take a candidate for bound.
        let has_cxx = modules.iter().any(|module| module.language == Language::Cxx);
        let (copied, referred) =
            (BTreeSet::from_iter(&binding.modules), BTreeSet::from_iter(&binding.services));
        let bound_modules = Vec::from_iter(
            modules
                .iter()
                .enumerate()
                .filter(|(at, _)| has_cxx || copied.contains(at))
                .map(|(_, &module)| module),
        );
        let is_bound =
            |&(at, service): &(usize, &&Bind)| has_cxx || service.has_cxx || referred.contains(&at);
        let bound_services = Vec::from_iter(
            services.iter().enumerate().filter(is_bound).map(|(_, &service)| service),
        );
        let interface = match (target.exports(), &source) {
            (None, _) => None,
            (_, Some(source)) => Some(Interface::declared(&name, source)),
            (_, None) => {
                let placeholder = binder::Module {
                    definitions: vec![Definition::strong("*", SymbolKind::Procedure)],
                    ..Default::default()
                };
                let modules =
                    binding.bound_modules().map(|(_, module)| module).chain([&placeholder]);
                Some(binder::export_all(&name, &Vec::from_iter(modules))?)
            }
        };

        let what = format!("{kind} {name}");
        let mut command = checked(
            create_command(context, target, &options, &names[..target.members.len()])?,
            &what,
        )?;
        let place = || project.manifest.locate_word(&target.name);
        let mut is_from_source = false;
        if let Some((module, keyword)) = bound_modules
            .iter()
            .find_map(|module| Some((module, module.outline.program_keyword.as_ref()?)))
        {
            let needs_binder = !target.uses.is_empty()
                && target.directories.is_empty()
                && module.outline.binding_directories.is_empty();
            if interface.is_some() || bound_modules.len() > 1 || needs_binder {
                return Err(Diagnostic::error(format!("module {} has the keyword {keyword}, which only CRTBNDRPG accepts", module.name))
                    .at(place())
                    .note(format!("that makes a program of one module with no BNDSRVPGM, and {what} is more"))
                    .help("put the keyword between /IF DEFINED(*CRTBNDRPG) and /ENDIF, and set ACTGRP in `bind-cl`"));
            }
            (command, is_from_source) = (checked(module.as_program(&command), &what)?, true);
        } else {
            storage::check_bind(&what, &command, &bound_modules, &bound_services)
                .map_err(|error| error.at(place()))?;
        }
        Ok(Self {
            kind,
            name,
            command,
            is_from_source,
            modules: bound_modules.iter().map(|module: &&HostModule| module.name.clone()).collect(),
            services: bound_services.iter().map(|service| service.name.clone()).collect(),
            interface,
            has_unknown_signature: has_cxx && source.is_none(),
            has_cxx,
            texts,
        })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (&self.command, &self.modules, &self.services, &self.texts)
            == (&other.command, &other.modules, &other.services, &other.texts)
    }
}

/// Each slot is taken to hold the symbol of its name.
fn with_symbols(mut interface: Interface) -> Interface {
    for slot in interface.slots.iter_mut().filter(|slot| slot.symbols.is_empty()) {
        slot.symbols.push(Definition::strong(&slot.name, SymbolKind::Procedure).symbol);
    }
    interface
}

fn create_command(
    context: Context,
    target: &Target,
    options: &Options,
    modules: &[String],
) -> Result<Command> {
    let project = context.project;
    let (verb, keyword) =
        if target.exports().is_some() { ("CRTSRVPGM", "SRVPGM") } else { ("CRTPGM", "PGM") };
    let mut command = Command::new(verb);
    command.set(keyword, [context.qualified(&target.name.to_uppercase())]);
    if modules.is_empty() {
        return Err(Diagnostic::error(format!(
            "{verb} needs a module, and `{}` has only binding directories",
            target.name
        ))
        .help("list one in `modules`"));
    }
    command.set("MODULE", modules.iter().map(|name| context.qualified(name)));
    match &target.role {
        Role::Program { entry: Entry::Only } => command.set_word("ENTMOD", "*ONLY"),
        Role::Program { entry: Entry::Module(at) } => {
            command.set("ENTMOD", [context.qualified(&modules[*at])])
        }
        Role::Program { .. } => {}
        Role::Service { exports: Exports::All, .. } => command.set_word("EXPORT", "*ALL"),
        Role::Service { exports: Exports::BinderSource(path), exports_member, .. } => {
            command.set_word("EXPORT", "*SRCFILE");
            context.name_source(&mut command, path, exports_member.as_ref())?;
            command.set("TEXT", description(path));
        }
    }
    command.set(
        "BNDSRVPGM",
        target.uses.iter().map(|&(id, _)| {
            Item::List(vec![context.service(&project.target(id).name.to_uppercase())])
        }),
    );
    command.set(
        "BNDDIR",
        target
            .directories
            .iter()
            .map(|&at| context.qualified(&project.directories[at].name.to_uppercase())),
    );
    let allowed = [
        (target.allow.duplicate_procedures, "*DUPPROC"),
        (target.allow.duplicate_variables, "*DUPVAR"),
        (target.allow.unresolved, "*UNRSLVREF"),
    ];
    command.set(
        "OPTION",
        allowed.into_iter().filter(|&(is_allowed, _)| is_allowed).map(|(_, word)| Item::word(word)),
    );
    if options.is_on(Choice::Ipa) {
        command.set_word("IPA", "*YES");
        command.set(
            "IPACTLFILE",
            options.list(List::IpaControl).last().map(|file| Item::Quoted(file.value.clone())),
        );
    }
    let is_carried = |stated: &&stated::Stated| {
        CARRIED.contains(&stated.parameter.keyword.as_str())
            && stated.parameter.first() != "*INHERIT"
    };
    stated::apply(
        &Vec::from_iter(options.for_modules.iter().filter(is_carried).cloned()),
        &mut command,
    );
    stated::apply(&options.for_binds, &mut command);
    for own in &target.options.for_binds {
        crate::cl::TABLES
            .check(&[verb], &own.parameter)
            .map_err(|error| error.at(project.manifest.locate(own.span.clone())))?;
    }
    Ok(command)
}
