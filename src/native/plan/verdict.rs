//! Plans the comparison of each frozen service with interfaces.lock. It comes before the library
//! is put in its place, so a break leaves the last good one there.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Planner;
use super::spec::{BindSpec, read_json, to_json};
use crate::abi::compat::{
    Change, Finding, Frozen, Held, LOCK_FILE, Sources, compare, report_findings,
};
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::engine::{Action, Cost, Kind, Name, Output, Step, StepContext, Work};
use crate::ile::binder::{Abi, LibraryNames};
use crate::ile::types::Origins;
use crate::manifest::Exports;

/// A service's interface with its private types too: one that was public when it was frozen must
/// still be compared.
#[derive(Serialize, Deserialize)]
pub struct Review {
    pub abi: Abi,
    pub origins: Origins,
}

impl Review {
    pub fn of(workspace: &Workspace, spec: &BindSpec) -> Result<Self> {
        read_json(workspace, &spec.files.review)
    }
}

struct Verdict {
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
            Verdict { frozen, spec: Some(spec.clone()) },
            inputs,
            &spec.files.verdict,
        ))
    }

    pub(super) fn add_removed_services(&mut self) {
        for (at, (name, frozen)) in self.released.held.services.iter().enumerate() {
            if self.project.service(name).is_err() {
                let output = format!("{}/bind/removed.{at}", self.layout.root);
                let verdict = Verdict { frozen: frozen.clone(), spec: None };
                let output = self.add_verdict_step(verdict, Vec::new(), &output);
                self.plan.always.extend(self.plan.graph.producer(output));
            }
        }
    }

    fn add_verdict_step(&mut self, verdict: Verdict, inputs: Vec<Name>, output: &str) -> Name {
        let output = self.files.name(output);
        let settings = String::from_utf8_lossy(&to_json(&*verdict.frozen)).into_owned();
        let action = self.plan.graph.add(Action {
            kind: Kind::Check,
            title: self.files.name(&format!("{} against {LOCK_FILE}", verdict.frozen.service())),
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
            last.notes.extend(service.map(|service| {
                let soname = self.frozen.soname();
                // A link of that name must lead linkers to the new library.
                let fate = if soname.ends_with(".so") {
                    "must then be linked again".to_owned()
                } else {
                    format!("then keep {soname}")
                };
                format!(
                    "if the break is meant, write {}: old clients {fate}",
                    service.names.next_keys()
                )
            }));
            last.notes.push(format!(
                "{LOCK_FILE} holds this interface; `bindery freeze --allow-break` records a break as it is"
            ));
        }
        context.report.append(&mut report);
        Ok((!is_broken).then(|| vec![Vec::new()]))
    }
}

impl Verdict {
    fn judge(&self, workspace: &Workspace, spec: &BindSpec) -> Result<Vec<Diagnostic>> {
        let service = self.frozen.service();
        let review = Review::of(workspace, spec)?;
        if review.abi.soname() != self.frozen.soname() {
            return Ok(vec![self.report_new_soname(spec, &review.abi)]);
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
        };
        let mut report =
            report_findings(service, &compare(&self.frozen, &review.abi, Held::All), sources);
        if matches!(spec.exports(), Some(Exports::All)) && self.frozen.slots().is_some() {
            for found in
                report.iter_mut().filter(|found| found.location.is_none() && found.is_error())
            {
                found.help = Some(format!(
                    "`exports = \"all\"` cannot keep slots in place; use the binder source that `bindery exports {service}` prints"
                ));
            }
        }
        Ok(report)
    }

    fn report_new_soname(&self, spec: &BindSpec, new: &Abi) -> Diagnostic {
        let service = self.frozen.service();
        let old_name = self.frozen.soname();
        let soname = new.soname();
        let is_its_name = |names: &LibraryNames| {
            names.file() == old_name || names.links().iter().any(|link| link.name == old_name)
        };
        let is_reached = spec.service.as_ref().is_some_and(|service| is_its_name(&service.names));
        let mut findings = compare(&self.frozen, new, Held::All).into_iter();
        let harm = findings
            .find(|found| found.is_break() && !matches!(found.change, Change::Soname { .. }));
        if let Some(harm) = harm.filter(|_| is_reached) {
            return Diagnostic::warning(format!("old clients of service {service} ask for {old_name}, which now leads to {soname}"))
                .code("old-soname-reused")
                .note(format!("they cannot run on it: {}", harm.summary(service)))
                .help("link them again before you install it, and run `bindery freeze` when you release it");
        }
        let message = format!(
            "service {service} is now {soname}, so it is not compared with the released {old_name}"
        );
        Diagnostic::new(Severity::Info, message)
            .code("new-soname")
            .help("run `bindery freeze` when you release it")
    }

    fn report_removal(&self, workspace: &Workspace) -> Result<Vec<Diagnostic>> {
        let service = self.frozen.service();
        let location = workspace.read_text(LOCK_FILE)?.locate_word(&format!("service.{service}"));
        let report = report_findings(service, &[Finding::removed()], Sources::default());
        Ok(report.into_iter().map(|found| found.at(location.clone())).collect())
    }
}
