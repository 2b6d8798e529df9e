//! Keeps an interfaces.lock for libraries that something else builds.

use super::{Examined, Examiner};
use crate::abi::compat::{LOCK_FILE, Lockfile, Sources, report_new_soname};
use crate::abi::library_file::{TypeSearch, TypeSource};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::ile::types::{Extent, Marks};

pub struct Locked<'a> {
    workspace: &'a Workspace,
    pub lockfile: Lockfile,
    /// Their reviews have the lock's marks.
    pub libraries: Vec<Examined>,
}

impl<'a> Locked<'a> {
    /// `marks` are added to those of the lock.
    pub fn open(
        workspace: &'a Workspace,
        paths: &[String],
        search: &TypeSearch<'a>,
        marks: &Marks,
    ) -> Result<Self> {
        let lockfile = Lockfile::load(workspace)?;
        let mut examiner = Examiner::new(workspace, search)?;
        let mut libraries: Vec<Examined> = Vec::new();
        for path in paths {
            let found = examiner.all_at(path)?;
            if found.is_empty() {
                return Err(super::holds_no_library(path));
            }
            for Examined { file, review } in found {
                let frozen = lockfile.services.get(review.abi.service());
                let of_lock = frozen.map(|frozen| frozen.marks.clone()).unwrap_or_default();
                add_once(
                    &mut libraries,
                    Examined { file, review: review.marked(marks).marked(&of_lock) },
                )?;
            }
        }
        Ok(Self { workspace, lockfile, libraries })
    }

    pub fn is_frozen(&self, library: &Examined) -> bool {
        self.lockfile.services.contains_key(library.review.abi.service())
    }

    /// Nothing for one that is not frozen.
    pub fn judge(&self, library: &Examined) -> Vec<Diagnostic> {
        let Examined { file, review } = library;
        let service = review.abi.service();
        let frozen = self.lockfile.services.get(service);
        let Some((frozen, release)) =
            frozen.and_then(|it| Some((it, it.nearest(&review.processor)?)))
        else {
            return Vec::new();
        };
        if release.abi.soname() != review.abi.soname() {
            return vec![report_new_soname(service, &release.abi.soname(), &review.abi.soname())];
        }
        let origins = Some((self.workspace, &review.origins, TextFormat::default()));
        let mut report = frozen.judge(review, Sources { origins, ..Sources::default() });
        // One warning says it for all exports.
        report.retain(|it| {
            it.code != Some("type-unknown") || !matches!(file.source, TypeSource::None(_))
        });
        if let Some(last) = report.iter_mut().rfind(|found| found.is_error()) {
            last.notes.push("if the break is meant, give the library a new soname".to_owned());
        }
        report
    }

    /// An error if freezing it would leave less protected than the lock does now.
    pub fn refuse_loss(&self, library: &Examined) -> Option<Diagnostic> {
        let Examined { file, review } = library;
        let (_, release) =
            self.lockfile.services.get(review.abi.service())?.on(&review.processor)?;
        let [old, new] = [&*release.abi, &review.abi].map(|abi| abi.types());
        let (lost, help) = match (old.extent, new.extent) {
            _ if !old.symbols.is_empty() && new.symbols.is_empty() => {
                ("its types", "freeze a build with debug data")
            }
            (Extent::Headers, Extent::Basic | Extent::Exports) => {
                ("what its headers define", "name them with --headers")
            }
            _ => return None,
        };
        let error = Diagnostic::error(format!(
            "{LOCK_FILE} would lose {lost} if {} were frozen",
            file.name
        ));
        Some(error.code("protection-lost").help(format!("{help}; or add --allow-break")))
    }
}

/// A pattern such as `libz.so*` names one library by its links too.
fn add_once(libraries: &mut Vec<Examined>, new: Examined) -> Result<()> {
    let service = new.review.abi.service();
    let is_namesake = |it: &&Examined| {
        it.review.abi.service() == service && it.file.processor == new.file.processor
    };
    match libraries.iter().find(is_namesake) {
        None => libraries.push(new),
        Some(known) if known.review.abi == new.review.abi => {}
        Some(known) => {
            let message =
                format!("{} and {} are both called `{service}`", known.file.name, new.file.name);
            return Err(Diagnostic::error(message)
                .help(format!("{LOCK_FILE} holds one library of each name; leave one out")));
        }
    }
    Ok(())
}
