//! Plans the survey of a service's public headers.

use std::rc::Rc;

use super::Planner;
use super::compile::PlannedModule;
use super::spec::BindSpec;
use crate::base::diagnostic::Result;
use crate::engine::{Action, Cost, Kind, Output, Work};
use crate::ile::Language;
use crate::manifest::{Member, Options, Target};
use crate::native::survey::{is_cxx_header, is_header};
use crate::native::toolchain::{Compile, CompileContext};

/// A rough guess for the first build.
const COST: Cost = Cost { millis: 300, megabytes: 300 };
/// Public headers in these languages are not the C compiler's to read.
const COPYBOOKS: [&str; 6] = ["cpy", "cblinc", "cblleinc", "rpgleinc", "rpginc", "sqlinc"];

impl Planner<'_> {
    /// Returns the file that it writes; `None` if the service has no C or C++ headers.
    pub(super) fn add_survey(
        &mut self,
        target: &Target,
        spec: &BindSpec,
        modules: &[(&Member, &PlannedModule)],
        options: &Options,
    ) -> Result<Option<String>> {
        let mut in_c: Vec<_> = modules.iter().filter(|(_, it)| it.language.is_c_family()).collect();
        let mut headers = target.clients.headers.clone();
        headers.retain(|header| is_header(header) || !in_c.is_empty() && !is_copybook(header));
        if headers.is_empty() {
            return Ok(None);
        }
        // One that has only its target's options comes first.
        in_c.sort_by_key(|(member, _)| member.module.is_some());
        let mut all: Vec<Rc<Compile>> = in_c.iter().map(|(_, it)| it.compile.clone()).collect();
        all.dedup_by(|one, other| Rc::ptr_eq(one, other));

        let named = modules.iter().filter_map(|(member, _)| member.module);
        let needs =
            named.flat_map(|module| &self.project.module(module).needs).chain(&target.needs);
        let generated = self.generated(&needs.cloned().collect::<Vec<_>>());
        let of_module = |language| all.iter().find(|it| it.language == language).cloned();
        let mut typical: Vec<_> =
            [Language::Cxx, Language::C].into_iter().filter_map(of_module).collect();
        let context = CompileContext { generated_folders: generated.folders, ..Default::default() };
        if typical.is_empty() {
            typical.push(self.toolchain.compile(Language::C, options, &context)?);
        }
        // A C library may come with a wrapper for C++, and still be built where that has no compiler.
        if typical[0].language == Language::C && headers.iter().any(|it| is_cxx_header(it)) {
            typical.extend(self.toolchain.compile(Language::Cxx, options, &context).ok());
        }

        let command = self.toolchain.survey(&headers, (&typical, &all), &spec.own_folders)?;
        self.plan.graph.add(Action {
            kind: Kind::Describe,
            title: self.files.name(&format!("the headers of {}", target.name)),
            work: Work::Command(command),
            inputs: headers.iter().map(|header| self.files.name(header)).collect(),
            after: generated.files,
            outputs: vec![Output::Staged(self.files.name(&spec.files.survey))],
            estimate: COST,
        });
        Ok(Some(spec.files.survey.clone()))
    }
}

fn is_copybook(path: &str) -> bool {
    let extension = path.rsplit_once('.').map(|(_, extension)| extension.to_lowercase());
    Language::of_file(path).is_some_and(|language| !language.is_c_family())
        || extension.is_some_and(|extension| COPYBOOKS.contains(&extension.as_str()))
}
