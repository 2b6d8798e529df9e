//! Plans a target's bind: check its binder source, resolve its symbols, compare it with what was
//! released, then link.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use super::Planner;
use super::compile::{CobolEntry, Owner, PlannedModule, languages};
use super::job::{Job, ModuleFiles, PublicHeaders};
use super::layout::folder_name;
use super::resolve::CheckSource;
use super::unresolved::Explainer;
use crate::binder::{Entry, Interface, ModuleName, Order, Provider};
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{Action, Cost, Kind, Name, Output, Work};
use crate::manifest::{
    Candidate, Choice, Exports, List, Member, Options, Role, Selected, Target, TargetId,
};
use crate::source::{self, Form, Language};
use crate::toolchain::{Compile, Link, LinkRequest, Product};

/// A rough guess, to which each module adds a millisecond.
const LINK_COST: Cost = Cost { millis: 30, megabytes: 200 };

impl Planner<'_> {
    /// Types cost debug data in every compile, so they are recorded only where they can be of use.
    pub(super) fn records_types(&self, target: &Target) -> bool {
        let Role::Service { headers, .. } = &target.role else { return false };
        let debug =
            target.options.choice(Choice::Debug).or(self.profile.options.choice(Choice::Debug));
        !headers.is_empty()
            || debug == Some("true")
            || self.released.frozen.contains(target.name.as_str())
    }

    pub(super) fn add_target(&mut self, id: TargetId) -> Result<()> {
        let target = self.project.target(id);
        let options = self.profile.options.overlaid(&target.options);
        let members = self.project.candidate_modules(target);
        if let Some(cause) = self.target_host_cause(target, &members, &options) {
            return self.add_host_target(id, &members, &options, &cause);
        }
        let (folder, entry) =
            (folder_name(target.kind(), &target.name), self.cobol_entry(target, &options));
        let modules = self.add_members(
            Owner {
                folder: Some(&folder),
                options: &options,
                needs: &target.needs,
                entry,
                has_printouts: true,
            },
            &members,
        )?;
        let module_files = members
            .iter()
            .zip(&modules)
            .map(|(member, module)| self.module_files(member, module, &options))
            .collect();
        self.warn_of_idle_options(&target.options, &languages(&modules));
        // What a module needs from the link, the link must provide.
        let named = members.iter().filter_map(|member| member.module);
        let options =
            named.fold(options, |all, module| all.overlaid(&self.project.module(module).options));
        self.warn_of_own_services_in_libs(id, &options);

        let mut compiles: Vec<Rc<Compile>> =
            modules.iter().map(|module| module.compile.clone()).collect();
        compiles.dedup_by(|one, other| Rc::ptr_eq(one, other));
        let job = Arc::new(self.job(target, (&members, module_files), &compiles, &options)?);
        self.plan.jobs.insert(id, job.clone());
        let link_files = self.add_resolve(&job);
        let verdict = target.exports().and_then(|_| self.add_verdict(&job));
        self.note_controls(&modules, &options)?;
        self.add_link(id, (link_files, verdict), &compiles, &options)?;
        self.plan.compiles.insert(id, compiles);
        if let Role::Service { has_archive: true, .. } = target.role {
            self.add_archive(id, &members, verdict)?;
        }
        Ok(())
    }

    fn warn_of_own_services_in_libs(&mut self, id: TargetId, options: &Options) {
        for library in options
            .list(List::Libs)
            .iter()
            .filter(|library| self.project.service(&library.value).is_ok_and(|own| own != id))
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

    /// A COBOL module has no `main` unless it is given one.
    fn cobol_entry(&self, target: &Target, options: &Options) -> Option<CobolEntry> {
        let Role::Program { entry } = target.role else { return None };
        let is_cobol = |member: &Member| {
            self.project.options_of(options, member).language_of(member) == Some(Language::Cobol)
        };
        let member = if let Entry::Module(chosen) = entry {
            chosen
        } else {
            target.members.iter().position(is_cobol)?
        };
        let is_chosen = matches!(entry, Entry::Module(_)) || entry == Entry::First && member == 0;
        Some(CobolEntry { member, gives_way: !is_chosen })
    }

    fn module_files(
        &self,
        member: &Member,
        module: &PlannedModule,
        outer: &Options,
    ) -> ModuleFiles {
        let (object, options) =
            (self.files.text(module.object), self.project.options_of(outer, member));
        let name = ModuleName::new(
            member.module.map(|id| self.project.module(id).name.as_str()),
            &member.source.value,
        );
        let is_split = module.compile.side_outputs.iter().any(|extension| extension == "dwo");
        ModuleFiles {
            native: self.files.text(module.native).to_owned(),
            has_ipa: module.compile.is_intermediate,
            split_debug: object
                .strip_suffix('o')
                .filter(|_| is_split)
                .map(|stem| format!("{stem}dwo")),
            is_bs2000: options.choice(Choice::Dialect) == Some("bs2000")
                && module.language.is_c_family(),
            is_cobol: module.language == Language::Cobol,
            ..ModuleFiles::new(name, object, options.form())
        }
    }

    pub(super) fn job(
        &self,
        target: &Target,
        (members, modules): (&[Member], Vec<ModuleFiles>),
        compiles: &[Rc<Compile>],
        options: &Options,
    ) -> Result<Job> {
        let headers =
            if let Role::Service { headers, .. } = &target.role { headers.as_slice() } else { &[] };
        let own_files = members
            .iter()
            .map(|member| &member.source.value)
            .chain(headers)
            .map(|path| source::split(path).0);
        let own_folders =
            own_files.chain(options.list(List::Include).iter().map(|folder| folder.value.as_str()));
        let own_folders: BTreeSet<String> =
            own_folders.filter(|folder| folder.starts_with('/')).map(source::normalize).collect();
        let search_folders = compiles
            .iter()
            .max_by_key(|compile| compile.header_folders.len())
            .map(|compile| compile.header_folders.clone());
        Ok(Job {
            name: target.name.clone(),
            exports: target.exports().cloned(),
            modules,
            is_for_host: false,
            form: self.project.form_of(target, self.profile),
            services: target
                .services()
                .map(|service| self.layout.bind_files(self.project.target(service)))
                .collect(),
            order: order(target),
            files: self.layout.bind_files(target),
            list_style: self.toolchain.list_style(compiles)?,
            public: self.records_types(target).then(|| PublicHeaders {
                headers: headers.to_vec(),
                search_folders: search_folders.unwrap_or_default(),
            }),
            own_folders: own_folders.into_iter().collect(),
            type_memo: format!(
                "{}/types/{}",
                self.layout.notes,
                folder_name(target.kind(), &target.name)
            ),
        })
    }

    /// Returns the files that it writes for the target's own link.
    pub(super) fn add_resolve(&mut self, job: &Arc<Job>) -> Vec<Name> {
        let (files, bind) = (self.files, &job.files);
        let read = job
            .modules
            .iter()
            .map(|module| &module.native)
            .chain(job.services.iter().map(|service| &service.offer));
        let mut inputs = Vec::from_iter(read.map(|path| files.name(path)));
        let mut after = Vec::new();
        if let Some(Exports::BinderSource(path)) = &job.exports {
            inputs.push(files.name(path));
            after.push(self.add_source_check(path, job.form, &bind.signatures));
        }
        let (mut for_link, mut for_others) = (vec![&bind.modules, &bind.glue], Vec::new());
        if job.exports.is_some() {
            for_link.push(&bind.version_script);
            for_others.extend([&bind.stub, &bind.offer, &bind.review]);
        }
        self.plan.graph.add(Action {
            kind: Kind::Resolve,
            title: files.name(&job.name),
            work: Work::step(files, &format!("{job:?}"), job.clone()),
            inputs,
            after,
            outputs: for_link
                .iter()
                .chain(&for_others)
                .map(|path| Output::Staged(files.name(path)))
                .collect(),
            estimate: Cost::SLIGHT,
        });
        for_link.iter().map(|path| files.name(path)).collect()
    }

    /// An action of its own, so that its messages come once for each edit of the binder source,
    /// and before any module is compiled.
    fn add_source_check(&mut self, path: &str, form: Form, signatures: &str) -> Name {
        let (source, signatures) = (self.files.name(path), self.files.name(signatures));
        self.plan.graph.add(Action {
            kind: Kind::Check,
            title: source,
            work: Work::step(
                self.files,
                &format!("{form:?}"),
                Arc::new(CheckSource { path: path.to_owned(), form }),
            ),
            inputs: vec![source],
            after: Vec::new(),
            outputs: vec![Output::Staged(signatures)],
            estimate: Cost::URGENT,
        });
        signatures
    }

    fn add_link(
        &mut self,
        id: TargetId,
        (mut inputs, verdict): (Vec<Name>, Option<Name>),
        compiles: &[Rc<Compile>],
        options: &Options,
    ) -> Result<()> {
        let (files, target, job) =
            (self.files, self.project.target(id), self.plan.jobs[&id].clone());
        let soname = Interface::soname(&target.name);
        let (product, title) = match target.role {
            Role::Program { .. } => {
                (Product::Program { exports_all: self.has_open_service(target) }, &target.name)
            }
            Role::Service { .. } => (
                Product::Service { soname: &soname, version_script: &job.files.version_script },
                &soname,
            ),
        };
        let unresolved = Box::new(Explainer { job: job.clone(), all_jobs: self.all_jobs.clone() });
        let allows_unresolved = target.allow.unresolved;
        let further_objects = Vec::from_iter(self.add_counts_hook(target, compiles, options)?);
        let Link { command, inputs: named_files, ipa_records } =
            self.toolchain.link(LinkRequest {
                product,
                modules: &job.files.modules,
                further_objects: &further_objects,
                optimizer_cache: &self.layout.optimizer_cache(),
                allows_unresolved,
                unresolved,
                compiles,
                options,
            })?;
        self.plan.ipa_records.extend(ipa_records.map(|flags| (id, flags)));
        inputs.extend(further_objects.iter().map(|object| files.name(object)));

        let file_of = |provider: &Provider| match *provider {
            Provider::Module(at) => files.name(&job.modules[at].object),
            Provider::Service(at) => files.name(&job.services[at].stub),
        };
        inputs.extend(job.order.listed.iter().map(file_of).chain(named_files));
        // The link reads only their stubs, but a client is of no use before its services exist.
        let libraries = target
            .services()
            .map(|service| files.name(&self.layout.product(self.project.target(service))));
        let printouts = std::mem::take(&mut self.printouts);
        let action = self.plan.graph.add(Action {
            kind: Kind::Bind,
            title: files.name(title),
            work: Work::Command(command),
            inputs,
            after: job
                .order
                .searched
                .iter()
                .map(|(provider, _)| file_of(provider))
                .chain(libraries)
                .chain(verdict)
                .chain(printouts)
                .chain(self.products_of(&target.needs))
                .collect(),
            outputs: vec![Output::Staged(files.name(&self.layout.product(target)))],
            estimate: match job.modules.iter().filter(|module| module.has_ipa).count() as u32 {
                0 => Cost { millis: LINK_COST.millis + job.modules.len() as u32, ..LINK_COST },
                optimized => {
                    Cost { millis: 200 * optimized, megabytes: LINK_COST.megabytes + 5 * optimized }
                }
            },
        });
        self.plan.goals.insert(Selected::Target(id), vec![action]);
        Ok(())
    }

    /// Whether any service that it loads leaves imports for the program to resolve.
    fn has_open_service(&self, target: &Target) -> bool {
        let mut is_open = vec![false; self.project.targets.len()];
        for id in self.project.targets_in_order() {
            let service = self.project.target(id);
            is_open[id.0] =
                service.allow.unresolved || service.services().any(|used| is_open[used.0]);
        }
        target.services().any(|used| is_open[used.0])
    }
}

/// Counts as `Project::candidate_modules` and `Target::services` do.
pub fn order(target: &Target) -> Order {
    let (mut modules, mut services) = (target.members.len().., target.uses.len()..);
    let listed = (0..modules.start)
        .map(Provider::Module)
        .chain((0..services.start).map(Provider::Service))
        .collect();
    let searched = target.searched.iter().filter_map(|(candidate, directory)| {
        let provider = match candidate {
            Candidate::Module(_) => Provider::Module(modules.next()?),
            Candidate::Service(_) => Provider::Service(services.next()?),
        };
        Some((provider, directory.clone()))
    });
    let entry = if let Role::Program { entry } = target.role { Some(entry) } else { None };
    Order { listed, searched: searched.collect(), entry, allow: target.allow }
}
