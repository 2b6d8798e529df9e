//! Plans a target's bind: check its binder source, resolve its symbols, then link.

use std::rc::Rc;

use super::Planner;
use super::compile::{PlannedModule, languages};
use super::layout::folder_name;
use super::resolve::{CheckSource, Resolve};
use crate::binder::Interface;
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{Action, Kind, Name, Output, Work};
use crate::manifest::{Exports, List, Options, Role, Selected, Target, TargetId};
use crate::toolchain::{Compile, LinkRequest, Product};

/// A rough cost in milliseconds, to which each module adds one.
const LINK_START: u32 = 30;

impl Planner<'_> {
    pub(super) fn add_target(&mut self, id: TargetId) -> Result<()> {
        let target = self.project.target(id);
        let options = self.profile.options.overlaid(&target.options);
        let modules =
            self.add_members(&folder_name(target.kind(), &target.name), &target.members, &options)?;
        self.warn_of_idle_options(&target.options, &languages(&modules));
        // What a module needs from the link, the link must provide.
        let named = target.members.iter().filter_map(|member| member.module);
        let options =
            named.fold(options, |all, module| all.overlaid(&self.project.module(module).options));

        for library in options.list(List::Libs) {
            if self
                .project
                .select(&format!("service:{}", library.value))
                .is_ok_and(|own| own != [Selected::Target(id)])
            {
                let warning = Diagnostic::warning(format!(
                    "`libs` takes `{}` from the system, not from this project",
                    library.value
                ));
                let location = self.project.manifest.locate(library.span.clone());
                self.plan
                    .warnings
                    .push(warning.at(location).help("list the project's own service in `uses`"));
            }
        }
        let link_files = self.add_resolve(target, &modules);
        self.add_link(id, &modules, link_files, &options)
    }

    /// Returns the files that it writes for the target's own link.
    fn add_resolve(&mut self, target: &Target, modules: &[PlannedModule]) -> Vec<Name> {
        let (files, bind) = (self.files, self.layout.bind_files(target));
        let used = target
            .uses
            .iter()
            .map(|(used, _)| self.layout.bind_files(self.project.target(*used)).interface);
        let step = Resolve {
            name: target.name.clone(),
            exports: match &target.role {
                Role::Program => None,
                Role::Service { exports, .. } => Some(exports.clone()),
            },
            modules: modules
                .iter()
                .map(|module| {
                    [module.source, module.object].map(|name| files.text(name).to_owned()).into()
                })
                .collect(),
            used_interfaces: used.collect(),
            glue: bind.glue.clone(),
        };
        let mut inputs = Vec::from_iter(modules.iter().map(|module| module.object));
        inputs.extend(step.used_interfaces.iter().map(|path| files.name(path)));
        let mut after = Vec::new();
        if let Some(Exports::BinderSource(path)) = &step.exports {
            inputs.push(files.name(path));
            after.push(self.add_source_check(path, &bind.signatures));
        }
        let (mut for_link, mut for_clients) = (vec![&bind.modules, &bind.glue], Vec::new());
        if step.exports.is_some() {
            for_link.push(&bind.version_script);
            for_clients.extend([&bind.interface, &bind.stub]);
        }
        self.plan.graph.add(Action {
            kind: Kind::Resolve,
            title: files.name(&target.name),
            work: Work::step(files, &format!("{step:?}"), step),
            inputs,
            after,
            outputs: for_link
                .iter()
                .chain(&for_clients)
                .map(|path| Output::Staged(files.name(path)))
                .collect(),
            estimate: 1,
        });
        for_link.iter().map(|path| files.name(path)).collect()
    }

    /// An action of its own, so that its messages come once for each edit of the binder source,
    /// and before any module is compiled.
    fn add_source_check(&mut self, path: &str, signatures: &str) -> Name {
        let (source, signatures) = (self.files.name(path), self.files.name(signatures));
        self.plan.graph.add(Action {
            kind: Kind::Check,
            title: source,
            work: Work::step(self.files, "", CheckSource { path: path.to_owned() }),
            inputs: vec![source],
            after: Vec::new(),
            outputs: vec![Output::Staged(signatures)],
            estimate: u32::MAX / 2,
        });
        signatures
    }

    fn add_link(
        &mut self,
        id: TargetId,
        modules: &[PlannedModule],
        mut inputs: Vec<Name>,
        options: &Options,
    ) -> Result<()> {
        let (files, target) = (self.files, self.project.target(id));
        let (bind, soname) = (self.layout.bind_files(target), Interface::soname(&target.name));
        let used = Vec::from_iter(target.uses.iter().map(|(used, _)| self.project.target(*used)));
        let stubs = Vec::from_iter(used.iter().map(|service| self.layout.bind_files(service).stub));
        let mut compiles: Vec<Rc<Compile>> =
            modules.iter().map(|module| module.compile.clone()).collect();
        compiles.dedup_by(|one, other| Rc::ptr_eq(one, other));
        let (product, title) = match target.role {
            Role::Program => (Product::Program, &target.name),
            Role::Service { .. } => (
                Product::Service { soname: &soname, version_script: &bind.version_script },
                &soname,
            ),
        };
        let request = LinkRequest {
            product,
            modules: &bind.modules,
            services: &stubs,
            compiles: &compiles,
            options,
        };
        let (command, named_files) = self.toolchain.link(&request)?;

        inputs.extend(modules.iter().map(|module| module.object));
        inputs.extend(stubs.iter().map(|stub| files.name(stub)).chain(named_files));
        let action = self.plan.graph.add(Action {
            kind: Kind::Bind,
            title: files.name(title),
            work: Work::Command(command),
            inputs,
            // The link reads only their stubs, but a client is of no use before its services exist.
            after: used.iter().map(|service| files.name(&self.layout.product(service))).collect(),
            outputs: vec![Output::Staged(files.name(&self.layout.product(target)))],
            estimate: LINK_START + modules.len() as u32,
        });
        self.plan.goals.insert(Selected::Target(id), vec![action]);
        Ok(())
    }
}
