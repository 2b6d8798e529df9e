//! Plans what IBM's OUTPUT, PPGENOPT and MAKEDEP ask for: a listing, the preprocessed source and a depfile.

use std::fmt::Write;
use std::sync::Arc;

use super::Planner;
use super::compile::PlannedModule;
use super::task::Generated;
use crate::binder::demangle::readable;
use crate::cl::Command;
use crate::diagnostic::Result;
use crate::engine::{Action, Cost, Kind, Output, Step, StepContext, Work};
use crate::manifest::{Choice, List, Options, stated};
use crate::source::{Form, Text};
use crate::toolchain::{Making, Treatment};
use crate::{elf, wording};

#[derive(Debug)]
struct Listing {
    source: String,
    object: String,
    form: Form,
    /// The title and subtitle, then the options.
    head: Vec<String>,
}

impl Planner<'_> {
    pub(super) fn add_printouts(
        &mut self,
        module: &PlannedModule,
        stem: &str,
        (options, generated): (&Options, &Generated),
    ) -> Result<()> {
        let (files, stem) = (self.files, self.layout.printout_stem(stem));
        let flags = options.list(List::PreprocessFlags).iter().map(|flag| flag.value.clone());
        let made = [
            (Choice::Preprocessed, Making::Preprocessed(flags.collect())),
            (Choice::Depfile, Making::Depfile(files.text(module.object).to_owned())),
        ];
        for (_, making) in made.into_iter().filter(|(choice, _)| options.is_on(*choice)) {
            let treatment =
                Treatment { making, records_types: false, ..module.compile.treatment.clone() };
            let compile = self.toolchain.compile(module.language, options, &treatment)?;
            let action = self.add_compile(
                Kind::Describe,
                &compile,
                (module.source, vec![module.source]),
                &stem,
                generated,
            );
            self.printouts.push(self.plan.graph[action].id());
        }
        if options.is_on(Choice::Listing) {
            let mut command = Command::new("CRTCMOD");
            stated::apply(&options.for_modules, &mut command);
            let titles =
                command.get("OUTPUT").into_iter().flat_map(|output| output.items.iter().skip(1));
            let mut head = Vec::from_iter(
                titles.filter(|title| !title.is_special()).map(|title| title.text().to_owned()),
            );
            head.push(format!("Compiler:   {}", module.compile.compiler_release));
            head.push(format!(
                "Parameters: {}",
                command.to_string().trim_start_matches("CRTCMOD ")
            ));
            head.push(format!("Flags:      {}", wording::command_line(&module.compile.flags())));
            let [source, object] =
                [module.source, module.native].map(|file| files.text(file).to_owned());
            let (listing, path) = (
                Listing { source, object, form: options.form(), head },
                files.name(&format!("{stem}.lst")),
            );
            self.plan.graph.add(Action {
                kind: Kind::Describe,
                title: module.source,
                work: Work::step(files, &format!("{listing:?}"), Arc::new(listing)),
                inputs: vec![module.source, module.native],
                after: Vec::new(),
                outputs: vec![Output::Staged(path)],
                estimate: Cost::SLIGHT,
            });
            self.printouts.push(path);
        }
        Ok(())
    }
}

impl Step for Listing {
    fn run(&self, _: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let text = Text::read_code(&self.source, self.form)?;
        let module = elf::read_module_file(&self.object)?;
        let mut listing = format!("{}\nSource:     {}\n\n", self.head.join("\n"), self.source);
        for (line, number) in text.content.lines().zip(1..) {
            let _ = writeln!(listing, "{}", format!("{number:6} | {line}").trim_end());
        }
        listing += "\nExports\n";
        for found in &module.definitions {
            let _ = writeln!(listing, "  {}: {}", readable(&found.symbol.name), found.symbol.kind);
        }
        listing += "\nImports\n";
        for import in &module.imports {
            let _ = writeln!(listing, "  {}", readable(&import.name));
        }
        Ok(Some(vec![listing.into_bytes()]))
    }
}
