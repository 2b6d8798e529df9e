//! `bindery show`

use clap::Args;

use super::{Context, Exit, TextFormatChoice, build};
use crate::app::build::Session;
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::manifest::Selected;
use crate::native::listing::{Detail, Ipa, Listing};

#[derive(Args)]
pub struct Arguments {
    /// A target, which is built first; or a program, service program, module or binder source
    #[arg(value_name = "TARGET|FILE")]
    subject: String,
    /// How much to list
    #[arg(long, value_enum, default_value = "basic")]
    detail: Detail,
    #[command(flatten)]
    text_format: TextFormatChoice,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let listings = if context.means_file(&arguments.subject)? {
        vec![
            Listing::of_file(&arguments.subject, arguments.text_format.get(), arguments.detail)
                .map_err(Diagnostic::usage)?,
        ]
    } else {
        match arguments.options.answer(context, |session| of_targets(session, arguments)) {
            Ok(listings) => listings,
            Err(status) => return Ok(status),
        }
    };
    if context.is_json {
        listings.iter().for_each(print_json);
    } else {
        print(&listings.iter().map(Listing::to_text).collect::<Vec<_>>().join("\n"));
    }
    Ok(0)
}

fn of_targets(
    session: &mut Session,
    arguments: &Arguments,
) -> Result<Option<Vec<Listing>>, Failure> {
    let mut selected = session.project.select(&arguments.subject).map_err(Diagnostic::usage)?;
    selected.retain(|one| matches!(one, Selected::Target(_) | Selected::Module(_)));
    if selected.is_empty() {
        return Err(Diagnostic::error(format!(
            "`{}` is not bound or compiled, so it has no listing",
            arguments.subject
        ))
        .help("try `bindery explain`")
        .usage());
    }
    let Some(plan) = session.build(&selected)? else { return Ok(None) };
    let files = session.files();
    let detail = arguments.detail;
    let list = |&selected: &Selected| match selected {
        Selected::Target(id) => {
            let listing = Listing::of_target(
                files.text(plan.product_of(selected)),
                &plan.specs[&id],
                files,
                detail,
            )?;
            let ipa = if detail == Detail::Full {
                Ipa::of(&plan, id, files, &session.layout)?
            } else {
                None
            };
            Ok(Listing { ipa, ..listing })
        }
        other => {
            let listing = Listing::of_file(
                files.text(plan.product_of(other)),
                arguments.text_format.get(),
                detail,
            )?;
            Ok(Listing {
                name: arguments.subject.trim_start_matches("module:").to_owned(),
                ..listing
            })
        }
    };
    selected.iter().map(list).collect::<Result<_, _>>().map(Some).map_err(Diagnostic::failed)
}
