//! Plans what IBM's OUTPUT, PPGENOPT and MAKEDEP ask for: a listing, the preprocessed source and a depfile.

use std::fmt::Write;
use std::sync::Arc;

use super::Planner;
use super::compile::PlannedModule;
use super::task::Generated;
use crate::abi::elf;
use crate::base::diagnostic::Result;
use crate::base::text::TextFormat;
use crate::base::wording;
use crate::engine::{Action, Cost, Kind, Output, Step, StepContext, Work};
use crate::ile::binder::demangle::readable;
use crate::ile::cl::Command;
use crate::manifest::{List, Options, cl_options};
use crate::native::toolchain::{CompileContext, Emit};

#[derive(Hash)]
struct Listing {
    source: String,
    object: String,
    text_format: TextFormat,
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
        let files = self.files;
        let stem = self.layout.printout_stem(stem);
        let flags = options.list(List::PreprocessFlags).iter().map(|flag| flag.value.clone());
        let made = [
            (options.choices.preprocessed, Emit::Preprocessed(flags.collect())),
            (options.choices.depfile, Emit::Depfile(files.text(module.object).to_owned())),
        ];
        for (_, emit) in made.into_iter().filter(|(is_wanted, _)| *is_wanted == Some(true)) {
            let context =
                CompileContext { emit, records_types: false, ..module.compile.context.clone() };
            let compile = self.toolchain.compile(module.language, options, &context)?;
            let action = self.add_compile(
                Kind::Describe,
                &compile,
                (module.source, vec![module.source]),
                &stem,
                generated,
            );
            self.printouts.push(self.plan.graph[action].id());
        }
        if options.choices.listing == Some(true) {
            let mut command = Command::new("CRTCMOD");
            cl_options::apply(&options.for_modules, &mut command);
            let titles =
                command.get("OUTPUT").into_iter().flat_map(|output| output.items.iter().skip(1));
            let mut head: Vec<_> = titles
                .filter(|title| !title.is_special())
                .map(|title| title.text().to_owned())
                .collect();
            head.push(format!("Compiler:   {}", module.compile.compiler_release));
            head.push(format!(
                "Parameters: {}",
                command.to_string().trim_start_matches("CRTCMOD ")
            ));
            head.push(format!("Flags:      {}", wording::command_line(&module.compile.flags())));
            let [source, object] =
                [module.source, module.native].map(|file| files.text(file).to_owned());
            let listing =
                Arc::new(Listing { source, object, text_format: options.text_format(), head });
            let path = files.name(&format!("{stem}.lst"));
            self.plan.graph.add(Action {
                kind: Kind::Describe,
                title: module.source,
                work: Work::step(files, &listing, listing.clone()),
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
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let text = workspace.read_code(&self.source, self.text_format)?;
        let module = elf::read_module_file(workspace, &self.object)?;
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
