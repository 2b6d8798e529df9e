//! The command that creates a program or service program on IBM i, and what it comes to bind.

use std::collections::BTreeSet;

use bindery_cache::Digest;

use super::module::{HostModule, description};
use super::objects::{Context, Objects, checked};
use super::storage;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;
use crate::ile::binder::{self, Candidates, Definition, Entry, Interface, Offer, SymbolKind};
use crate::ile::cl::{Command, Item, Parameter, TABLES};
use crate::ile::{Language, scanner};
use crate::manifest::{Candidate, Exports, Options, Role, Target, TargetId, cl_options};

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
    /// The names of all modules that it lists or searches, which must exist before it.
    pub candidates: Vec<String>,
    /// The services of its binding directories that are created after it, and all that it calls.
    pub later_services: Vec<String>,
    pub imports: BTreeSet<String>,
    /// With its slots' names, but no types.
    pub interface: Option<Interface>,
    /// It exports all of its C++, whose names only IBM's compiler knows.
    pub has_unknown_signature: bool,
    has_cxx: bool,
    /// Of the binder source, the IPA control file, and what a source says of its program.
    texts: Vec<Digest>,
}

impl Bind {
    pub fn new(context: Context, target: &Target, objects: &mut Objects) -> Result<Self> {
        let project = context.project;
        let kind = target.kind();
        let name = context.name(kind, &target.name, None)?;
        let options = context.profile.options.overlaid(&target.options);
        let members = project.candidate_modules(target);
        // A binding directory's module is one object for all who search it.
        let outer =
            |at: usize| if at < target.members.len() { &options } else { &context.profile.options };
        let names = members
            .iter()
            .enumerate()
            .map(|(at, member)| objects.add_module(context, member, outer(at)));
        let names = names.collect::<Result<Vec<_>>>()?;
        let modules: Vec<_> = names.iter().map(|name| &objects.modules[name]).collect();
        let of_service = |id| {
            objects.binds.iter().find(|bind| {
                bind.interface.is_some() && bind.name == project.target(id).name.to_uppercase()
            })
        };
        let services: Vec<_> = target.services().filter_map(of_service).collect();

        let mut texts = Vec::new();
        let mut read = |path: &str| {
            Text::read_as(path, options.text_format()).inspect(|text| texts.push(text.digest()))
        };
        let source = match target.exports() {
            Some(Exports::BinderSource(path)) => Some(binder::parse_quietly(&read(path)?)?),
            _ => None,
        };
        options.ipa_control().map(|file| read(&file.value)).transpose()?;

        let offer = |service: &&Bind| {
            Some(Offer::new(binder::Abi::Slots(with_symbols(service.interface.clone()?))))
        };
        let candidates = Candidates {
            modules: modules.iter().map(|module| module.scan.to_module(&module.name)).collect(),
            services: services.iter().filter_map(offer).collect(),
        };
        let order = binder::Order { entry: None, ..target.order() };
        let binding =
            candidates.bind(&order, source.as_ref().map_or(&[], |source| &source.current.exports));
        // Where names are unknown, it is safe to take a candidate for bound.
        let has_cxx = modules.iter().any(|module| module.language == Language::Cxx);
        let copied: BTreeSet<_> = binding.modules.iter().collect();
        let referred: BTreeSet<_> = binding.services.iter().collect();
        let bound_modules: Vec<_> = modules
            .iter()
            .enumerate()
            .filter(|(at, _)| has_cxx || copied.contains(at))
            .map(|(_, &module)| module)
            .collect();
        let is_bound =
            |&(at, service): &(usize, &&Bind)| has_cxx || service.has_cxx || referred.contains(&at);
        let bound_services: Vec<_> =
            services.iter().enumerate().filter(is_bound).map(|(_, &service)| service).collect();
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
                Some(
                    binder::Selection::default()
                        .export_all(&name, &modules.into_iter().collect::<Vec<_>>())?,
                )
            }
        };

        let what = format!("{kind} {name}");
        let place = || project.manifest.locate_word(&target.name);
        let mut for_program = Vec::new();
        if let ([only], None) = (&target.members[..], &interface) {
            // As a program of its own, its source may say more.
            let mut unit = project.options_of(&options, only).unit(
                &only.source.value,
                modules[0].language,
                &project.libraries,
            );
            let module = modules[0];
            unit.defines.push("*CRTBNDRPG".to_owned());
            if matches!(module.language, Language::Rpg | Language::Cl) {
                let scan = scanner::of(context.disk, &unit)?;
                texts.extend(scan.texts.into_values());
                for_program = scan.for_program;
            }
        }
        let mut command = checked(
            create_command(
                context,
                target,
                &options,
                (&names[..target.members.len()], for_program),
            )?,
            &what,
        )?;
        let in_directories: Vec<_> = target
            .directories
            .iter()
            .flat_map(|&at| project.directories[at].candidates())
            .collect();
        let whole = bound_modules
            .iter()
            .find(|module| module.language == Language::Rpg && !module.scan.for_program.is_empty());
        let mut warnings = Vec::new();
        if let Some(module) = whole {
            let unlisted = target
                .uses
                .iter()
                .find(|(id, _)| !in_directories.contains(&Candidate::Service(*id)));
            let obstacle = match unlisted {
                _ if interface.is_some() || bound_modules.len() > 1 => {
                    Some(format!("CRTBNDRPG makes a program of one module, which {what} is not"))
                }
                Some(&(id, _)) => Some(format!(
                    "CRTBNDRPG has no BNDSRVPGM for `uses`, and no binding directory of {what} lists {}",
                    project.target(id).name
                )),
                None => None,
            };
            if let Some(obstacle) = obstacle {
                return Err(Diagnostic::error(format!(
                    "module {} has the keyword {}, which only CRTBNDRPG accepts",
                    module.name, module.scan.for_program[0].keyword
                ))
                .at(place())
                .note(obstacle)
                .help("put the keyword between /IF DEFINED(*CRTBNDRPG) and /ENDIF"));
            }
            for stated in options.for_binds.iter().filter(|stated| {
                stated.parameter.keyword == "OPTION"
                    || !TABLES.accepts("CRTBNDRPG", &stated.parameter)
            }) {
                let warning = Diagnostic::warning(format!(
                    "{what} is made by CRTBNDRPG, which does not take {}",
                    stated.parameter
                ));
                warnings.push(
                    warning.code("no-effect").at(project.manifest.locate(stated.span.clone())),
                );
            }
            command = checked(module.as_program(&command), &what)?;
        } else {
            storage::check_bind(&what, &command, &bound_modules, &bound_services)
                .map_err(|error| error.at(place()))?;
        }
        let is_later = |&id: &TargetId| {
            project.target(id).name != target.name && target.services().all(|earlier| earlier != id)
        };
        let listed = in_directories
            .iter()
            .filter_map(|&entry| if let Candidate::Service(id) = entry { Some(id) } else { None });
        let later_services =
            listed.filter(is_later).map(|id| project.target(id).name.to_uppercase()).collect();
        let bind = Self {
            later_services,
            imports: bound_modules.iter().flat_map(|module| module.scan.imports.clone()).collect(),
            kind,
            name,
            command,
            is_from_source: whole.is_some(),
            modules: bound_modules.iter().map(|module: &&HostModule| module.name.clone()).collect(),
            services: bound_services.iter().map(|service| service.name.clone()).collect(),
            interface,
            has_unknown_signature: has_cxx && source.is_none(),
            has_cxx,
            texts,
            candidates: names,
        };
        objects.warnings.append(&mut warnings);
        Ok(bind)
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
    (modules, in_source): (&[String], Vec<Parameter>),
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
        Role::Service(service) => match &service.exports {
            Exports::All | Exports::Visible => command.set_word("EXPORT", "*ALL"),
            Exports::BinderSource(path) => {
                command.set_word("EXPORT", "*SRCFILE");
                context.name_source(&mut command, path, service.exports_member.as_ref())?;
                command.set("TEXT", description(path));
            }
            Exports::VersionScript(path) => {
                return Err(Diagnostic::error(format!(
                    "IBM i cannot bind `{}` by a version script",
                    target.name
                ))
                .at(project.manifest.locate_word(path))
                .help("give it a binder source, or `exports = \"all\"`"));
            }
        },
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
    if options.choices.ipa == Some(true) {
        command.set_word("IPA", "*YES");
        command
            .set("IPACTLFILE", options.ipa_control().map(|file| Item::Quoted(file.value.clone())));
    }
    cl_options::apply(
        &in_source
            .into_iter()
            .map(|parameter| cl_options::SpannedParameter { parameter, span: 0..0 })
            .collect::<Vec<_>>(),
        &mut command,
    );
    let is_carried = |stated: &&cl_options::SpannedParameter| {
        CARRIED.contains(&stated.parameter.keyword.as_str())
            && stated.parameter.first() != "*INHERIT"
    };
    cl_options::apply(
        &options.for_modules.iter().filter(is_carried).cloned().collect::<Vec<_>>(),
        &mut command,
    );
    cl_options::apply(&options.for_binds, &mut command);
    for own in &target.options.for_binds {
        TABLES
            .check(&[verb], &own.parameter)
            .map_err(|error| error.at(project.manifest.locate(own.span.clone())))?;
    }
    Ok(command)
}
