//! Keeps an interfaces.lock for libraries that something else builds.

use super::{Examined, Examiner, is_collection};
use crate::abi::compat::{Frozen, LOCK_FILE, Lockfile, Sources, report_new_soname};
use crate::abi::library_file::{TypeSearch, TypeSource};
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::base::wording::command_line;
use crate::ile::binder::{Abi, DynamicSymbol};
use crate::ile::types::{Extent, Marks};
use crate::manifest::FILE_NAME;

pub struct Locked<'a> {
    workspace: &'a Workspace,
    pub lockfile: Lockfile,
    /// Their reviews have the lock's marks.
    pub libraries: Vec<Examined>,
    /// The frozen ones that are missing from folders or packages, which are taken to hold them all.
    pub gone: Vec<String>,
    /// The files and options, for a command that is to find the same.
    pub arguments: String,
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
            for Examined { file, mut review } in found {
                let frozen = lockfile.services.get(review.abi.service());
                let released = frozen.and_then(|frozen| frozen.nearest(&review.processor));
                if let Some((release, Abi::Names(library))) = released.zip(Some(&mut review.abi))
                    && !file.has_soname
                {
                    // It is whatever it is installed as.
                    library.soname = release.abi.soname();
                }
                let of_lock = frozen.map(|frozen| frozen.marks.clone()).unwrap_or_default();
                add_once(
                    &mut libraries,
                    Examined { file, review: review.marked(marks).marked(&of_lock) },
                )?;
            }
        }
        let is_whole =
            paths.iter().all(|path| is_collection(workspace, path)) && !workspace.exists(FILE_NAME);
        let is_gone = |(name, frozen): &(&String, &Frozen)| {
            let is_expected = libraries.iter().any(|it| frozen.on(&it.review.processor).is_some());
            is_whole && is_expected && libraries.iter().all(|it| it.review.abi.service() != *name)
        };
        let gone = lockfile.services.iter().filter(is_gone).map(|(name, _)| name.clone()).collect();
        let headers = search.headers.iter().flat_map(|path| ["--headers", path]);
        let debug = search.debug_folders.iter().flat_map(|path| ["--debug-dir", path]);
        let words: Vec<&str> =
            paths.iter().map(String::as_str).chain(headers).chain(debug).collect();
        Ok(Self { workspace, lockfile, libraries, gone, arguments: command_line(&words) })
    }

    pub fn judge_gone(&self) -> Vec<Diagnostic> {
        let judge =
            |name: &String| self.lockfile.services[name].judge_removal(name, &self.arguments);
        self.gone.iter().flat_map(judge).collect()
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
        let [old, new] = [&*release.abi, &review.abi].map(Abi::soname);
        // A link of the old name then leads old clients to this library.
        let is_reached = new.starts_with(&format!("{old}.")) || old.starts_with(&format!("{new}."));
        if old != new && !is_reached {
            let notice = report_new_soname(service, &old, &new);
            return vec![Diagnostic { severity: Severity::Warning, ..notice }];
        }
        let mut review = review.clone();
        if let Abi::Names(library) = &mut review.abi {
            library.soname = old;
        }
        let origins = Some((self.workspace, &review.origins, TextFormat::default()));
        let sources = Sources { origins, arguments: &self.arguments, ..Sources::default() };
        let mut report = frozen.judge(&review, sources);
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
        let exported = review.abi.to_library();
        let is_lost = |found: &DynamicSymbol| {
            old.symbols.contains_key(&found.type_key())
                && !new.symbols.contains_key(&found.type_key())
        };
        let has_less = old.constants.keys().any(|name| !new.constants.contains_key(name))
            || old.layouts.keys().any(|name| !new.layouts.contains_key(name));
        let (lost, help) = match (old.extent, new.extent) {
            _ if exported.promised().any(is_lost) => {
                ("the types of exports", "freeze a build with debug data")
            }
            (Extent::Headers, Extent::Basic | Extent::Exports) => {
                ("what its headers define", "name them with --headers")
            }
            (Extent::Headers, _) if has_less && !review.unread.is_empty() => {
                ("what its headers define", "have them all compile")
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
