//! `bindery diff`

use clap::Args;

use super::verdict::FormatChoice;
use super::{Context, Exit, FormChoice};
use crate::binder::{self, Abi, BinderSource, Interface};
use crate::diagnostic::{Diagnostic, Failure, Severity};
use crate::elf::{self, Inspected};
use crate::interface::{Held, Sources, compare, report_findings, service_name};
use crate::package::{self, Package};
use crate::source::{Form, Text};
use crate::wording::count;

#[derive(Args)]
pub struct Arguments {
    /// The released binder source, service program or package
    old: String,
    /// The one to take its place
    new: String,
    #[command(flatten)]
    format: FormatChoice,
    #[command(flatten)]
    form: FormChoice,
}

struct Side {
    abi: Abi,
    binder: Option<(Text, BinderSource)>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    context.enter_directory()?;
    if package::is_package(&arguments.old) || package::is_package(&arguments.new) {
        let [old, new] = [&arguments.old, &arguments.new]
            .map(|path| Package::read(path, None).map_err(Diagnostic::usage));
        let subject = format!("clients of {} on {}", arguments.old, arguments.new);
        let findings = package::compare(&old?.inventory, &new?.inventory);
        return Ok(arguments.format.conclude(context, &findings, &subject, Some(&arguments.new)));
    }
    let (mut old_messages, mut report) = (Vec::new(), Vec::new());
    let (old, new) = (
        read(&arguments.old, arguments.form.get(), &mut old_messages)?,
        read(&arguments.new, arguments.form.get(), &mut report)?,
    );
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
fn read(path: &str, form: Form, report: &mut Vec<Diagnostic>) -> Result<Option<Side>, Failure> {
    let refuse = |what: &str| {
        Diagnostic::error(format!("{path} is {what}"))
            .help("name a binder source or a service program")
            .usage()
    };
    match elf::inspect(path, form).map_err(Diagnostic::usage)? {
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
