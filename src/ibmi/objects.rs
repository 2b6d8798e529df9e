//! The objects of one library, and which of them to create.

use std::collections::{BTreeMap, BTreeSet};

use super::Line;
use super::bind::Bind;
use super::module::HostModule;
use crate::abi::compat::{Held, compare_by_slot};
use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::{disk, path};
use crate::ile::cl::{Command, Item, Parameter, TABLES, is_name};
use crate::ile::member::PlainDisk;
use crate::manifest::cl_options::{self, SpannedParameter};
use crate::manifest::{Candidate, Listed, Member, Membership, ModuleId, Options, Profile, Project};

/// ADDBNDDIRE takes no more at once.
const ENTRIES_AT_ONCE: usize = 50;

pub struct Settings {
    pub library: String,
    /// Clients find their service programs through the library list.
    pub binds_by_list: bool,
    /// Members too are compiled from their stream files.
    pub uses_stream_files: bool,
}

/// What each command is made from.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub project: &'a Project,
    pub profile: &'a Profile,
    pub settings: &'a Settings,
    pub disk: &'a PlainDisk,
}

pub struct Objects {
    library: String,
    /// Each with its entries.
    directories: BTreeMap<String, Vec<Item>>,
    pub(super) modules: BTreeMap<String, HostModule>,
    /// Each after the service programs that it may be bound to.
    pub(super) binds: Vec<Bind>,
    pub warnings: Vec<Diagnostic>,
}

impl Context<'_> {
    /// An object's name, in capitals.
    pub fn name(&self, kind: &str, written: &str, location: Option<Location>) -> Result<String> {
        let name = written.to_uppercase();
        if is_name(&name) {
            return Ok(name);
        }
        let help = if kind == "module" {
            "rename its file, or give it a [module.NAME] table"
        } else {
            "rename it"
        };
        Err(Diagnostic::error(format!("`{name}` cannot be the name of a {kind} on IBM i"))
            .code("host-name")
            .at(location.or_else(|| self.project.manifest.locate_word(written)))
            .note("a name has up to 10 letters, digits and `$ # @ _ .`, and starts with a letter, `$`, `#` or `@`")
            .help(help))
    }

    pub fn qualified(&self, name: &str) -> Item {
        Item::word(format!("{}/{name}", self.settings.library))
    }

    pub fn service(&self, name: &str) -> Item {
        if self.settings.binds_by_list {
            Item::word(format!("*LIBL/{name}"))
        } else {
            self.qualified(name)
        }
    }

    /// Tells whether it is named as a stream file.
    pub fn name_source(
        &self,
        command: &mut Command,
        path: &str,
        membership: Option<&Membership>,
    ) -> Result<bool> {
        if path::within_out(path).is_some() || path.contains(char::is_control) {
            return Err(Diagnostic::error(format!(
                "IBM i will not have {path:?}: a task makes it, or its name is not plain"
            ))
            .help("commit the file under a plain name"));
        }
        let Some(Membership { library, file }) =
            membership.filter(|_| !self.settings.uses_stream_files)
        else {
            command.set("SRCSTMF", [Item::Quoted(path.to_owned())]);
            return Ok(true);
        };
        command.set_word("SRCFILE", format!("{}/{file}", library.as_deref().unwrap_or("*LIBL")));
        command.set_word("SRCMBR", disk::object_name(path::split(path).1));
        Ok(false)
    }
}

/// No command leaves here that IBM's tables would refuse.
pub(super) fn checked(command: Command, what: &str) -> Result<Command> {
    TABLES
        .check_command(&command)
        .map_err(|error| error.code("host-limit").note(format!("it is the command for {what}")))?;
    Ok(command)
}

impl Objects {
    pub fn of(project: &Project, profile: &str, settings: &Settings) -> Result<Self> {
        let context = Context {
            project,
            profile: project.profile(profile)?,
            settings,
            disk: &PlainDisk::default(),
        };
        let (directories, modules, binds, warnings) = Default::default();
        let mut objects =
            Self { library: settings.library.clone(), directories, modules, binds, warnings };
        for id in project.targets_in_order() {
            let bind = Bind::new(context, project.target(id), &mut objects)?;
            if objects
                .binds
                .iter()
                .any(|other| (&other.name, other.kind) == (&bind.name, bind.kind))
            {
                return Err(Diagnostic::error(format!(
                    "two {}s are both {} on IBM i",
                    bind.kind, bind.name
                ))
                .code("host-name")
                .help("rename one"));
            }
            objects.binds.push(bind);
        }
        let bound = project.bound_modules();
        for id in (0..project.modules.len()).map(ModuleId) {
            let member = project.module(id).as_member(id);
            if !bound.contains(&id) {
                objects.add_module(context, &member, &context.profile.options)?;
            }
        }
        for directory in &project.directories {
            let entry = |listed: &Listed| match *listed {
                Listed::Host(ref item) => item.clone(),
                Listed::Own(Candidate::Module(id)) => Item::List(vec![
                    context.qualified(&project.module(id).name.to_uppercase()),
                    Item::word("*MODULE"),
                ]),
                Listed::Own(Candidate::Service(id)) => Item::List(vec![
                    context.service(&project.target(id).name.to_uppercase()),
                    Item::word("*SRVPGM"),
                ]),
            };
            let mut entries = Vec::new();
            directory
                .entries
                .iter()
                .map(entry)
                .for_each(|entry| entries.extend((!entries.contains(&entry)).then_some(entry)));
            objects
                .directories
                .insert(context.name("binding directory", &directory.name, None)?, entries);
        }
        Ok(objects)
    }

    /// Returns its name. A library holds one module of each.
    pub(super) fn add_module(
        &mut self,
        context: Context,
        member: &Member,
        outer: &Options,
    ) -> Result<String> {
        let mut module = HostModule::new(context, member, outer)?;
        let name = module.name.clone();
        match self.modules.get(&name) {
            None => {
                self.warnings.append(&mut module.scan.warnings);
                self.modules.insert(name.clone(), module);
            }
            Some(known) if known.command == module.command => {}
            Some(known) => {
                return Err(Diagnostic::error(format!(
                    "two different modules are both {name} on IBM i"
                ))
                .code("host-name")
                .at(context.project.manifest.locate(member.source.span.clone()))
                .note(format!("one is {}", known.command))
                .note(format!("the other is {}", module.command))
                .help(
                    "give both the same options, or one a [module.NAME] table with another name",
                ));
            }
        }
        Ok(name)
    }

    /// The commands that turn a library of the `old` objects, or an empty one, into one of these.
    pub fn script(&self, old: Option<&Self>) -> Vec<Line> {
        let mut lines = Vec::new();
        for (name, entries) in &self.directories {
            self.add_directory(name, entries, old.map(|old| old.directories.get(name)), &mut lines);
        }
        let is_new = |module: &&HostModule| {
            old.and_then(|old| old.modules.get(&module.name)).is_none_or(|old| !old.is_same(module))
        };
        let changed: BTreeSet<_> =
            self.modules.values().filter(is_new).map(|module| &module.name).collect();
        let mut waiting = changed.clone();
        let mut broken = BTreeSet::new();
        let mut circular = Vec::new();
        let mut add =
            |command: &Command| lines.push(Line { command: command.clone(), if_present: None });
        for bind in &self.binds {
            let before = old.and_then(|old| {
                old.binds.iter().find(|other| (&other.name, other.kind) == (&bind.name, bind.kind))
            });
            let has_changed = before.is_none_or(|before| !before.is_same(bind))
                || bind.modules.iter().any(|name| changed.contains(name));
            // CRTBNDRPG compiles its first module itself.
            for (at, name) in bind.candidates.iter().enumerate() {
                if waiting.remove(name) && !(at == 0 && bind.is_from_source) {
                    add(&self.modules[name].command);
                }
            }
            let is_due = has_changed || bind.services.iter().any(|name| broken.contains(name));
            let called_later: Vec<_> =
                bind.later_services.iter().filter(|name| self.is_called(name, bind)).collect();
            if is_due && called_later.is_empty() {
                add(&bind.command);
            } else if is_due {
                // Of services that call each other, the first is bound twice.
                let mut first = bind.command.clone();
                let option = Parameter::new("OPTION", [Item::word("*UNRSLVREF")]);
                cl_options::apply(
                    &[SpannedParameter { parameter: option, span: 0..0 }],
                    &mut first,
                );
                add(&first);
            }
            circular.extend((!called_later.is_empty()).then_some((bind, is_due, called_later)));
            // A client that was never rebound may hold any of the old signatures.
            let serves_old_clients =
                match (before.and_then(|before| before.interface.as_ref()), &bind.interface) {
                    (Some(old), Some(new)) => {
                        let is_broken = compare_by_slot(old, new, Held::All)
                            .iter()
                            .any(|finding| finding.is_break());
                        !(is_broken || has_changed && bind.has_unknown_signature)
                    }
                    _ => bind.interface.is_none(),
                };
            broken.extend((!serves_old_clients).then_some(&bind.name));
        }
        for (bind, ..) in circular.iter().filter(|(_, is_due, called)| {
            *is_due || called.iter().any(|name| broken.contains(name))
        }) {
            add(&bind.command);
        }
        waiting.into_iter().for_each(|name| add(&self.modules[name].command));
        lines
    }

    fn is_called(&self, service: &str, caller: &Bind) -> bool {
        let interface = self
            .binds
            .iter()
            .filter(|bind| bind.name == service)
            .find_map(|bind| bind.interface.as_ref());
        interface.is_some_and(|interface| {
            interface.slots.iter().any(|slot| caller.imports.contains(&slot.name))
        })
    }

    /// `old` is `None` if nothing is known of the library.
    fn add_directory(
        &self,
        name: &str,
        entries: &[Item],
        old: Option<Option<&Vec<Item>>>,
        lines: &mut Vec<Line>,
    ) {
        let command = |verb: &str, keyword: &str, more: Option<(&str, Vec<Item>)>| {
            let mut command = Command::new(verb);
            command.set_word(keyword, format!("{}/{name}", self.library));
            more.into_iter().for_each(|(keyword, items)| command.set(keyword, items));
            Line { command, if_present: None }
        };
        let added = old.flatten().and_then(|old| entries.strip_prefix(old.as_slice()));
        if added.is_none() {
            let delete = command("DLTOBJ", "OBJ", Some(("OBJTYPE", vec![Item::word("*BNDDIR")])));
            let if_present =
                old.is_none().then(|| format!("/QSYS.LIB/{}.LIB/{name}.BNDDIR", self.library));
            lines.extend((old != Some(None)).then_some(Line { if_present, ..delete }));
            lines.push(command("CRTBNDDIR", "BNDDIR", None));
        }
        lines.extend(
            added
                .unwrap_or(entries)
                .chunks(ENTRIES_AT_ONCE)
                .map(|some| command("ADDBNDDIRE", "BNDDIR", Some(("OBJ", some.to_vec())))),
        );
    }
}
