//! `bindery diff`

use clap::Args;

use super::verdict::FormatChoice;
use super::{Context, Exit, TextFormatChoice};
use crate::abi::compat::{Held, Sources, compare, report_findings, service_name};
use crate::abi::elf::{self, Inspected};
use crate::base::diagnostic::{Diagnostic, Failure, Severity};
use crate::base::disk::Workspace;
use crate::base::text::{Text, TextFormat};
use crate::base::wording::count;
use crate::ile::binder::{self, Abi, BinderSource, Interface};
use crate::native::package::{self, Package};

#[derive(Args)]
pub struct Arguments {
    /// The released binder source, service program or package
    old: String,
    /// The one to take its place
    new: String,
    #[command(flatten)]
    format: FormatChoice,
    #[command(flatten)]
    text_format: TextFormatChoice,
}

struct Side {
    abi: Abi,
    binder: Option<(Text, BinderSource)>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.start()?;
    if package::is_package(workspace, &arguments.old)
        || package::is_package(workspace, &arguments.new)
    {
        let [old, new] = [&arguments.old, &arguments.new]
            .map(|path| Package::read(workspace, path, None).map_err(Diagnostic::usage));
        let subject = format!("clients of {} on {}", arguments.old, arguments.new);
        let findings = package::compare(&old?.inventory, &new?.inventory);
        return Ok(arguments.format.conclude(context, &findings, &subject, Some(&arguments.new)));
    }
    let mut old_messages = Vec::new();
    let mut report = Vec::new();
    let old = read(workspace, &arguments.old, arguments.text_format.get(), &mut old_messages)?;
    let new = read(workspace, &arguments.new, arguments.text_format.get(), &mut report)?;
    report.retain(|message| message.severity > Severity::Info);
    report.extend(old_messages.into_iter().filter(Diagnostic::is_error));
    let mut subject = format!("clients of {} on {}", arguments.old, arguments.new);
    if let (Some(Side { abi: old, .. }), Some(Side { abi: new, binder })) = (&old, &new) {
        let is_built = |abi: &Abi| abi.slots().is_none_or(Interface::is_built);
        if (!is_built(old) || !is_built(new)) && old.slots().and(new.slots()).is_none() {
            let error = Diagnostic::error(
                "a binder source cannot be compared with a library that has no slots",
            );
            return Err(error.help("name two libraries").usage());
        }
        let sources = Sources {
            binder: binder.as_ref().map(|(text, source)| (text, source)),
            ..Sources::default()
        };
        report.extend(report_findings(new.service(), &compare(old, new, Held::Current), sources));
        if let added @ 1.. = new.export_count().saturating_sub(old.export_count()) {
            subject += &format!(", which has {} more", count(added, "export"));
        }
        let untyped = [(old, &arguments.old), (new, &arguments.new)]
            .into_iter()
            .find(|(side, _)| side.types().is_empty());
        if let Some((side, path)) = untyped.filter(|_| is_built(old) && is_built(new)) {
            let compared =
                if side.slots().is_some() { "slots and signatures" } else { "names and versions" };
            let warning = Diagnostic::warning(format!(
                "{path} records no types, so only {compared} are compared"
            ))
            .code("type-unknown");
            report.push(warning.help("a service records them once it has `headers` or is frozen, and in any build with debug data"));
        }
    }
    Ok(arguments.format.conclude(context, &report, &subject, Some(&arguments.new)))
}

/// `None` for a binder source with errors, which go to `report`.
fn read(
    workspace: &Workspace,
    path: &str,
    text_format: TextFormat,
    report: &mut Vec<Diagnostic>,
) -> Result<Option<Side>, Failure> {
    let refuse = |what: &str| {
        Diagnostic::error(format!("{path} is {what}"))
            .help("name a binder source or a service program")
            .usage()
    };
    match elf::inspect(workspace, path, text_format).map_err(Diagnostic::usage)? {
        Inspected::Text(text) => Ok(binder::parse(&text, report).map(|source| Side {
            abi: Abi::Slots(Interface::declared(service_name(path), &source)),
            binder: Some((text, source)),
        })),
        Inspected::Shipped(shipped) => {
            Ok(Some(Side { abi: shipped.abi.ok_or_else(|| refuse("a program"))?, binder: None }))
        }
        Inspected::Module(_) => Err(refuse("a module")),
    }
}
