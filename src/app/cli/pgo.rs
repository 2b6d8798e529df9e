//! `bindery pgo`

use clap::{Args, Subcommand};
use serde_json::json;

use super::{Context, Exit, build_options};
use crate::app::build::Session;
use crate::app::pgo;
use crate::app::report::{Reporter, print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::wording;
use crate::manifest::INSTRUMENTED;
use crate::native::optimize::store::{self, Description, Procedure};
use crate::native::plan::{Freshness, Plan};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    step: Option<Step>,
    #[command(flatten)]
    options: build_options::Options,
}

#[derive(Subcommand)]
enum Step {
    /// Build the instrumented variant in out/pgo, to run by hand or on another machine
    Collect(build_options::Options),
    /// Store the counts of those runs, and build the release from them
    Apply {
        /// Folders of counts [default: out/pgo/counts]
        #[arg(value_name = "DIR")]
        folders: Vec<String>,
        #[command(flatten)]
        options: build_options::Options,
    },
    /// Remove the stored profile data
    Clear,
    /// Show how much the stored data covers, and the hottest procedures
    Status(build_options::Options),
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let session = |options: &build_options::Options,
                   profile,
                   work: &dyn Fn(&mut Session) -> Result<(), Failure>| {
        Ok(options.in_profile(profile)?.session(context, &context.reporter, false, work))
    };
    match &arguments.step {
        None => {
            session(&arguments.options, "release", &|session| train_and_apply(context, session))
        }
        Some(Step::Collect(options)) => session(options, INSTRUMENTED, &|session| {
            if pgo::collect(session)?.is_some() && !context.is_json {
                let root = &session.layout.root;
                print(&format!("run the programs in {root}/bin, then `bindery pgo apply`\n"));
            }
            Ok(())
        }),
        Some(Step::Apply { folders, options }) => {
            let folders = folders.iter().map(|folder| existing_folder(context, folder));
            let mut folders: Vec<_> = folders.collect::<Result<_, _>>()?;
            folders.sort();
            folders.dedup();
            session(options, "release", &|session| {
                session.switch_to(INSTRUMENTED)?;
                // GCC's counts name no procedures; its notes beside the instrumented modules do.
                let Some(plan) = session.build(&[])? else { return Ok(()) };
                let usual = [pgo::counts_folder(&session.project)];
                apply(context, session, &plan, if folders.is_empty() { &usual } else { &folders })
            })
        }
        Some(Step::Clear) => clear(context),
        Some(Step::Status(options)) => {
            let options = options.in_profile("release")?;
            let reporter = Reporter::new(false, false);
            Ok(options.session(context, &reporter, true, |session| status(context, session)))
        }
    }
}

fn existing_folder(context: &Context, written: &str) -> Result<String, Failure> {
    match std::fs::canonicalize(context.absolute(written)?) {
        Ok(folder) if folder.is_dir() => Ok(folder.to_string_lossy().into_owned()),
        _ => Err(Diagnostic::error(format!("there is no folder {written}"))
            .help("name a `counts` folder")
            .usage()),
    }
}

fn train_and_apply(context: &Context, session: &mut Session) -> Result<(), Failure> {
    if session.project.pgo.training.is_empty() {
        let help = "add a line `[pgo]` and `train = [[\"PROGRAM\", \"ARGUMENT\"]]`, or train by hand with `bindery pgo collect`";
        return Err(Diagnostic::error("the manifest names no training run").help(help).usage());
    }
    session.switch_to(INSTRUMENTED)?;
    let Some(plan) = pgo::collect(session)? else { return Ok(()) };
    if session.run(&plan, &plan.graph.closure(plan.training.as_slice()))? {
        return apply(context, session, &plan, &[pgo::counts_folder(&session.project)]);
    }
    // Half a training must not be applied later by mistake.
    session.workspace.discard_folder(&pgo::counts_folder(&session.project));
    Err(Diagnostic::error("the training failed, so the stored profile data is unchanged").failed())
}

fn apply(
    context: &Context,
    session: &mut Session,
    instrumented: &Plan,
    folders: &[String],
) -> Result<(), Failure> {
    let description =
        pgo::store_counts(session, instrumented, folders).map_err(Diagnostic::failed)?;
    if !context.is_json {
        let folder = store::folder_of(&description.compiler);
        print(&format!("stored in {folder}: {}; commit it\n", coverage(&description)));
    }
    session.switch_to("release")?;
    session.build(&[]).map(drop)
}

fn coverage(description: &Description) -> String {
    let run = description.procedures_run;
    let all = description.procedures;
    format!("{run} of {} ran ({}%)", wording::count(all, "procedure"), 100 * run / all.max(1))
}

fn clear(context: &Context) -> Exit {
    let workspace = &context.project_workspace()?;
    let compilers = pgo::clear(workspace).map_err(Diagnostic::failed)?;
    if context.is_json {
        print_json(&json!({"event": "pgo-cleared", "compilers": compilers}));
    } else if compilers.is_empty() {
        print("there is no profile data\n");
    } else {
        print(&format!("removed the profile data of {}\n", compilers.join(" and ")));
    }
    Ok(0)
}

fn status(context: &Context, session: &Session) -> Result<(), Failure> {
    let workspace = session.workspace;
    let plan = session.plan()?;
    let files = session.files();
    let compilers = store::compilers(workspace);
    if compilers.is_empty() && !context.is_json {
        print("there is no profile data; `bindery pgo` makes it\n");
    }
    for compiler in compilers {
        let folder = store::folder_of(&compiler);
        let description = Description::read(workspace, &folder).map_err(Diagnostic::usage)?;
        let modules: Vec<_> =
            plan.profiled.iter().filter(|module| module.profiler.compiler == compiler).collect();
        let sources = |wanted| -> Vec<_> {
            let found =
                modules.iter().filter(|module| module.freshness(&description, files) == wanted);
            found.map(|module| files.text(module.source)).collect()
        };
        let current = sources(Freshness::Current);
        let stale = sources(Freshness::Stale);
        let missing = sources(Freshness::Unknown);
        if context.is_json {
            print_json(&json!({
                "event": "pgo-status", "compiler": compiler, "applied": !modules.is_empty(),
                "procedures": description.procedures, "procedures_run": description.procedures_run,
                "current": current, "stale": stale, "missing": missing, "hottest": description.hottest,
            }));
            continue;
        }
        let use_of_it = match modules.len() {
            0 => "not applied with this compiler".to_owned(),
            all => format!(
                "{}: {} current, {} stale, {} without data",
                wording::count(all, "module"),
                current.len(),
                stale.len(),
                missing.len()
            ),
        };
        let line = |hot: &Procedure| format!("  {:>14}  {}\n", hot.count, hot.name);
        let hottest: String = description.hottest.iter().map(line).collect();
        let coverage = coverage(&description);
        print(&format!(
            "{folder}\ncoverage: {coverage}\n{use_of_it}\nhottest procedures, by the count of their busiest block:\n{hottest}"
        ));
    }
    Ok(())
}
