//! Plans a target's link, and what must come before and after it.
//!
//! ```text
//! with slots:  resolve -> verdict -> link -> links to the file
//! by name:     resolve -> link -> describe -> verdict -> publish -> links to the file
//! ```

use std::rc::Rc;
use std::sync::Arc;

use super::Planner;
use super::checks::FixedText;
use super::library::{Describe, Publish};
use super::spec::BindSpec;
use super::unresolved::Explainer;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::engine::{Action, ActionId, Cost, Kind, Name, Output, Work};
use crate::ile::binder::{LibraryLink, Provider};
use crate::manifest::{Exports, Options, Selected, Target, TargetId};
use crate::native::toolchain::{Compile, Lib, Link, LinkRequest, Linker, Product, VersionScript};

/// A rough guess, to which each module adds a millisecond.
const LINK_COST: Cost = Cost { millis: 30, megabytes: 200 };

pub struct PlannedLink {
    pub action: ActionId,
    /// If it optimizes across modules: the flags that make it tell what it does.
    pub ipa_records: Option<Vec<String>>,
}

/// What a target is linked with, and what a client of its archive must be.
pub struct LinkNeeds {
    pub libs: Vec<Lib>,
    pub client_flags: Vec<String>,
}

impl From<Linker> for LinkNeeds {
    fn from(Linker { libs, client_flags, .. }: Linker) -> Self {
        Self { libs, client_flags }
    }
}

impl Planner<'_> {
    /// Returns the file that exists once a frozen service has passed.
    pub(super) fn add_bind(
        &mut self,
        id: TargetId,
        spec: &Arc<BindSpec>,
        linker: Linker,
        compiles: &[Rc<Compile>],
        options: &Options,
    ) -> Result<Option<Name>> {
        let target = self.project.target(id);
        let product = self.files.name(&self.layout.product(target));
        let mut inputs = self.add_resolve(spec);
        let has_slots = spec.service.is_some() && !spec.is_by_name();
        let mut verdict = has_slots.then(|| self.add_verdict(spec)).flatten();
        let further_objects: Vec<String> =
            self.add_counts_hook(target, compiles, options)?.into_iter().collect();
        inputs.extend(further_objects.iter().map(|object| self.files.name(object)));
        let link = self.link_command(target, spec, &linker, &further_objects)?;

        let output = if spec.is_by_name() { self.files.name(&spec.files.linked) } else { product };
        let mut action = self.link_action(target, spec, &link, inputs, output);
        action.after.extend(verdict);
        let mut goal = self.plan.graph.add(action);
        self.plan.links.insert(id, PlannedLink { action: goal, ipa_records: link.ipa_records });
        self.plan.link_needs.insert(id, linker.into());

        if spec.is_by_name() {
            self.add_describe(spec, target);
            verdict = self.add_verdict(spec);
            goal = self.add_publish(spec, product, verdict);
        }
        let links = target.service().map(|service| service.names.links()).unwrap_or_default();
        let mut goals = vec![goal];
        goals.extend(links.into_iter().map(|link| self.add_library_link(link, product)));
        self.plan.goals.insert(Selected::Target(id), goals);
        Ok(verdict)
    }

    fn link_command(
        &self,
        target: &Target,
        spec: &Arc<BindSpec>,
        linker: &Linker,
        further_objects: &[String],
    ) -> Result<Link> {
        let soname = &target.service().map(|service| service.names.soname()).unwrap_or_default();
        let script = &spec.files.version_script;
        let product = match target.exports() {
            None => Product::Program {
                exports_all: self.has_open_service(target),
                run_path: self.installation.run_path.as_deref(),
            },
            Some(Exports::All | Exports::BinderSource(_)) => {
                Product::Service { soname, version_script: script }
            }
            Some(Exports::Visible) => Product::Library { soname, version_script: None },
            Some(Exports::VersionScript(original)) => Product::Library {
                soname,
                version_script: Some(VersionScript { original, copy: script }),
            },
        };
        let request = LinkRequest {
            product,
            modules: &spec.files.modules,
            further_objects,
            optimizer_cache: &self.layout.optimizer_cache(target),
            names_libc: self.installation.names_libc && target.service().is_some(),
            allows_unresolved: target.allow.unresolved,
            unresolved: Box::new(Explainer {
                spec: spec.clone(),
                all_specs: self.all_specs.clone(),
            }),
        };
        self.toolchain.link(linker, request)
    }

    fn link_action(
        &mut self,
        target: &Target,
        spec: &BindSpec,
        link: &Link,
        mut inputs: Vec<Name>,
        output: Name,
    ) -> Action {
        let files = self.files;
        let file_of = |provider: &Provider| match *provider {
            Provider::Module(at) => files.name(&spec.modules[at].object),
            Provider::Service(at) => files.name(&spec.services[at].stub),
        };
        inputs.extend(spec.order.listed.iter().map(file_of));
        inputs.extend(spec.prebuilt.iter().map(|path| files.name(path)));
        inputs.extend(&link.inputs);

        let mut after: Vec<Name> =
            spec.order.searched.iter().map(|(entry, _)| file_of(entry)).collect();
        // The link reads only their stubs, but a client is of no use before its services exist.
        let services = target.services().map(|service| self.project.target(service));
        let libraries = services.flat_map(|service| self.layout.product_and_links(service));
        after.extend(libraries.map(|path| files.name(&path)));
        after.append(&mut self.printouts);
        after.extend(self.products_of(&target.needs));
        Action {
            kind: Kind::Bind,
            title: files.name(path::split(&self.layout.product(target)).1),
            work: Work::Command(link.command.clone()),
            inputs,
            after,
            outputs: vec![Output::Staged(output)],
            estimate: link_cost(spec),
        }
    }

    fn add_describe(&mut self, spec: &Arc<BindSpec>, target: &Target) {
        let files = self.files;
        let bind = &spec.files;
        let soname = target.service().map(|service| service.names.soname()).unwrap_or_default();
        let outputs = [&bind.stub, &bind.full_stub, &bind.offer, &bind.review, &bind.annex];
        self.plan.graph.add(Action {
            kind: Kind::Describe,
            title: files.name(&soname),
            work: Work::step(files, spec, Arc::new(Describe { spec: spec.clone(), soname })),
            inputs: spec
                .inputs()
                .chain([bind.linked.as_str()])
                .map(|path| files.name(path))
                .collect(),
            after: Vec::new(),
            outputs: outputs.map(|path| Output::Staged(files.name(path))).to_vec(),
            estimate: Cost::SLIGHT,
        });
    }

    fn add_publish(
        &mut self,
        spec: &Arc<BindSpec>,
        product: Name,
        verdict: Option<Name>,
    ) -> ActionId {
        let files = self.files;
        self.plan.graph.add(Action {
            kind: Kind::Publish,
            title: files.name(path::split(files.text(product)).1),
            work: Work::step(files, "", Arc::new(Publish(spec.clone()))),
            inputs: vec![files.name(&spec.files.linked), files.name(&spec.files.annex)],
            after: verdict.into_iter().collect(),
            outputs: vec![Output::Executable(product)],
            estimate: Cost::SLIGHT,
        })
    }

    fn add_library_link(
        &mut self,
        LibraryLink { name, target }: LibraryLink,
        product: Name,
    ) -> ActionId {
        let files = self.files;
        self.plan.graph.add(Action {
            kind: Kind::Write,
            title: files.name(&name),
            work: FixedText::work(files, target.clone()),
            inputs: vec![product],
            after: vec![files.name(&self.layout.in_lib(&target))],
            outputs: vec![Output::Link(files.name(&self.layout.in_lib(&name)))],
            estimate: Cost::SLIGHT,
        })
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

fn link_cost(spec: &BindSpec) -> Cost {
    match spec.modules.iter().filter(|module| module.has_ipa).count() as u32 {
        0 => Cost { millis: LINK_COST.millis + spec.modules.len() as u32, ..LINK_COST },
        optimized => {
            Cost { millis: 200 * optimized, megabytes: LINK_COST.megabytes + 5 * optimized }
        }
    }
}
