//! Plans what only IBM i can make. Its modules are scanned and not compiled, and the binder checks
//! them as it does others. In the place of the link stands an action that says so, and fails.

use std::sync::Arc;

use bindery_cache::Digest;

use super::Planner;
use super::layout::folder_name;
use super::spec::ModuleFiles;
use super::task::Refusal;
use crate::abi::elf;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::hash;
use crate::base::path;
use crate::base::text::Span;
use crate::engine::{
    Action, ActionId, Cost, Kind, Name, ObservedDisk, Output, Step, StepContext, Work,
};
use crate::ile::Language;
use crate::ile::binder::ModuleName;
use crate::ile::scanner::{self, Unit};
use crate::manifest::{Exports, Member, ModuleId, Need, Options, Selected, Target, TargetId};

struct Scan {
    unit: Unit,
    own_name: String,
}

impl Planner<'_> {
    /// Why a module cannot be compiled here, if it cannot.
    pub(super) fn host_cause(&self, outer: &Options, member: &Member) -> Option<String> {
        let options = self.project.options_of(outer, member);
        let path = &member.source.value;
        match options.language_of(member) {
            Some(language @ (Language::Rpg | Language::Cl)) => {
                Some(format!("{path} is {}", language.name().to_uppercase()))
            }
            _ => (options.choices.host == Some(true)).then(|| format!("{path} has `host = true`")),
        }
    }

    /// The same of a target, whose services have been planned.
    pub(super) fn target_host_cause(
        &self,
        target: &Target,
        members: &[Member],
        options: &Options,
    ) -> Option<String> {
        members.iter().find_map(|member| self.host_cause(options, member)).or_else(|| {
            let service = target.services().find(|id| self.plan.specs[id].is_for_host)?;
            Some(format!(
                "it binds to service {}, which does too",
                self.project.target(service).name
            ))
        })
    }

    pub(super) fn add_host_target(
        &mut self,
        id: TargetId,
        members: &[Member],
        options: &Options,
        cause: &str,
    ) -> Result<()> {
        let target = self.project.target(id);
        let mut libraries = target.libraries.iter().map(|&id| self.project.target(id));
        if let Some(library) = libraries.find(|library| library.has_archive()) {
            return Err(self.project.refuse_on_host(library).note(cause));
        }
        let owner = folder_name(target.kind(), &target.name);
        let modules =
            members.iter().map(|member| self.add_scan(&owner, member, (options, &target.needs)));
        let modules = modules.collect::<Result<_>>()?;
        let mut spec = self.spec(target, members, modules, options);
        // IBM i has no other way to export what the modules define.
        if let Some(service) = spec.service.as_mut().filter(|service| service.exports.is_by_name())
        {
            service.exports = Exports::All;
        }
        // On the host, any module may be the entry.
        (spec.is_for_host, spec.public, spec.order.entry) = (true, None, None);
        let spec = Arc::new(spec);
        self.plan.specs.insert(id, spec.clone());
        self.plan.compiles.insert(id, Vec::new());
        let mut after = self.add_resolve(&spec);
        after.extend(target.exports().and_then(|_| self.add_verdict(&spec)));
        let action = self.add_refusal(
            (target.kind(), &target.name),
            cause,
            &self.layout.product(target),
            after,
        );
        self.plan.goals.insert(Selected::Target(id), vec![action]);
        self.scanned_modules
            .extend(members.iter().filter_map(|member| Some((member.module?, action))));
        Ok(())
    }

    /// For a named module that no target binds.
    pub(super) fn add_host_module(&mut self, id: ModuleId, cause: &str) -> Result<ActionId> {
        let module = self.project.module(id);
        let scanned = self.add_scan(
            &folder_name("module", &module.name),
            &module.as_member(id),
            (&module.base, &[]),
        )?;
        let product = format!("{}.host", scanned.object);
        Ok(self.add_refusal(
            ("module", &module.name),
            cause,
            &product,
            vec![self.files.name(&scanned.object)],
        ))
    }

    fn add_refusal(
        &mut self,
        (kind, name): (&str, &str),
        cause: &str,
        product: &str,
        after: Vec<Name>,
    ) -> ActionId {
        let error = Diagnostic::error(format!("{kind} {name} needs an IBM i: {cause}"))
            .code("needs-host")
            .help("`bindery check` verifies it here, and `bindery script` prints the commands that build it there");
        self.plan.graph.add(Action {
            kind: Kind::Host,
            title: self.files.name(name),
            work: Work::step(self.files, "", Arc::new(Refusal(error))),
            inputs: Vec::new(),
            after,
            outputs: vec![Output::Staged(self.files.name(product))],
            estimate: Cost::SLIGHT,
        })
    }

    fn add_scan(
        &mut self,
        owner: &str,
        member: &Member,
        (outer, needs): (&Options, &[(Need, Span)]),
    ) -> Result<ModuleFiles> {
        let project = self.project;
        let path = &member.source.value;
        let options = project.options_of(outer, member);
        let named = member.module.map(|id| project.module(id));
        let language = project.language_of(member, &options)?;
        let generated =
            self.generated(&[needs, named.map_or(&[], |module| &module.needs)].concat());
        let mut unit = options.unit(path, language, &project.libraries);
        unit.search.include.extend(generated.folders);
        let scan = Scan { unit, own_name: project.host_name(member) };
        let settings = hash::digest_of((&scan.unit, &scan.own_name));
        let source = self.files.name(path);
        let object = self.scans.entry(settings).or_insert_with(|| {
            let owner = named.map_or(owner.to_owned(), |module| {
                format!("{}/{owner}", folder_name("module", &module.name))
            });
            let object = format!("{}.scanned", self.layout.object_stem(&owner, path));
            self.plan.graph.add(Action {
                kind: Kind::Scan,
                title: source,
                work: Work::step(self.files, settings, Arc::new(scan)),
                inputs: vec![source],
                after: generated.files,
                outputs: vec![Output::Staged(self.files.name(&object))],
                estimate: Cost::SLIGHT,
            });
            object
        });
        let name = ModuleName::new(named.map(|module| module.name.as_str()), path::tidy(path));
        Ok(ModuleFiles {
            has_unknown_exports: language == Language::Cxx,
            ..ModuleFiles::new(name, object, options.text_format())
        })
    }
}

impl Step for Scan {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let disk = ObservedDisk::new(context.files);
        let mut scan = scanner::of(&disk, &self.unit)?;
        context.subjects = disk.subjects.take();
        context.report.append(&mut scan.warnings);
        let version = Digest::of_parts(scan.texts.values());
        Ok(Some(vec![elf::write_placeholder(&scan.to_module(&self.own_name), version.as_ref())?]))
    }
}
