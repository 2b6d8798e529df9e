//! Plans a target: its modules, the check of its binder source, and the resolution of its symbols.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use super::Planner;
use super::compile::{CobolEntry, Owner, PlannedModule, languages};
use super::layout::folder_name;
use super::resolve::CheckSource;
use super::spec::{BindSpec, ModuleFiles, PublicTypes, Runtime, ServiceSpec};
use crate::abi::ownership::is_toolchain_header;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::base::text::TextFormat;
use crate::engine::{Action, Cost, Kind, Name, Output, Work};
use crate::ile::Language;
use crate::ile::binder::{Entry, Interface, ModuleName};
use crate::manifest::{
    Dialect, Exports, Generated, List, Member, Need, Options, Role, Selected, Service, Target,
    TargetId,
};
use crate::native::toolchain::{Compile, Lib, Linker};

impl Planner<'_> {
    /// Types cost debug data in every compile, so they are recorded only where they can be of use.
    pub(super) fn records_types(&self, target: &Target) -> bool {
        let is_of_use = !target.clients.headers.is_empty()
            || target.options.choices.debug == Some(true)
            || self.released.frozen.contains(target.name.as_str());
        target.service().is_some() && is_of_use
    }

    pub(super) fn add_target(&mut self, id: TargetId) -> Result<()> {
        let target = self.project.target(id);
        if target.is_library() {
            return self.add_library(id);
        }
        let members = self.project.candidate_modules(target);
        if let Some(cause) = self.target_host_cause(target, &members, &target.options) {
            return self.add_host_target(id, &members, &target.options, &cause);
        }
        let owner = Owner {
            folder: Some(&folder_name(target.kind(), &target.name)),
            options: &target.options,
            target: Some(target),
            entry: self.cobol_entry(target, &target.options),
            has_printouts: true,
            exports: target.exports(),
        };
        let modules = self.add_members(owner, &members)?;
        self.warn_of_idle_options(&target.own_options, &languages(&modules));
        let verdict = self.add_link_of(id, &members, &modules)?;
        if target.has_archive() {
            self.add_static_variant(id, &members, verdict)?;
        }
        let launcher = target.is_program().then(|| self.add_launcher(target)).flatten();
        self.plan.goals.entry(Selected::Target(id)).or_default().extend(launcher);
        Ok(())
    }

    /// Returns the file that exists once a frozen service has passed.
    fn add_link_of(
        &mut self,
        id: TargetId,
        members: &[Member],
        modules: &[PlannedModule],
    ) -> Result<Option<Name>> {
        let target = self.project.target(id);
        let libraries = self.libraries_of(target)?;
        // What a module needs from the link, the link must provide.
        let named = members.iter().filter_map(|member| member.module);
        let options = named.fold(target.options.clone(), |all, module| {
            all.overlaid(&self.project.module(module).options)
        });
        self.warn_of_own_services_in_libs(id, &options);
        let link_options = self.with_link_options(options.clone(), &libraries);

        let all_modules = modules.iter().chain(libraries.iter().flat_map(|it| &it.modules));
        let mut compiles: Vec<Rc<Compile>> = all_modules.map(|it| it.compile.clone()).collect();
        compiles.dedup_by(|one, other| Rc::ptr_eq(one, other));
        self.refuse_mixed_compilers(target, &compiles)?;
        let generated = self.outputs_needed_by(target);
        let linker = self.toolchain.linker(
            &compiles,
            &link_options,
            &generated,
            target.service().is_some(),
        )?;
        self.warn_of_overridden_flags(target, &linker, &link_options);
        let module_files = self.modules_files(members, modules, &target.options);
        let mut spec = self.spec(target, members, module_files, &options);
        self.add_libraries_to(&mut spec, &libraries);
        self.add_tools_to(&mut spec, &linker, &compiles);
        let planned: Vec<_> = members.iter().zip(modules).collect();
        let survey = self.add_survey(target, &spec, &planned, &options)?;
        if let Some(public) = &mut spec.public {
            public.survey = survey;
        }
        let spec = Arc::new(spec);
        self.plan.specs.insert(id, spec.clone());
        self.note_controls(modules, &options)?;
        let verdict = self.add_bind(id, &spec, linker, &compiles, &options)?;
        self.note_for_clients(id, members, modules);
        self.plan.compiles.insert(id, compiles);
        Ok(verdict)
    }

    /// What a package must tell those who use the target.
    pub(super) fn note_for_clients(
        &mut self,
        id: TargetId,
        members: &[Member],
        modules: &[PlannedModule],
    ) {
        let mut compiles: Vec<_> = modules.iter().map(|module| module.compile.clone()).collect();
        compiles.dedup_by(|one, other| Rc::ptr_eq(one, other));
        self.plan.compiles.insert(id, compiles);
        self.plan.layout_flags.insert(id, layout_flags(members, modules));
    }

    /// Such modules would link, and then fail in ways that lead nowhere near the cause.
    fn refuse_mixed_compilers(&self, target: &Target, own: &[Rc<Compile>]) -> Result<()> {
        let of_services = target.services().flat_map(|id| &self.plan.compiles[&id]);
        let all: Vec<_> =
            own.iter().chain(of_services).filter(|it| it.machine.libc != "other").collect();
        let first = |language| all.iter().find(|compile| compile.language == language);
        let (Some(c), Some(cxx)) = (first(Language::C), first(Language::Cxx)) else {
            return Ok(());
        };
        let [for_c, for_cxx] =
            [c, cxx].map(|it| format!("{} on {}", it.machine.libc, it.machine.arch));
        if for_c == for_cxx {
            return Ok(());
        }
        let message =
            format!("the C and C++ of `{}` would be for different C libraries", target.label);
        let error =
            self.project.manifest.error(target.span.clone(), message).code("mixed-compilers");
        Err(error
            .note(format!(
                "{} compiles for {for_c}, and {} for {for_cxx}",
                c.compiler, cxx.compiler
            ))
            .help(
                "name two that belong together: in CC and CXX, or as a platform's `cc` and `cxx`",
            ))
    }

    pub(super) fn outputs_needed_by(&self, target: &Target) -> Vec<Generated> {
        let libraries = target.libraries.iter().flat_map(|&id| &self.project.target(id).needs);
        let outputs = target.needs.iter().chain(libraries).flat_map(|(need, _)| match need {
            Need::Task(id) => self.project.tasks[id.0].outputs.as_slice(),
            Need::Target(_) => &[],
        });
        outputs.cloned().collect()
    }

    fn warn_of_own_services_in_libs(&mut self, id: TargetId, options: &Options) {
        let project = self.project;
        let is_own = |name: &String| {
            project.service(name).is_ok_and(|own| own != id)
                || project.targets.iter().any(|other| other.is_library() && other.name == *name)
        };
        for library in options.list(List::Libs).iter().filter(|library| is_own(&library.value)) {
            let warning = Diagnostic::warning(format!(
                "`libs` takes `{}` from the system, not from this project",
                library.value
            ));
            let location = self.project.manifest.locate(library.span.clone());
            self.plan.warnings.push(warning.at(location).help("list the project's own in `uses`"));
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

    pub(super) fn modules_files(
        &self,
        members: &[Member],
        modules: &[PlannedModule],
        outer: &Options,
    ) -> Vec<ModuleFiles> {
        members
            .iter()
            .zip(modules)
            .map(|(member, it)| self.module_files(member, it, outer))
            .collect()
    }

    fn module_files(
        &self,
        member: &Member,
        module: &PlannedModule,
        outer: &Options,
    ) -> ModuleFiles {
        let object = self.files.text(module.object);
        let options = self.project.options_of(outer, member);
        let name = ModuleName::new(
            member.module.map(|id| self.project.module(id).name.as_str()),
            &member.source.value,
        );
        let is_split = module.compile.side_outputs.iter().any(|extension| extension == "dwo");
        ModuleFiles {
            native: self.files.text(module.native).to_owned(),
            has_ipa: module.compile.is_intermediate,
            required: module.required.map(|list| self.files.text(list).to_owned()),
            split_debug: object
                .strip_suffix('o')
                .filter(|_| is_split)
                .map(|stem| format!("{stem}dwo")),
            is_bs2000: options.choices.dialect == Some(Dialect::Bs2000)
                && module.language.is_c_family(),
            is_cobol: module.language == Language::Cobol,
            ..ModuleFiles::new(name, object, options.text_format())
        }
    }

    /// As far as it does not depend on the tools.
    pub(super) fn spec(
        &self,
        target: &Target,
        members: &[Member],
        modules: Vec<ModuleFiles>,
        options: &Options,
    ) -> BindSpec {
        let headers = &target.clients.headers;
        let copied = target.libraries.iter().flat_map(|&id| &self.project.target(id).members);
        let own_files = (members.iter().chain(copied))
            .map(|member| &member.source.value)
            .chain(headers)
            .map(|path| path::split(path).0);
        let own_folders =
            own_files.chain(options.list(List::Include).iter().map(|folder| folder.value.as_str()));
        let flags =
            [List::Flags, List::CFlags, List::CxxFlags].into_iter().flat_map(|it| options.list(it));
        let in_flags = flags.filter_map(|flag| flag.value.strip_prefix("-I"));
        let own_folders =
            own_folders.chain(in_flags.filter(|it| !is_toolchain_header(&format!("{it}/"))));
        let is_outside = |folder: &&str| folder.starts_with('/') || folder.starts_with("..");
        let own_folders: BTreeSet<String> =
            own_folders.filter(is_outside).map(path::normalize).collect();
        let folder = folder_name(target.kind(), &target.name);
        BindSpec {
            name: target.name.clone(),
            service: target.service().map(|service| self.service_spec(&target.name, service)),
            modules,
            prebuilt: target.prebuilt.clone(),
            archives: Vec::new(),
            is_for_host: false,
            text_format: target.options.text_format(),
            services: target
                .services()
                .map(|service| self.layout.bind_files(self.project.target(service)))
                .collect(),
            order: target.order(),
            files: self.layout.bind_files(target),
            list_style: Default::default(),
            runtime: Runtime::default(),
            public: (target.service().filter(|_| self.records_types(target)))
                .map(|service| PublicTypes { survey: None, marks: service.marks.clone() }),
            own_folders: own_folders.into_iter().collect(),
            type_memo: format!("{}/types/{folder}", self.layout.notes),
        }
    }

    fn service_spec(&self, name: &str, service: &Service) -> ServiceSpec {
        let releases =
            self.released.held.services.get(name).into_iter().flat_map(|it| &it.releases);
        let released = releases.filter_map(|(processor, release)| {
            let slots = release.abi.slots().filter(|it| it.soname() == service.names.soname())?;
            Some((processor.clone(), Interface { types: Default::default(), ..slots.clone() }))
        });
        ServiceSpec {
            exports: service.exports.clone(),
            names: service.names.clone(),
            released: released.collect(),
        }
    }

    fn add_tools_to(&self, spec: &mut BindSpec, linker: &Linker, compiles: &[Rc<Compile>]) {
        spec.list_style = linker.list_style();
        if spec.service.is_none() {
            return;
        }
        let copied = linker.libs.iter().filter(|lib| lib.is_bound_by_copy());
        spec.archives = copied.filter_map(Lib::path).map(String::from).collect();
        spec.runtime = Runtime {
            libraries: linker.runtime_libraries(self.files),
            ignores_versions: compiles.iter().any(|compile| compile.machine.libc == "musl"),
            compares_types_by_address: compiles.iter().any(|compile| compile.uses_libcxx()),
        };
    }

    /// Returns the files that it writes for the target's own link.
    pub(super) fn add_resolve(&mut self, spec: &Arc<BindSpec>) -> Vec<Name> {
        let files = self.files;
        let bind = &spec.files;
        let mut after = Vec::new();
        if let Some(Exports::BinderSource(path)) = spec.exports() {
            after.push(self.add_source_check(path, spec.text_format, &bind.signatures));
        }
        let mut for_link = vec![&bind.modules, &bind.glue];
        let mut for_others = Vec::new();
        match spec.exports() {
            None | Some(Exports::Visible) => {}
            Some(Exports::VersionScript(_)) => for_link.push(&bind.version_script),
            Some(Exports::All | Exports::BinderSource(_)) => {
                for_link.push(&bind.version_script);
                for_others.extend([&bind.stub, &bind.offer, &bind.review]);
            }
        }
        let outputs = for_link.iter().chain(&for_others);
        self.plan.graph.add(Action {
            kind: Kind::Resolve,
            title: files.name(&spec.name),
            work: Work::step(files, spec, spec.clone()),
            inputs: spec.inputs().map(|path| files.name(path)).collect(),
            after,
            outputs: outputs.map(|path| Output::Staged(files.name(path))).collect(),
            estimate: Cost::SLIGHT,
        });
        for_link.iter().map(|path| files.name(path)).collect()
    }

    /// An action of its own, so that its messages come once for each edit of the binder source,
    /// and before any module is compiled.
    fn add_source_check(&mut self, path: &str, text_format: TextFormat, signatures: &str) -> Name {
        let source = self.files.name(path);
        let signatures = self.files.name(signatures);
        self.plan.graph.add(Action {
            kind: Kind::Check,
            title: source,
            work: Work::step(
                self.files,
                text_format,
                Arc::new(CheckSource { path: path.to_owned(), text_format }),
            ),
            inputs: vec![source],
            after: Vec::new(),
            outputs: vec![Output::Staged(signatures)],
            estimate: Cost::URGENT,
        });
        signatures
    }
}

/// Those of a C or C++ module that has only its target's options, if there is one.
fn layout_flags(members: &[Member], modules: &[PlannedModule]) -> Vec<String> {
    let in_c = members.iter().zip(modules).filter(|(_, module)| module.language.is_c_family());
    let typical = in_c.min_by_key(|(member, _)| member.module.is_some());
    typical.map(|(_, module)| module.compile.layout_flags.clone()).unwrap_or_default()
}
