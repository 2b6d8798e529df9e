//! The objects of one library, and which of them to create.

use std::collections::{BTreeMap, BTreeSet};

use super::Line;
use super::bind::{Bind, Inputs};
use super::context::{Context, Settings};
use super::module::HostModule;
use super::one_step;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::cl::{Command, Item, is_name};
use crate::ile::member::PlainDisk;
use crate::manifest::{Member, ModuleId, Options, Project, Target};

/// ADDBNDDIRE takes no more at once.
const ENTRIES_AT_ONCE: usize = 50;

#[derive(Default)]
pub struct Objects {
    library: String,
    /// Each with its entries.
    directories: BTreeMap<String, Vec<Item>>,
    modules: BTreeMap<String, HostModule>,
    /// Each after the service programs that it may be bound to.
    binds: Vec<Bind>,
    pub warnings: Vec<Diagnostic>,
}

impl Objects {
    pub fn of(project: &Project, settings: &Settings) -> Result<Self> {
        let context = Context { project, settings, disk: &PlainDisk::new(&project.workspace) };
        let mut objects = Self { library: settings.library.clone(), ..Self::default() };
        for id in project.targets_in_order() {
            match project.target(id) {
                library if library.is_library() && library.has_archive() => {
                    return Err(project.refuse_on_host(library));
                }
                other if other.is_library() || other.is_for_test => {}
                target => objects.add_bind(context, target)?,
            }
        }
        let bound = project.bound_modules();
        for id in (0..project.modules.len()).map(ModuleId).filter(|id| !bound.contains(id)) {
            let module = project.module(id);
            let member = module.as_member(id);
            objects.add_module(context, &project.host_name(&member), &member, &module.base)?;
        }
        for directory in &project.directories {
            let mut entries = Vec::new();
            for entry in directory.entries.iter().map(|listed| context.entry(listed)) {
                entries.extend((!entries.contains(&entry)).then_some(entry));
            }
            objects
                .directories
                .insert(context.name("binding directory", &directory.name, None)?, entries);
        }
        let undecided = objects.binds.iter().filter(|bind| bind.leaves_default_group_unasked);
        objects.warnings.extend(one_step::advice(undecided.map(|bind| &bind.name).collect()));
        Ok(objects)
    }

    fn add_bind(&mut self, context: Context, target: &Target) -> Result<()> {
        let name = context.name(target.kind(), &target.name, None)?;
        let options = target.options.clone();
        let mut names = Vec::new();
        for (at, member) in context.project.candidate_modules(target).iter().enumerate() {
            // A binding directory's module is one object for all who search it.
            let outer = if at < target.members.len() { &options } else { &context.project.base };
            let own_name = context.project.host_name(member);
            // A program's only source may have any file name.
            let is_only = at == 0
                && target.members.len() == 1
                && target.is_program()
                && member.module.is_none();
            let module_name = if is_only && !is_name(&own_name) { &name } else { &own_name };
            names.push(self.add_module(context, module_name, member, outer)?);
        }
        let modules = names.iter().map(|name| &self.modules[name]).collect();
        let services =
            target.services().filter_map(|id| self.service(&context.target_name(id))).collect();
        let mut warnings = Vec::new();
        let bind =
            Inputs { context, target, name, options, modules, services }.bind(&mut warnings)?;
        self.warnings.append(&mut warnings);
        if self.namesake(&bind).is_some() {
            let cause = format!("two {}s are both {} on IBM i", bind.kind, bind.name);
            return Err(Diagnostic::error(cause).code("host-name").help("rename one"));
        }
        self.binds.push(bind);
        Ok(())
    }

    fn namesake(&self, bind: &Bind) -> Option<&Bind> {
        self.binds.iter().find(|own| own.name == bind.name && own.kind == bind.kind)
    }

    fn service(&self, name: &str) -> Option<&Bind> {
        self.binds.iter().find(|bind| bind.name == name && bind.interface.is_some())
    }

    /// Returns its name. A library holds one module of each.
    fn add_module(
        &mut self,
        context: Context,
        name: &str,
        member: &Member,
        outer: &Options,
    ) -> Result<String> {
        let mut module = HostModule::new(context, name, member, outer)?;
        let name = module.name.clone();
        match self.modules.get(&name) {
            None => {
                self.warnings.append(&mut module.scan.warnings);
                self.modules.insert(name.clone(), module);
            }
            Some(known) if known.command == module.command => {}
            Some(known) => {
                let cause = format!("two different modules are both {name} on IBM i");
                let help =
                    "give both the same options, or one a [module.NAME] table with another name";
                return Err(Diagnostic::error(cause)
                    .code("host-name")
                    .at(context.project.manifest.locate(member.source.span.clone()))
                    .note(format!("one is {}", known.command))
                    .note(format!("the other is {}", module.command))
                    .help(help));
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
        lines.extend(
            self.creations(old).into_iter().map(|command| Line { command, if_present: None }),
        );
        lines
    }

    /// The commands for modules and binds, each after what it needs.
    fn creations(&self, old: Option<&Self>) -> Vec<Command> {
        let is_new = |module: &&HostModule| {
            old.and_then(|old| old.modules.get(&module.name)).is_none_or(|old| !old.is_same(module))
        };
        let changed: BTreeSet<_> =
            self.modules.values().filter(is_new).map(|module| &module.name).collect();
        let mut waiting = changed.clone();
        // The services whose clients must be bound again.
        let mut broken = BTreeSet::new();
        let mut circular = Vec::new();
        let mut commands = Vec::new();
        for bind in &self.binds {
            for (at, name) in bind.candidates.iter().enumerate() {
                // CRTBNDRPG and its kin compile the first module themselves.
                if waiting.remove(name) && !(at == 0 && bind.is_from_source) {
                    commands.push(self.modules[name].command.clone());
                }
            }
            let before = old.and_then(|old| old.namesake(bind));
            let has_changed = before.is_none_or(|before| !before.is_same(bind))
                || bind.modules.iter().any(|name| changed.contains(name));
            let is_due = has_changed || bind.services.iter().any(|name| broken.contains(name));
            let called_later: Vec<_> =
                bind.later_services.iter().filter(|name| self.is_called(name, bind)).collect();
            if called_later.is_empty() {
                commands.extend(is_due.then(|| bind.command.clone()));
            } else {
                // Of services that call each other, the first is bound twice.
                commands.extend(is_due.then(|| bind.leaving_unresolved()));
                circular.push((bind, is_due, called_later));
            }
            if !bind.serves_clients_of(before, has_changed) {
                broken.insert(&bind.name);
            }
        }
        for (bind, is_due, called) in circular {
            if is_due || called.iter().any(|name| broken.contains(name)) {
                commands.push(bind.command.clone());
            }
        }
        commands.extend(waiting.into_iter().map(|name| self.modules[name].command.clone()));
        commands
    }

    fn is_called(&self, service: &str, caller: &Bind) -> bool {
        let interface = self.service(service).and_then(|bind| bind.interface.as_ref());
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
        for some in added.unwrap_or(entries).chunks(ENTRIES_AT_ONCE) {
            lines.push(command("ADDBNDDIRE", "BNDDIR", Some(("OBJ", some.to_vec()))));
        }
    }
}
