//! `bindery check`

use clap::Args;

use super::build_folder::BuildFolder;
use super::library_options::TypeChoice;
use super::verdict::{Format, FormatChoice};
use super::{Context, Exit, TextFormatChoice, build_options};
use crate::abi::compat::{LOCK_FILE, check_against};
use crate::app::freeze::warn_of_left_out;
use crate::app::libraries::lock::Locked;
use crate::app::report::sarif::{self, Paths};
use crate::app::report::{Reporter, print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::Workspace;
use crate::base::wording::count;
use crate::engine::Listener;
use crate::ile::types::Marks;
use crate::manifest::FILE_NAME;

#[derive(Args)]
#[command(mut_arg("ccsid", |ccsid| ccsid.requires("against")))]
pub struct Arguments {
    /// Compare the repository's binder sources with this revision's; needs no manifest and no compiler
    #[arg(long, value_name = "GIT_REV", conflicts_with_all = ["files", "headers", "folders", "profile", "release", "jobs", "keep_going", "no_cache"])]
    against: Option<String>,
    #[command(flatten)]
    format: FormatChoice,
    #[command(flatten)]
    text_format: TextFormatChoice,
    #[command(flatten)]
    subjects: Subjects,
}

/// What is held to the lock.
#[derive(Args)]
#[command(mut_arg("headers", |it| it.requires("files")), mut_arg("folders", |it| it.requires("files")))]
pub struct Subjects {
    /// Shared libraries, which need no manifest [default: the project's services]
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    #[command(flatten)]
    types: TypeChoice,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let Arguments { against, format, subjects, .. } = arguments;
    let workspace = &context.start()?;
    if let Some(revision) = against {
        let checked = check_against(workspace, revision, arguments.text_format.get())
            .map_err(Diagnostic::usage)?;
        let subject =
            format!("{} changed since {revision}", count(checked.changed, "binder source"));
        return Ok(format.conclude(context, &checked.report, &subject, &Paths::from_top()));
    }
    let (workspace, (report, libraries)) = match BuildFolder::find(context, &subjects.options)? {
        _ if !subjects.files.is_empty() => (workspace.clone(), subjects.judge_files(workspace)?),
        None => return Ok(check_project(context, arguments)),
        Some(folder) => match judge_build_folder(&folder) {
            Ok(judged) => judged,
            Err(status) => return Ok(status),
        },
    };
    let subject = format!("{} against {LOCK_FILE}", libraries.join(", "));
    Ok(format.conclude(context, &report, &subject, &Paths::within(&workspace, LOCK_FILE)))
}

fn check_project(context: &Context, arguments: &Arguments) -> u8 {
    let reporter = arguments.format.reporter(context);
    let (status, frozen) = arguments.subjects.judge_project(context, &reporter);
    match arguments.format.get(context) {
        Format::Text if status == 0 && frozen > 0 => {
            print(&format!("compatible: {} in {LOCK_FILE}\n", count(frozen, "service")))
        }
        Format::Text | Format::Json => {}
        Format::Sarif => {
            let workspace = context.project_workspace();
            let paths = workspace.map_or(Paths::from_top(), |it| Paths::within(&it, FILE_NAME));
            print_json(&sarif::log(&reporter.take_diagnostics(), &paths));
        }
    }
    status
}

impl Subjects {
    /// All that a check finds, and the workspace whose lock it has read.
    pub fn findings(
        &self,
        context: &Context,
        reporter: &Reporter,
    ) -> Result<(Workspace, Vec<Diagnostic>), Failure> {
        if let Some(folder) =
            BuildFolder::find(context, &self.options)?.filter(|_| self.files.is_empty())
        {
            let unbuilt = |status| Failure {
                diagnostic: Diagnostic::error("the libraries could not be checked"),
                status,
            };
            let (workspace, (report, _)) = judge_build_folder(&folder).map_err(unbuilt)?;
            return Ok((workspace, report));
        }
        if self.files.is_empty() {
            let workspace = context.project_workspace()?;
            self.judge_project(context, reporter);
            return Ok((workspace, reporter.take_diagnostics()));
        }
        let workspace = context.start()?;
        let (report, _) = self.judge_files(&workspace)?;
        Ok((workspace, report))
    }

    /// Returns the exit status, and how many services are frozen.
    fn judge_project(&self, context: &Context, reporter: &Reporter) -> (u8, usize) {
        let mut frozen = 0;
        let status = self.options.keeping_going().session(context, reporter, false, |session| {
            frozen = session.lockfile.services.len();
            if frozen == 0 && session.project.services().next().is_some() {
                let warning =
                    Diagnostic::warning("no interface is frozen, so none can be found broken")
                        .code("nothing-frozen");
                reporter.diagnostic(&warning.help(
                    "run `bindery freeze` at each release, or use `bindery check --against GIT_REV`",
                ));
            }
            let project = &session.project;
            for name in session.lockfile.services.keys() {
                if project.conditional_services.contains(name) && project.service(name).is_err() {
                    reporter.diagnostic(&warn_of_left_out(name));
                    frozen -= 1;
                }
            }
            let plan = session.plan()?;
            // A step shows its warnings only when it runs.
            session.distrust(&plan, &plan.verdicts);
            session.run(&plan, &plan.without_host(plan.actions_for(&[]))).map(drop)
        });
        (status, frozen)
    }

    fn judge_files(&self, workspace: &Workspace) -> Result<Judged, Failure> {
        let locked = Locked::open(workspace, &self.files, &self.types.get(), &Marks::default());
        judge(
            &locked.map_err(Diagnostic::usage)?,
            "run `bindery freeze FILE` in this folder at each release",
        )
    }
}

/// The findings, and the sonames.
type Judged = (Vec<Diagnostic>, Vec<String>);

/// Also returns the workspace whose lock it has read. The error is the exit status of a failed build.
fn judge_build_folder(folder: &BuildFolder) -> Result<(Workspace, Judged), u8> {
    let help = "run `bindery freeze` in the build folder at each release";
    folder.with_libraries(&Marks::default(), |locked, sources| {
        Ok((sources.clone(), judge(&locked, help)?))
    })
}

/// `help` tells how to freeze them.
fn judge(locked: &Locked, help: &str) -> Result<Judged, Failure> {
    // In a CI job, a lock that is not there must not look like a check that has passed.
    if !locked.libraries.iter().any(|library| locked.is_frozen(library)) {
        let names: Vec<_> = locked.libraries.iter().map(|it| &*it.file.name).collect();
        let message = format!("no {LOCK_FILE} in this folder has {}", names.join(" or "));
        return Err(Diagnostic::error(message).code("nothing-frozen").help(help).usage());
    }
    let mut report = locked.judge_gone();
    for library in &locked.libraries {
        report.extend(locked.judge(library).into_iter().chain(library.warn_if_untyped()));
        if !locked.is_frozen(library) {
            let message =
                format!("{} is not frozen, so it cannot be found broken", library.file.name);
            report.push(Diagnostic::warning(message).code("nothing-frozen").help(help));
        }
    }
    Ok((report, locked.libraries.iter().map(|library| library.review.abi.soname()).collect()))
}
