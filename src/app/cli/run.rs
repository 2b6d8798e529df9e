//! `bindery run`

use std::ffi::OsString;

use clap::Args;

use super::{Context, Exit, build_options};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::{os, wording};
use crate::manifest::{Project, Selected, Target, TargetId};

#[derive(Args)]
pub struct Arguments {
    /// The program [default: the only one]
    program: Option<String>,
    #[command(flatten)]
    options: build_options::Options,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let wanted = arguments.program.as_deref();
    let built = arguments.options.build(context, &["run", wanted.unwrap_or_default()], |session| {
        let id = find_program(&session.project, wanted).map_err(Diagnostic::usage)?;
        Ok((vec![Selected::Target(id)], session.project.runnable(session.project.target(id))))
    });
    let path = match built {
        Ok(product) => context.project_workspace()?.absolute(product),
        Err(status) => return Ok(status),
    };
    let error = os::exec(context.start()?.command(&path).args(&arguments.arguments));
    Err(os::start_failure(&path.to_string_lossy())(error).failed())
}

pub fn find_program(project: &Project, wanted: Option<&str>) -> Result<TargetId> {
    let is_own = |target: &Target| !target.is_for_test && !target.is_of_subproject;
    let programs = project.programs().filter(|&id| wanted.is_some() || is_own(project.target(id)));
    let programs: Vec<_> = programs.map(|id| (id, project.target(id).label.as_str())).collect();
    let names = programs.iter().map(|&(_, name)| name);
    match (wanted.map(|name| name.strip_prefix("program:").unwrap_or(name)), programs.as_slice()) {
        (None, [(only, _)]) => Ok(*only),
        (None, []) => {
            Err(Diagnostic::error("the project has no program").help("add a [program.NAME] table"))
        }
        (None, _) => Err(Diagnostic::error("the project has several programs")
            .help(format!("name one of {}", wording::list(names)))),
        (Some(wanted), _) => {
            programs.iter().find(|&&(_, name)| name == wanted).map(|&(id, _)| id).ok_or_else(|| {
                Diagnostic::error(format!("there is no program `{wanted}`"))
                    .help(wording::suggestion(wanted, "programs", names))
            })
        }
    }
}
