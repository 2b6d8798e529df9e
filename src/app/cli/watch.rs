//! `bindery watch`

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use bindery_cache::Digest;
use clap::Args;
use serde_json::json;

use super::build_folder::{self, BuildFolder};
use super::{Context, Exit, build_options, run, test};
use crate::app::build::Session;
use crate::app::report::Reporter;
use crate::app::request::Request;
use crate::app::watch::{self, Program, Round, WatchState};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::Workspace;
use crate::base::os;
use crate::engine::{ActionId, ChangeSignal, Kind, Listener};
use crate::manifest::Selected;
use crate::native::plan::Plan;

#[derive(Args)]
pub struct Arguments {
    /// Programs, services, modules or tasks [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Also run the tests that a change reaches
    #[arg(long)]
    test: bool,
    /// Run this program, and start it again after each build that changes something
    #[arg(long, value_name = "PROGRAM")]
    run: Option<String>,
    /// Look at the files twice a second, for folders that send no events, as on a network
    #[arg(long)]
    poll: bool,
    #[command(flatten)]
    options: build_options::Options,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS", requires = "run")]
    arguments: Vec<OsString>,
}

struct Rounds<'a> {
    context: &'a Context,
    arguments: &'a Arguments,
    start: Workspace,
    /// The program's path, and a hash of it with its service programs.
    built: Option<(PathBuf, Digest)>,
    running: Option<(Program, Digest)>,
    /// The actions of the last round.
    wanted: Vec<ActionId>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    match BuildFolder::find(context, &arguments.options)? {
        Some(_) if arguments.test => return Err(build_folder::refuse("--test")),
        Some(_) if arguments.run.is_some() => return Err(build_folder::refuse("--run")),
        Some(folder) => return folder.watch(&arguments.targets, arguments.poll),
        None => {}
    }
    let change_signal = Arc::<ChangeSignal>::default();
    let mut rounds = Rounds {
        context,
        arguments,
        start: context.start()?,
        built: None,
        running: None,
        wanted: Vec::new(),
    };
    let on_signal = change_signal.clone();
    let request =
        arguments.options.request(context, &context.reporter, move || on_signal.wake())?;
    let request = Request { change_signal: Some(change_signal.clone()), ..request };
    let reporter = &context.reporter;
    let mut state = WatchState::new(&request, reporter, &mut rounds);
    Ok(watch::watch(
        &request.workspace,
        &request.configuration.profile,
        reporter,
        &change_signal,
        arguments.poll,
        &mut state,
    ))
}

impl Round for Rounds<'_> {
    fn build(&mut self, session: &mut Session, plan: &Plan) -> Result<(), Failure> {
        let project = &session.project;
        let arguments = self.arguments;
        let program = arguments.run.as_deref().map(|name| run::find_program(project, Some(name)));
        let program = program.transpose().map_err(Diagnostic::usage)?;
        let path =
            program.map(|id| session.workspace.absolute(project.runnable(project.target(id))));
        let tests: Vec<_> = project
            .own_tests()
            .filter(|_| arguments.test)
            .map(|at| plan.goal(Selected::Test(at)))
            .collect();
        let program_goals = program.map_or(&[][..], |id| plan.goals(Selected::Target(id)));
        // A round with suspects has the plan of the last one.
        if session.suspects.is_none() {
            let selected = project.select_all(&arguments.targets).map_err(Diagnostic::usage)?;
            let mut wanted = plan.actions_for(&selected);
            wanted.extend(tests.iter().chain(program_goals));
            self.wanted = plan.graph.closure(&wanted);
        }
        session.run(plan, &self.wanted)?;
        if !session.is_outdated {
            test::show(self.context, &test::results(session, plan, &tests));
        }
        let its_actions = plan.graph.closure(program_goals).into_iter().map(|id| &plan.graph[id]);
        let made = its_actions
            .filter(|action| matches!(action.kind, Kind::Bind | Kind::Publish | Kind::Task))
            .flat_map(|action| &action.outputs);
        let digests = made.filter_map(|output| session.files().digest(output.path()));
        self.built = path.zip(Some(Digest::of_parts(digests)));
        Ok(())
    }

    fn succeeded(&mut self) {
        let is_new = |(_, now): &(PathBuf, Digest)| {
            self.running.as_ref().is_none_or(|(_, then)| then != now)
        };
        let Some((path, hash)) = self.built.take().filter(is_new) else { return };
        let Some(name) = self.arguments.run.clone() else { return };
        self.running = None;
        let event = json!({"event": "running", "name": name});
        self.context.reporter.tell(&format!("Running {name}"), &event);
        let reporter = Reporter::new(false, self.context.is_json);
        let on_exit = move |status| {
            let event = json!({"event": "exited", "name": name, "status": status});
            reporter.tell(&format!("{name} has ended with status {status}"), &event);
        };
        let mut command = self.start.command(&path);
        command.args(&self.arguments.arguments);
        if self.context.is_json {
            command.stdout(std::io::stderr());
        }
        let refuse = |error| {
            self.context.reporter.diagnostic(&os::start_failure(&path.to_string_lossy())(error))
        };
        self.running = Program::start(&mut command, on_exit).map_err(refuse).ok().zip(Some(hash));
    }
}
