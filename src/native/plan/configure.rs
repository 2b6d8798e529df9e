//! Plans the files of `[configure.*]`.

use std::sync::Arc;

use super::Planner;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::base::text::TextFormat;
use crate::engine::{Action, ActionId, Cost, Kind, Output, Step, StepContext, Work};
use crate::manifest::Task;
use crate::manifest::template::{Template, Values};
use crate::native::survey::is_header;

#[derive(Hash)]
struct Configure {
    template: Option<String>,
    text_format: TextFormat,
    values: Values,
    is_c: bool,
}

impl Planner<'_> {
    pub(super) fn add_configure(
        &mut self,
        task: &Task,
        template: Option<&str>,
        values: &Values,
    ) -> ActionId {
        let files = self.files;
        let output = &task.outputs[0].path;
        let step = Arc::new(Configure {
            template: template.map(String::from),
            text_format: self.project.base.text_format(),
            values: values.clone(),
            is_c: is_header(output) || path::is_c_source(output),
        });
        self.plan.graph.add(Action {
            kind: Kind::Configure,
            title: files.name(&task.name),
            work: Work::step(files, &step, step.clone()),
            inputs: template.map(|path| files.name(path)).into_iter().collect(),
            after: Vec::new(),
            outputs: vec![Output::Staged(files.name(output))],
            estimate: Cost::SLIGHT,
        })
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
