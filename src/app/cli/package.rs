//! `bindery package`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, build_options, test};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::engine::Listener;
use crate::manifest::Selected;
use crate::native::package::{self, Format, Package, WrittenFolders};

#[derive(Args)]
pub struct Arguments {
    /// The kind of archive
    #[arg(long, value_enum, default_value = "gz")]
    format: Format,
    /// Write an update: only what has changed since this package, or this folder that it is installed in
    #[arg(long, value_name = "OLD_ARCHIVE")]
    since: Option<String>,
    /// Do not run the tests, as when the programs are for another machine
    #[arg(long)]
    no_test: bool,
    #[command(flatten)]
    folders: FolderChoice,
    #[command(flatten)]
    options: build_options::Options,
}

#[derive(Args)]
pub struct FolderChoice {
    /// The folder for programs, below the prefix [default: bin]
    #[arg(long, value_name = "DIR")]
    bindir: Option<String>,
    /// The folder for libraries [default: lib; in a .deb, the architecture's own below that]
    #[arg(long, value_name = "DIR")]
    libdir: Option<String>,
    /// The folder for headers [default: include]
    #[arg(long, value_name = "DIR")]
    includedir: Option<String>,
}

impl FolderChoice {
    pub fn get(&self) -> WrittenFolders<'_> {
        WrittenFolders {
            bin: self.bindir.as_deref(),
            lib: self.libdir.as_deref(),
            include: self.includedir.as_deref(),
        }
    }
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let since = arguments.since.as_deref().map(|path| context.absolute(path)).transpose()?;
    if since.is_some() && arguments.format == Format::Deb {
        return Err(Diagnostic::error("dpkg would delete all that an update leaves out")
            .help("leave out --since or --format deb")
            .usage());
    }
    Ok(arguments.options.released().session(context, &context.reporter, false, |session| {
        let packing = package::prepare(
            &session.project,
            arguments.format,
            &arguments.folders.get(),
            &context.reporter,
        )
        .map_err(Diagnostic::usage)?;
        session.installation = packing.destination.installation();
        let old = since
            .map(|path| Package::read(session.workspace, &path, Some(&session.project.name)))
            .transpose()
            .map_err(Diagnostic::usage)?;
        let plan = session.plan()?;
        // A step shows its warnings only when it runs.
        session.distrust(&plan, &plan.verdicts);
        let tests = session.project.own_tests().filter(|_| !arguments.no_test);
        let tests: Vec<_> = tests.map(|at| plan.goal(Selected::Test(at))).collect();
        let is_built = session
            .run(&plan, &plan.graph.closure(&[plan.actions_for(&[]), tests.clone()].concat()))?;
        test::show(context, &test::results(session, &plan, &tests));
        if !is_built {
            return Ok(());
        }
        let (mut new, symbols) =
            package::assemble(session.built(&plan), &packing.destination, &context.reporter)
                .map_err(Diagnostic::failed)?;
        if let Some(old) = &old {
            new = package::update(old, new).map_err(|errors| refusal(context, &errors))?;
        }
        let paths = package::write(&new, &symbols, &session.project, &packing, &context.reporter)
            .map_err(Diagnostic::failed)?;
        if context.is_json {
            print_json(&json!({"event": "packaged", "files": paths}));
        } else {
            print(&paths.iter().map(|path| format!("{path}\n")).collect::<String>());
        }
        Ok(())
    }))
}

fn refusal(context: &Context, errors: &[Diagnostic]) -> Failure {
    errors.iter().for_each(|error| context.reporter.diagnostic(error));
    Diagnostic::error("no update is written")
        .help("mend this, or ship a whole package without --since")
        .failed()
}
