//! Plans what IPA needs besides a compile and a link: machine code for the binder to read, and
//! the share of the control file that concerns each module.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Planner;
use super::compile::PlannedModule;
use super::layout::CONTROLS;
use crate::abi::elf;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;
use crate::engine::{Action, Command, Cost, Kind, Name, Output, Step, StepContext, Work};
use crate::ile::binder::Module;
use crate::ile::binder::demangle::{is_written_as, readable};
use crate::manifest::Options;
use crate::native::optimize::{Control, Directive, Effect};
use crate::native::toolchain::{ControlStyle, Profiler};

impl Planner<'_> {
    /// Returns the object that it makes.
    pub(super) fn add_lowering(
        &mut self,
        command: &Arc<Command>,
        (source, object): (Name, Name),
        stem: &str,
    ) -> Name {
        let native = self.files.name(&format!("{stem}.native.o"));
        let work = Work::Command(command.clone());
        self.add_ipa_action(Kind::Describe, source, work, vec![object], native);
        native
    }

    /// Returns the file that tells the module's compile about the procedures that it has.
    pub(super) fn add_module_control(
        &mut self,
        style: &Arc<ControlStyle>,
        survey: Name,
        stem: &str,
    ) -> Name {
        let files = self.files;
        let output = files
            .name(&format!("{CONTROLS}/{}.control", Profiler::module_key(&format!("{stem}.o"))));
        let step = ModuleControl { style: style.clone(), survey: files.text(survey).to_owned() };
        let work = Work::step(files, style, Arc::new(step));
        let control = files.name(&style.path);
        self.add_ipa_action(Kind::Check, control, work, vec![survey, control], output);
        output
    }

    /// Notes which modules a target's control files are meant for.
    pub(super) fn note_controls(
        &mut self,
        modules: &[PlannedModule],
        options: &Options,
    ) -> Result<()> {
        let languages: BTreeSet<_> = modules
            .iter()
            .filter(|module| module.compile.is_intermediate)
            .map(|module| module.compile.language)
            .collect();
        if let Some(path) = options.ipa_control() {
            self.toolchain.control(&path.value)?;
            let profiles = self.project.profiles.iter();
            if profiles.chain([options]).all(|options| options.choices.ipa != Some(true)) {
                let warning = Diagnostic::warning("this has no effect without IPA")
                    .code("no-effect")
                    .help("add `ipa = true`");
                self.plan
                    .warnings
                    .push(warning.at(self.project.manifest.locate(path.span.clone())));
            }
            for &language in &languages {
                let check = self.controls.entry(path.value.clone()).or_insert_with(|| {
                    ControlCheck { path: path.value.clone(), ..ControlCheck::default() }
                });
                check.objects.extend(modules.iter().map(|module| {
                    self.files.text(module.survey.unwrap_or(module.native)).to_owned()
                }));
                let objections = self.toolchain.control_warnings(&path.value, language)?;
                check.objections.extend(
                    objections
                        .into_iter()
                        .filter(|warning| !check.objections.contains(warning))
                        .collect::<Vec<_>>(),
                );
            }
        }
        Ok(())
    }

    /// One report for each file: it may serve several targets, each of which has only some of its names.
    pub(super) fn add_control_checks(&mut self) {
        let files = self.files;
        for (at, (path, check)) in std::mem::take(&mut self.controls).into_iter().enumerate() {
            let inputs = check.objects.iter().chain([&path]).map(|path| files.name(path)).collect();
            let work = Work::step(files, check.objections.clone(), Arc::new(check));
            let output = files.name(&format!("{}/bind/control.{at}", self.layout.root));
            self.add_ipa_action(Kind::Check, files.name(&path), work, inputs, output);
        }
    }

    fn add_ipa_action(
        &mut self,
        kind: Kind,
        title: Name,
        work: Work,
        inputs: Vec<Name>,
        output: Name,
    ) {
        self.plan.graph.add(Action {
            kind,
            title,
            work,
            inputs,
            after: Vec::new(),
            outputs: vec![Output::Staged(output)],
            estimate: Cost::SLIGHT,
        });
    }
}

fn defined(module: &Module) -> impl Iterator<Item = &String> {
    module.procedures().chain(&module.local_procedures)
}

fn imported(module: &Module) -> impl Iterator<Item = &String> {
    module.imports.iter().map(|import| &import.name)
}

struct ModuleControl {
    style: Arc<ControlStyle>,
    survey: String,
}

impl Step for ModuleControl {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let control = Control::parse(workspace.read_text(&self.style.path)?)?;
        let module = elf::read_module_file(workspace, &self.survey)?;
        let names = |directive: &Directive, symbol: &str| matches!(&directive.effect, Effect::Procedures(names) if names.iter().any(|name| is_written_as(symbol, &name.value)));
        let is_kept_whole = |symbol: &str| {
            control
                .directives
                .iter()
                .any(|directive| directive.keyword == "noinline" && names(directive, symbol))
        };
        let mut lines = String::new();
        for directive in &control.directives {
            // Whether to inline is decided by the definition; the rest is for callers to know too.
            let concerned = defined(&module)
                .chain(imported(&module).filter(|_| !directive.keyword.ends_with("inline")));
            for symbol in concerned.filter(|symbol| {
                names(directive, symbol)
                    && !(directive.keyword == "inline" && is_kept_whole(symbol))
            }) {
                let templates = &self.style.lines[directive.keyword];
                lines.extend(templates.iter().map(|line| line.replace("{}", symbol) + "\n"));
            }
        }
        Ok(Some(vec![lines.into_bytes()]))
    }
}

#[derive(Default)]
pub struct ControlCheck {
    path: String,
    objects: BTreeSet<String>,
    objections: Vec<Diagnostic>,
}

impl Step for ControlCheck {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let control = Control::parse(workspace.read_text(&self.path)?)?;
        let modules = self
            .objects
            .iter()
            .map(|path| elf::read_module_file(workspace, path))
            .collect::<Result<Vec<_>>>()?;
        let known: BTreeSet<&String> =
            modules.iter().flat_map(|module| defined(module).chain(imported(module))).collect();
        context.report.extend_from_slice(&self.objections);
        for name in control.directives.iter().flat_map(|directive| directive.names()) {
            if !known.contains(&name.value)
                && !known.iter().any(|symbol| is_written_as(symbol, &name.value))
            {
                let spellings: Vec<_> = known.iter().map(|symbol| readable(symbol)).collect();
                let near = wording::nearest(&name.value, spellings.iter().map(AsRef::as_ref));
                let warning =
                    Diagnostic::warning(format!("no module defines or calls `{}`", name.value))
                        .code("ipa-unknown-name");
                let help =
                    near.map_or("remove it".to_owned(), |near| format!("did you mean `{near}`?"));
                context.report.push(warning.at(control.text.locate(name.span.clone())).help(help));
            }
        }
        Ok(Some(vec![Vec::new()]))
    }
}
