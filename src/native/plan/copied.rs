//! Plans libraries. Their users bind the modules themselves, as from a binding directory, so that IPA,
//! PGO and the binder's messages reach across. The archive is for clients outside the build.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Planner;
use super::compile::{Owner, PlannedModule, languages};
use super::layout::folder_name;
use super::spec::{BindSpec, ModuleFiles};
use crate::base::diagnostic::Result;
use crate::ile::binder::Provider;
use crate::manifest::{Exports, List, Options, Selected, Target, TargetId};

/// The options of a library that count where it is linked.
const FOR_THE_LINK: [List; 3] = [List::Libs, List::LinkFlags, List::PkgConfig];

/// A library's modules, compiled in one way.
pub struct Copied {
    pub id: TargetId,
    pub modules: Vec<PlannedModule>,
    files: Vec<ModuleFiles>,
}

impl<'a> Planner<'a> {
    pub(super) fn add_library(&mut self, id: TargetId) -> Result<()> {
        let target = self.project.target(id);
        if let Some(cause) =
            target.members.iter().find_map(|it| self.host_cause(&target.options, it))
        {
            return Err(self.project.refuse_on_host(target).note(cause));
        }
        self.plan.goals.insert(Selected::Target(id), Vec::new());
        let copied = self.copied(id, false)?;
        if !copied.modules.is_empty() {
            self.warn_of_idle_options(&target.own_options, &languages(&copied.modules));
        }
        self.note_for_clients(id, &target.members, &copied.modules);
        if target.has_archive() {
            self.add_archive(id, &copied.modules, None)?;
        }
        let archives = target.libraries.iter().chain([&id]).map(|&id| self.copied(id, false));
        let archives = archives.collect::<Result<Vec<_>>>()?;
        let compiles: Vec<_> =
            archives.iter().flat_map(|it| self.plan.compiles[&it.id].clone()).collect();
        let options = self.with_link_options(target.options.clone(), &archives);
        let linker =
            self.toolchain.linker(&compiles, &options, &self.outputs_needed_by(target), false)?;
        self.plan.link_needs.insert(id, linker.into());
        Ok(())
    }

    /// A library takes part in the IPA of its user, unless its own options say otherwise.
    pub(super) fn libraries_of(&mut self, user: &Target) -> Result<Vec<Rc<Copied>>> {
        let project = self.project;
        let has_ipa = |id| project.target(id).options.choices.ipa.or(user.options.choices.ipa);
        user.libraries.iter().map(|&id| self.copied(id, has_ipa(id) == Some(true))).collect()
    }

    fn copied(&mut self, id: TargetId, has_ipa: bool) -> Result<Rc<Copied>> {
        if let Some(known) = self.copied.get(&(id, has_ipa)) {
            return Ok(known.clone());
        }
        let target = self.project.target(id);
        let options = target.options.clone().with(|choices| choices.ipa = Some(has_ipa));
        let owner = Owner {
            folder: Some(&folder_name(if has_ipa { "ipa" } else { "library" }, &target.name)),
            options: &options,
            target: Some(target),
            entry: None,
            has_printouts: true,
            exports: self.exports_of_users(id),
        };
        let modules = self.add_members(owner, &target.members)?;
        if has_ipa {
            self.note_controls(&modules, &options)?;
        }
        let files = self.modules_files(&target.members, &modules, &options);
        let copied = Rc::new(Copied { id, modules, files });
        self.copied.insert((id, has_ipa), copied.clone());
        Ok(copied)
    }

    /// Its modules must suit the service that asks the most of them.
    fn exports_of_users(&self, id: TargetId) -> Option<&'a Exports> {
        let users = self.project.targets.iter().filter(|user| user.libraries.contains(&id));
        users
            .filter_map(Target::exports)
            .max_by_key(|it| (it.is_by_name(), matches!(it, Exports::All)))
    }

    /// The options for the link of a target with its libraries.
    pub(super) fn with_link_options(&self, options: Options, libraries: &[Rc<Copied>]) -> Options {
        libraries.iter().fold(options, |all, library| {
            let target = self.project.target(library.id);
            let named = target.members.iter().filter_map(|member| member.module);
            let layers = named.map(|id| &self.project.module(id).options).chain([&target.options]);
            layers.fold(all, |all, layer| all.joined(&layer.only(&FOR_THE_LINK)))
        })
    }

    pub(super) fn add_libraries_to(&self, spec: &mut BindSpec, libraries: &[Rc<Copied>]) {
        if libraries.is_empty() {
            return;
        }
        // A source that several of them name is bound once.
        let mut known: FxHashSet<_> = spec.modules.iter().map(|it| it.object.clone()).collect();
        for library in libraries {
            let target = self.project.target(library.id);
            for files in library.files.iter().filter(|it| known.insert(it.object.clone())) {
                let provider = Provider::Module(spec.modules.len());
                spec.modules.push(files.clone());
                if target.is_whole() {
                    let listed = &mut spec.order.listed;
                    listed.insert(
                        listed.partition_point(|it| matches!(it, Provider::Module(_))),
                        provider,
                    );
                } else {
                    spec.order.searched.push((provider, target.label.clone()));
                }
            }
            let new = target.prebuilt.iter().filter(|path| !spec.prebuilt.contains(path));
            spec.prebuilt.extend(new.cloned().collect::<Vec<_>>());
        }
    }
}
