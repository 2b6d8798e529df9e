//! Plans the files of `[configure.*]`.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Planner;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::base::text::TextFormat;
use crate::engine::{Action, ActionId, Cost, Kind, Output, Step, StepContext, Work};
use crate::manifest::template::{Template, Values};
use crate::manifest::{Need, TaskId};
use crate::native::survey::is_header;

#[derive(Hash)]
struct Configure {
    template: Option<String>,
    text_format: TextFormat,
    values: Values,
    is_c: bool,
    is_script: bool,
}

impl Planner<'_> {
    pub(super) fn add_configure(
        &mut self,
        id: TaskId,
        template: Option<&str>,
        values: &Values,
    ) -> ActionId {
        self.warn_if_hidden(id);
        let files = self.files;
        let task = &self.project.tasks[id.0];
        let output = &task.outputs[0].path;
        let is_script = template.is_some_and(|path| {
            files.status(files.name(path)).stamp().is_some_and(|stamp| stamp.executable)
        });
        let kind = if is_script { Output::Executable } else { Output::Staged };
        let step = Arc::new(Configure {
            template: template.map(String::from),
            text_format: self.project.base.text_format(),
            values: values.clone(),
            is_c: is_header(output) || path::is_c_source(output),
            is_script,
        });
        self.plan.graph.add(Action {
            kind: Kind::Configure,
            title: files.name(&task.name),
            work: Work::step(files, &step, step.clone()),
            inputs: template.map(|path| files.name(path)).into_iter().collect(),
            after: Vec::new(),
            outputs: vec![kind(files.name(output))],
            estimate: Cost::SLIGHT,
        })
    }

    /// `#include "x"` looks beside the including file before it looks in any folder.
    fn warn_if_hidden(&mut self, id: TaskId) {
        let project = self.project;
        let task = &project.tasks[id.0];
        let Some(name) = task.outputs[0].path.strip_prefix(&format!("{}/", task.folder)) else {
            return;
        };
        let need = Need::Task(id);
        let users = project.targets.iter().filter(|target| {
            target.needs.iter().any(|(it, _)| *it == need)
                && !target.inherited_needs.contains(&need)
        });
        let includers = users.flat_map(|target| {
            target.members.iter().map(|member| &member.source.value).chain(&target.clients.headers)
        });
        let rivals: BTreeSet<_> = includers
            .filter(|file| is_header(name) && !project.workspace.is_within_out(file))
            .map(|file| path::join(path::split(file).0, name))
            .collect();
        for rival in rivals.iter().filter(|file| project.workspace.is_file(file)) {
            let message = format!("{rival} hides this configured file from the sources beside it");
            let warning = Diagnostic::warning(message).code("no-effect");
            let place = project.manifest.locate(task.span.clone());
            self.plan.warnings.push(warning.at(place).help(format!("delete or rename {rival}")));
        }
    }
}

impl Step for Configure {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let Some(path) = &self.template else {
            return Ok(Some(vec![self.values.to_header().into_bytes()]));
        };
        let text = context.files.workspace.read_text_as(path, self.text_format)?;
        let template = Template::new(&text, &self.values, self.is_c);
        let content = template.render()?;
        context.report.extend(template.slips());
        Ok(Some(vec![text.for_compilers(content)]))
    }
}
