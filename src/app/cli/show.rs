//! `bindery show`

use clap::Args;

use super::library_options::DebugChoice;
use super::{Context, Exit, TextFormatChoice, build_options};
use crate::abi::elf::{self, Inspected};
use crate::app::build::Session;
use crate::app::libraries::Examiner;
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::manifest::Selected;
use crate::native::listing::{Detail, Ipa, Listing};

#[derive(Args)]
pub struct Arguments {
    /// A target, which is built first; or a program, shared library, module or binder source
    #[arg(value_name = "TARGET|FILE")]
    subject: String,
    /// How much to list
    #[arg(long, value_enum, default_value = "basic")]
    detail: Detail,
    #[command(flatten)]
    debug: DebugChoice,
    #[command(flatten)]
    text_format: TextFormatChoice,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let listings = if context.means_file(&arguments.subject, &arguments.options.configuration())? {
        let Arguments { subject, text_format, detail, .. } = arguments;
        let workspace = &context.start()?;
        let inspected = with_types(workspace, subject, text_format.get(), &arguments.debug);
        let listing = inspected.and_then(|inspected| Listing::of(inspected, subject, *detail));
        vec![listing.map_err(Diagnostic::usage)?]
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

fn with_types(
    workspace: &Workspace,
    path: &str,
    text_format: TextFormat,
    debug: &DebugChoice,
) -> Result<Inspected> {
    let mut inspected = elf::inspect(workspace, path, text_format)?;
    if let Inspected::Shipped(shipped) = &mut inspected {
        let library =
            Examiner::new(workspace, &debug.with_headers(&[]))?.examine(path, shipped, None)?;
        shipped.abi = library.map(|library| library.review.public());
    }
    Ok(inspected)
}

fn of_targets(
    session: &mut Session,
    arguments: &Arguments,
) -> Result<Option<Vec<Listing>>, Failure> {
    let subject = &arguments.subject;
    let mut selected = session.project.select(subject).map_err(Diagnostic::usage)?;
    selected.retain(|one| matches!(one, Selected::Target(_) | Selected::Module(_)));
    let is_library = |one: &mut Selected| matches!(*one, Selected::Target(id) if session.project.target(id).is_library());
    if selected.extract_if(.., is_library).count() > 0 && selected.is_empty() {
        let error =
            Diagnostic::error(format!("`{subject}` is a library, which is not bound by itself"));
        return Err(error.help("show a program or a service that uses it").usage());
    }
    if selected.is_empty() {
        let message = format!("`{subject}` is not bound or compiled, so it has no listing");
        return Err(Diagnostic::error(message).help("try `bindery explain`").usage());
    }
    let Some(plan) = session.build(&selected)? else { return Ok(None) };
    let files = session.files();
    let detail = arguments.detail;
    let list = |&selected: &Selected| {
        let product = files.text(plan.product_of(selected));
        let Selected::Target(id) = selected else {
            let name = subject.trim_start_matches("module:").to_owned();
            let listing =
                Listing::of_file(session.workspace, product, arguments.text_format.get(), detail)?;
            return Ok(Listing { name, ..listing });
        };
        let listing = Listing::of_target(product, &plan.specs[&id], files, detail)?;
        let ipa = (detail == Detail::Full).then(|| Ipa::of(&plan, id, files, &session.layout));
        Ok(Listing { ipa: ipa.transpose()?.flatten(), ..listing })
    };
    selected.iter().map(list).collect::<Result<_, _>>().map(Some).map_err(Diagnostic::failed)
}
