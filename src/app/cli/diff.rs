//! `bindery diff`

use clap::Args;

use super::library_options::{DebugChoice, MarkChoice};
use super::verdict::FormatChoice;
use super::{Context, Exit, TextFormatChoice};
use crate::abi::compat::{Held, Sources, compare, report_findings, service_name};
use crate::abi::elf::{self, Inspected};
use crate::app::libraries::compare::Successors;
use crate::app::libraries::{Examined, Examiner, holds_no_library, is_collection};
use crate::app::report::sarif::Paths;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::text::Text;
use crate::base::wording::count;
use crate::ile::binder::{self, Abi, BinderSource, Interface};
use crate::native::package::{self, Package};

#[derive(Args)]
pub struct Arguments {
    /// The released shared library, binder source, folder, .deb or package
    old: String,
    /// The one to take its place
    new: String,
    /// The public headers of OLD: a folder of them, or one; may be repeated
    #[arg(long, value_name = "DIR")]
    old_headers: Vec<String>,
    /// The same for NEW
    #[arg(long, value_name = "DIR")]
    new_headers: Vec<String>,
    #[command(flatten)]
    debug: DebugChoice,
    #[command(flatten)]
    marks: MarkChoice,
    #[command(flatten)]
    format: FormatChoice,
    #[command(flatten)]
    text_format: TextFormatChoice,
}

enum Side {
    Library(Box<Examined>),
    Declared(Box<(Abi, Text, BinderSource)>),
}

/// The findings, and how many exports the new side has added.
type Outcome = (Vec<Diagnostic>, usize);

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.start()?;
    let Arguments { old, new, format, .. } = arguments;
    let are_files = [old, new].iter().all(|path| !package::is_package(workspace, path));
    let outcome =
        if are_files { arguments.of_files(workspace) } else { arguments.of_packages(workspace) };
    let (report, added) = outcome.map_err(Diagnostic::usage)?;
    let mut subject = format!("clients of {old} on {new}");
    if added > 0 {
        subject += &format!(", which has {} more", count(added, "export"));
    }
    Ok(format.conclude(context, &report, &subject, &Paths::within(workspace, new)))
}

impl Arguments {
    fn examiners<'a>(&'a self, workspace: &'a Workspace) -> Result<[Examiner<'a>; 2]> {
        let examiner = |headers| Examiner::new(workspace, &self.debug.with_headers(headers));
        Ok([examiner(&self.old_headers)?, examiner(&self.new_headers)?])
    }

    /// Two of bindery's own packages are compared by their inventories, unless an option asks for more.
    fn of_packages(&self, workspace: &Workspace) -> Result<Outcome> {
        let marks = &self.marks.get();
        let is_plain =
            self.old_headers.is_empty() && self.new_headers.is_empty() && marks.is_empty();
        let is_archive =
            |path| package::is_package(workspace, path) && !is_collection(workspace, path);
        let has_archive = is_archive(&self.old) || is_archive(&self.new);
        let read = |path| Package::read(workspace, path, None);
        match read(&self.old).and_then(|old| Ok((old, read(&self.new)?))) {
            Ok((old, new)) if is_plain => {
                return Ok((package::compare(&old.inventory, &new.inventory), 0));
            }
            Ok(_) if has_archive => {
                return Err(Diagnostic::error("a tar archive is compared as it was packaged")
                    .help("unpack both, to name headers or marks"));
            }
            Err(error) if has_archive => return Err(error),
            _ => {}
        }
        let [mut of_old, mut of_new] = self.examiners(workspace)?;
        let old = of_old.all_at(&self.old)?;
        if old.is_empty() {
            return Err(holds_no_library(&self.old));
        }
        let libraries = &of_new.all_at(&self.new)?;
        Ok((Successors { workspace, libraries, marks }.serve_all(&old)?, 0))
    }

    fn of_files(&self, workspace: &Workspace) -> Result<Outcome> {
        let [mut of_old, mut of_new] = self.examiners(workspace)?;
        let mut old_messages = Vec::new();
        let mut report = Vec::new();
        let old = self.read(workspace, &self.old, &mut of_old, &mut old_messages)?;
        let new = self.read(workspace, &self.new, &mut of_new, &mut report)?;
        report.retain(|message| message.severity > Severity::Info);
        report.extend(old_messages.into_iter().filter(Diagnostic::is_error));
        let Some((old, new)) = old.zip(new) else { return Ok((report, 0)) };
        if let (Side::Library(old), Side::Library(new)) = (&old, &new) {
            let successors = Successors { workspace, libraries: &[], marks: &self.marks.get() };
            report.extend(successors.serve(old, new)?);
        } else if old.abi().slots().and(new.abi().slots()).is_some() {
            let findings = compare(old.abi(), new.abi(), Held::Current);
            let sources = Sources { binder: new.binder_source(), ..Sources::default() };
            report.extend(report_findings(new.abi().service(), &findings, sources));
        } else {
            let message = "a binder source cannot be compared with a library that has no slots";
            return Err(Diagnostic::error(message).help("name two libraries"));
        }
        Ok((report, new.abi().export_count().saturating_sub(old.abi().export_count())))
    }

    /// `None` for a binder source with errors, which go to `report`.
    fn read(
        &self,
        workspace: &Workspace,
        path: &str,
        examiner: &mut Examiner,
        report: &mut Vec<Diagnostic>,
    ) -> Result<Option<Side>> {
        let refuse = |what: &str| {
            Diagnostic::error(format!("{path} is {what}"))
                .help("name a shared library or a binder source")
        };
        match elf::inspect(workspace, path, self.text_format.get())? {
            Inspected::Text(text) => Ok(binder::parse(&text, report).map(|source| {
                let abi = Abi::Slots(Interface::declared(service_name(path), &source));
                Side::Declared(Box::new((abi, text, source)))
            })),
            Inspected::Shipped(shipped) => {
                let library =
                    examiner.examine(path, &shipped, None)?.ok_or_else(|| refuse("a program"))?;
                Ok(Some(Side::Library(Box::new(library))))
            }
            Inspected::Module(_) => Err(refuse("a module")),
        }
    }
}

impl Side {
    fn abi(&self) -> &Abi {
        match self {
            Self::Library(library) => &library.review.abi,
            Self::Declared(declared) => &declared.0,
        }
    }

    fn binder_source(&self) -> Option<(&Text, &BinderSource)> {
        match self {
            Self::Library(_) => None,
            Self::Declared(declared) => Some((&declared.1, &declared.2)),
        }
    }
}
