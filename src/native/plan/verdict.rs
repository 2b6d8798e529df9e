//! Plans the comparison of each frozen service with interfaces.lock. It comes before the library
//! is put in its place, so a break leaves the last good one there.

use std::sync::Arc;

use super::Planner;
use super::spec::{BindSpec, to_json};
use crate::abi::compat::{Change, Frozen, Held, LOCK_FILE, Sources, compare, report_new_soname};
use crate::abi::review::Review;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::{Action, Cost, Kind, Name, Output, Step, StepContext, Work};
use crate::ile::binder::{Abi, LibraryNames};
use crate::manifest::Exports;

struct Verdict {
    service: String,
    frozen: Frozen,
    /// `None` if the manifest no longer has the service.
    spec: Option<Arc<BindSpec>>,
}

impl Planner<'_> {
    /// Returns the file that exists once the service has passed.
    pub(super) fn add_verdict(&mut self, spec: &Arc<BindSpec>) -> Option<Name> {
        let frozen = self.released.held.services.get(&spec.name)?.clone();
        let inputs = vec![self.files.name(&spec.files.review)];
        Some(self.add_verdict_step(
            Verdict { service: spec.name.clone(), frozen, spec: Some(spec.clone()) },
            inputs,
            &spec.files.verdict,
        ))
    }

    pub(super) fn add_removed_services(&mut self) {
        for (at, (name, frozen)) in self.released.held.services.iter().enumerate() {
            if self.project.service(name).is_err()
                && !self.project.conditional_services.contains(name)
            {
                let output = format!("{}/bind/removed.{at}", self.layout.root);
                let verdict = Verdict { service: name.clone(), frozen: frozen.clone(), spec: None };
                let output = self.add_verdict_step(verdict, Vec::new(), &output);
                self.plan.always.extend(self.plan.graph.producer(output));
            }
        }
    }

    fn add_verdict_step(&mut self, verdict: Verdict, inputs: Vec<Name>, output: &str) -> Name {
        let output = self.files.name(output);
        let settings = String::from_utf8_lossy(&to_json(&verdict.frozen)).into_owned();
        let action = self.plan.graph.add(Action {
            kind: Kind::Check,
            title: self.files.name(&format!("{} against {LOCK_FILE}", verdict.service)),
            work: Work::step(self.files, &settings, Arc::new(verdict)),
            inputs,
            after: Vec::new(),
            outputs: vec![Output::Staged(output)],
            estimate: Cost::URGENT,
        });
        self.plan.verdicts.push(action);
        output
    }
}

impl Step for Verdict {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let mut report = match &self.spec {
            Some(spec) => self.judge(workspace, spec)?,
            None => self.report_removal(workspace)?,
        };
        let last_break = report.iter_mut().rfind(|found| found.is_error());
        let is_broken = last_break.is_some();
        if let Some(last) = last_break {
            let service = self.spec.as_ref().and_then(|spec| spec.service.as_ref());
            last.notes.extend(service.map(|service| advise_new_soname(&service.names)));
            last.notes.push(format!(
                "{LOCK_FILE} holds this interface; `bindery freeze --allow-break` records every break as it is"
            ));
        }
        context.report.append(&mut report);
        Ok((!is_broken).then(|| vec![Vec::new()]))
    }
}

impl Verdict {
    fn judge(&self, workspace: &Workspace, spec: &BindSpec) -> Result<Vec<Diagnostic>> {
        let review = spec.review(workspace)?.marked(&self.frozen.marks);
        let Some(old) = self.frozen.nearest(&review.processor).map(|release| &*release.abi) else {
            return Ok(Vec::new());
        };
        if review.abi.soname() != old.soname() {
            return Ok(vec![report_other_soname(spec, old, &review)]);
        }
        let binder = spec.binder_source(workspace)?;
        let script = match spec.exports() {
            Some(Exports::VersionScript(path)) => {
                Some(workspace.read_text_as(path, spec.text_format)?)
            }
            _ => None,
        };
        let sources = Sources {
            binder: binder.as_ref().map(|(text, source)| (text, source)),
            version_script: script.as_ref(),
            origins: Some((workspace, &review.origins, spec.text_format)),
            arguments: "",
        };
        let mut report = self.frozen.judge(&review, sources);
        if matches!(spec.exports(), Some(Exports::All)) && old.slots().is_some() {
            let is_of_slots = |found: &&mut Diagnostic| {
                found.location.is_none() && found.is_error() && found.code != Some("layout-changed")
            };
            for found in report.iter_mut().filter(is_of_slots) {
                found.help = Some(format!(
                    "`exports = \"all\"` cannot keep slots in place; use the binder source that `bindery exports {}` prints",
                    self.service
                ));
            }
        }
        Ok(report)
    }

    fn report_removal(&self, workspace: &Workspace) -> Result<Vec<Diagnostic>> {
        let heading = format!("service.{}", self.service);
        let location = workspace.read_text(LOCK_FILE)?.locate_word(&heading);
        let report = self.frozen.judge_removal(&self.service, "");
        Ok(report.into_iter().map(|found| found.at(location.clone())).collect())
    }
}

fn advise_new_soname(names: &LibraryNames) -> String {
    let soname = names.soname();
    // A link of that name must lead linkers to the new library.
    let fate = if soname.ends_with(".so") {
        "must then be linked again".to_owned()
    } else {
        format!("then keep {soname}")
    };
    format!("if the break is meant, write {}: old clients {fate}", names.next_keys())
}

fn report_other_soname(spec: &BindSpec, old: &Abi, review: &Review) -> Diagnostic {
    let service = old.service();
    let old_name = old.soname();
    let soname = review.abi.soname();
    let is_its_name = |names: &LibraryNames| {
        names.file() == old_name || names.links().iter().any(|link| link.name == old_name)
    };
    let is_reached = spec.service.as_ref().is_some_and(|service| is_its_name(&service.names));
    let mut findings = compare(old, &review.abi, Held::All).into_iter();
    let harm =
        findings.find(|found| found.is_break() && !matches!(found.change, Change::Soname { .. }));
    match harm.filter(|_| is_reached) {
        Some(harm) => Diagnostic::warning(format!(
            "old clients of service {service} ask for {old_name}, which now leads to {soname}"
        ))
        .code("old-soname-reused")
        .note(format!("they cannot run on it: {}", harm.summary(service)))
        .help(
            "link them again before you install it, and run `bindery freeze` when you release it",
        ),
        None => report_new_soname(service, &old_name, &soname),
    }
}
