//! `bindery build`

use clap::Args;

use super::build_folder::{self, BuildFolder};
use super::build_options::Options;
use super::{Context, Exit};
use crate::app::audit::audit;
use crate::app::build::Session;
use crate::base::diagnostic::Diagnostic;

#[derive(Args)]
pub struct Arguments {
    /// Programs, services, modules or tasks, as NAME or KIND:NAME [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    #[command(flatten)]
    options: Options,
    /// List what would run, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Then build again from nothing, without the cache, and name each output that differs
    #[arg(long, conflicts_with = "dry_run")]
    audit: bool,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let options = &arguments.options;
    match BuildFolder::find(context, options)? {
        Some(_) if arguments.audit => return Err(build_folder::refuse("--audit")),
        Some(folder) => return folder.build(&arguments.targets, arguments.dry_run),
        None => {}
    }
    let select = |session: &Session| {
        session.project.select_all(&arguments.targets).map_err(Diagnostic::usage)
    };
    if !arguments.dry_run && !arguments.audit {
        let request: Vec<_> =
            ["build"].into_iter().chain(arguments.targets.iter().map(String::as_str)).collect();
        let choose = |session: &Session| Ok((select(session)?, String::new()));
        return Ok(options.build(context, &request, choose).err().unwrap_or(0));
    }
    Ok(options.session(context, &context.reporter, arguments.dry_run, |session| {
        let selected = select(session)?;
        if let Some(plan) = session.build(&selected)?.filter(|_| arguments.audit) {
            audit(session, &plan, &selected, &context.reporter)?;
        }
        Ok(())
    }))
}
