//! Can the clients of some libraries run on others?

use super::Examined;
use crate::abi::compat::{Change, Finding, Held, Place, Sources, compare, report_findings};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::base::wording::{self, count};
use crate::ile::binder::demangle::{is_standard_library, readable};
use crate::ile::binder::mangling::is_template;
use crate::ile::binder::{Abi, DynamicSymbol};
use crate::ile::types::Marks;

pub struct Successors<'a> {
    pub workspace: &'a Workspace,
    /// All the new libraries.
    pub libraries: &'a [Examined],
    pub marks: &'a Marks,
}

impl Successors<'_> {
    /// Each old library goes with the new one of its soname, or else of its name.
    pub fn serve_all(&self, old: &[Examined]) -> Result<Vec<Diagnostic>> {
        let mut report = Vec::new();
        for old in old {
            let abi = &old.review.abi;
            let likeness = |new: &&Examined| {
                let ends = old.file.name.rsplit('/').zip(new.file.name.rsplit('/'));
                let shared_end = ends.take_while(|(old, new)| old == new).count();
                (
                    new.file.processor == old.file.processor,
                    new.review.abi.soname() == abi.soname(),
                    shared_end,
                )
            };
            let namesakes =
                self.libraries.iter().filter(|new| new.review.abi.service() == abi.service());
            report.extend(match namesakes.max_by_key(likeness) {
                Some(new) => self.serve(old, new)?,
                None => report_findings(abi.service(), &[Finding::removed()], Sources::default()),
            });
        }
        Ok(report)
    }

    pub fn serve(&self, old: &Examined, new: &Examined) -> Result<Vec<Diagnostic>> {
        if old.file.processor != new.file.processor {
            let [old, new] =
                [old, new].map(|it| format!("{} is for {}", it.file.name, it.file.processor));
            return Err(Diagnostic::error(format!("{old}, but {new}"))
                .help("name two libraries for one processor"));
        }
        let before = old.review.public();
        let mut after = new.review.clone().marked(self.marks);
        after.abi.types_mut().marks.add(&self.marks.through(&old.review.origins.typedefs));
        let mut findings = compare(&before, &after.abi, Held::Current);
        // Without a soname on both sides, a library is whatever it is installed as.
        let have_sonames = old.file.has_soname && new.file.has_soname;
        findings.retain(|finding| match finding.change {
            Change::Soname { .. } | Change::Renamed { .. } => have_sonames,
            _ => !self.has_moved(finding, new),
        });
        let origins = Some((self.workspace, &after.origins, TextFormat::default()));
        let mut report = report_findings(
            after.abi.service(),
            &findings,
            Sources { origins, ..Sources::default() },
        );
        for warning in
            [&old.review, &after].into_iter().flat_map(|side| side.warnings(before.types()))
        {
            if !report.contains(&warning) {
                report.push(warning);
            }
        }
        let untyped = [old, new].into_iter().find_map(Examined::warn_if_untyped);
        report.extend(untyped.or_else(|| warn_of_untyped_exports(old, new)));
        report.extend(
            old.file.is_foreign.then(|| warn_of_lost_instances(&before, &after.abi)).flatten(),
        );
        Ok(report)
    }

    /// The loader looks for a symbol in all that a library needs. It asks the library itself only
    /// for the version's name.
    fn has_moved(&self, finding: &Finding, from: &Examined) -> bool {
        let (Change::SymbolGone { .. }, Place::Symbol { name, version }, Abi::Names(library)) =
            (&finding.change, &finding.place, &from.review.abi)
        else {
            return false;
        };
        let mut needed = self.libraries.iter().filter_map(|other| match &other.review.abi {
            Abi::Names(other) if from.file.needed.contains(&other.soname) => Some(other),
            _ => None,
        });
        version.as_ref().is_none_or(|version| library.versions.contains(version))
            && needed.any(|other| other.look_up(name, version.as_deref()).is_some())
    }
}

fn warn_of_untyped_exports(old: &Examined, new: &Examined) -> Option<Diagnostic> {
    if !old.file.is_foreign {
        return None;
    }
    let [kept, released] = [new, old].map(|side| side.review.abi.to_library());
    let mut names = [old.review.untyped(), new.review.untyped()].concat();
    names.retain(|name| !kept.named(name).is_empty() && !released.named(name).is_empty());
    names.sort();
    names.dedup();
    let message = format!(
        "the types of {} were not compared: {}",
        count(names.len(), "export"),
        wording::list(names.iter().map(|name| readable(name)))
    );
    let warning = Diagnostic::warning(message).code("type-unknown");
    let help = "the debug data has none for them, as for assembler code; name the public headers, which declare them";
    (!names.is_empty()).then(|| warning.help(help))
}

/// An explicit instance that the library itself uses looks just like an implicit one.
fn warn_of_lost_instances(old: &Abi, new: &Abi) -> Option<Diagnostic> {
    let [old, new] = [old, new].map(Abi::to_library);
    let is_lost = |found: &&DynamicSymbol| {
        let name = found.name();
        !found.is_promised
            && new.named(name).is_empty()
            && is_template(name)
            && !is_standard_library(name)
    };
    let lost: Vec<_> =
        old.symbols.iter().filter(is_lost).map(|found| readable(found.name())).collect();
    let message =
        format!("{} no longer has these template instances: {}", new.service, wording::list(&lost));
    let warning = Diagnostic::warning(message).code("instance-gone");
    let note = "a client has its own copies, unless the headers hide a template's body or declare it `extern`";
    (!lost.is_empty())
        .then(|| warning.note(note).help("if they do, instantiate it explicitly again"))
}
