//! Compares the binder sources of a git work tree with those of an earlier revision. It needs no
//! manifest and no compiler.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::by_slot::compare_by_slot;
use super::finding::Finding;
use super::git::{Revision, git};
use super::report::{Sources, report_findings};
use super::symbols::Held;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::os;
use crate::base::path;
use crate::base::text::{MAX_BYTES, Text, TextFormat};
use crate::ile::binder::{self, BinderSource, Interface};

/// A file with one of these is held to be binder source even when it is too broken to look it.
const EXTENSIONS: [&str; 2] = ["bnd", "binder"];

/// A binder source in the revision or in the work tree.
struct Version {
    text: Text,
    /// `None` if it has errors, which are among `messages`.
    source: Option<BinderSource>,
    messages: Vec<Diagnostic>,
}

pub struct Checked {
    /// The binder sources that differ from the revision's.
    pub changed: usize,
    pub report: Vec<Diagnostic>,
}

/// Looks at the whole repository that the workspace lies in; paths are relative to its top.
pub fn check_against(
    workspace: &Workspace,
    revision: &str,
    text_format: TextFormat,
) -> Result<Checked> {
    let Revision { top, tree } = Revision::find(workspace, revision)?;
    let changes =
        git(workspace, &top, &["diff", "--raw", "-z", "--no-renames", "--no-abbrev", &tree, "--"])?;
    let untracked = git(workspace, &top, &["ls-files", "-z", "--others", "--exclude-standard"])?;

    let fields: Vec<_> = changes.split(|&byte| byte == 0).collect();
    let tracked = fields.chunks_exact(2).map(|change| (change[1], old_blob(change[0])));
    let untracked = untracked.split(|&byte| byte == 0).filter(|path| !path.is_empty());
    let mut changes = Changes::default();
    for (path, blob) in tracked.chain(untracked.map(|path| (path, None))) {
        changes.add(workspace, &top, path, blob, text_format)?;
    }
    let Changes { unreadable: mut report, mut pairs, mut removed, mut added } = changes;
    follow_renames(&mut removed, &mut added, &mut pairs);

    let changed = report.len() + pairs.len() + removed.len() + added.len();
    for (old, new) in &pairs {
        report.extend(new.problems());
        report.extend(old.compare(new, revision));
    }
    report.extend(removed.iter().flat_map(|old| old.report_removal(revision)));
    report.extend(added.iter().flat_map(Version::problems));
    Ok(Checked { changed, report })
}

/// The binder sources that differ from the revision's.
#[derive(Default)]
struct Changes {
    unreadable: Vec<Diagnostic>,
    /// The old version, then the new one.
    pairs: Vec<(Version, Version)>,
    removed: Vec<Version>,
    added: Vec<Version>,
}

impl Changes {
    /// `blob` is git's name for the file's old content.
    fn add(
        &mut self,
        workspace: &Workspace,
        top: &Path,
        path: &[u8],
        blob: Option<&str>,
        text_format: TextFormat,
    ) -> Result<()> {
        let name = String::from_utf8_lossy(path);
        let file = top.join(os::path_of_bytes(path));
        let is_readable = file.metadata().is_ok_and(|metadata| {
            metadata.is_file() && (metadata.len() <= MAX_BYTES || has_extension(&name))
        });
        let bytes = is_readable.then(|| std::fs::read(&file)).transpose();
        let bytes = bytes.map_err(Diagnostic::io("read", &name))?;
        let new = bytes.as_ref().and_then(|bytes| Version::recognize(&name, bytes, text_format));
        // Reading every changed file's past would be slow; one that was binder source still says EXPORT.
        let may_have_been =
            new.is_some() || bytes.as_ref().is_none_or(|bytes| mentions_exports(&name, bytes));
        let old = blob
            .filter(|_| may_have_been)
            .map(|blob| git(workspace, top, &["cat-file", "blob", blob]));
        let old =
            old.transpose()?.and_then(|bytes| Version::recognize(&name, &bytes, text_format)?.ok());
        match (old, new, bytes) {
            (_, Some(Err(unreadable)), _) => self.unreadable.push(unreadable),
            (Some(old), Some(Ok(new)), _) => self.pairs.push((old, new)),
            (Some(old), None, Some(bytes)) => match Text::decode_as(&name, &bytes, text_format) {
                Ok(text) => self.pairs.push((old, Version::parse(text))),
                Err(unreadable) => self.unreadable.push(unreadable),
            },
            (Some(old), None, None) => self.removed.push(old),
            (None, Some(Ok(new)), _) => self.added.push(new),
            (None, None, _) => {}
        }
        Ok(())
    }
}

/// From `:OLDMODE NEWMODE OLDID NEWID STATUS`, if the old side was a plain file.
fn old_blob(record: &[u8]) -> Option<&str> {
    str::from_utf8(record).ok().filter(|record| record.starts_with(":100"))?.split(' ').nth(2)
}

fn has_extension(path: &str) -> bool {
    Path::new(path).extension().is_some_and(|extension| {
        EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    })
}

fn mentions_exports(name: &str, bytes: &[u8]) -> bool {
    has_extension(name)
        || Text::decode(name, bytes)
            .is_ok_and(|text| text.content.trim().is_empty() || mentions_blocks(&text))
}

fn mentions_blocks(text: &Text) -> bool {
    text.content.to_ascii_uppercase().contains("PGMEXP")
}

pub fn service_name(path: &str) -> &str {
    let (_, file) = path::split(path);
    file.split('.').next().filter(|stem| !stem.is_empty()).unwrap_or(file)
}

impl Version {
    /// `None` if it is not binder source. Java's build tools have `.bnd` files too.
    fn recognize(name: &str, bytes: &[u8], text_format: TextFormat) -> Option<Result<Self>> {
        match Text::decode_as(name, bytes, text_format) {
            Ok(text) => (binder::looks_like_binder_source(&text)
                || has_extension(name) && mentions_blocks(&text))
            .then(|| Ok(Self::parse(text))),
            Err(unreadable) => has_extension(name).then_some(Err(unreadable)),
        }
    }

    fn parse(text: Text) -> Self {
        let mut messages = Vec::new();
        Self { source: binder::parse(&text, &mut messages), text, messages }
    }

    fn compare(&self, new: &Self, revision: &str) -> Vec<Diagnostic> {
        let Some(before) = &self.source else {
            let message =
                format!("{} had errors in {revision}, so it is not compared", self.text.name);
            return vec![Diagnostic::warning(message)];
        };
        let Some(after) = &new.source else { return Vec::new() };
        let service = service_name(&new.text.name);
        let declared = |source| Interface::declared(service, source);
        let findings = compare_by_slot(&declared(before), &declared(after), Held::Current);
        let sources = Sources { binder: Some((&new.text, after)), ..Sources::default() };
        report_findings(service, &findings, sources)
    }

    fn report_removal(&self, revision: &str) -> Option<Diagnostic> {
        let location = self.text.locate(self.source.as_ref()?.current.start.clone());
        let service = service_name(&self.text.name);
        let removal = report_findings(service, &[Finding::removed()], Sources::default()).pop()?;
        Some(removal.at(location).note(format!("the line is shown as it was in {revision}")))
    }

    fn problems(&self) -> impl Iterator<Item = Diagnostic> {
        self.messages.iter().filter(|message| message.severity > Severity::Info).cloned()
    }

    /// How surely `new` is this file under another path; `None` if it is not.
    fn likeness(&self, new: &Self) -> Option<usize> {
        let has_same_name =
            service_name(&self.text.name).eq_ignore_ascii_case(service_name(&new.text.name));
        let percent_kept = self.source.as_ref().zip(new.source.as_ref()).map_or(0, |(old, new)| {
            let names: FxHashSet<&str> = new.blocks().flat_map(|block| block.names()).collect();
            100 * old.current.names().filter(|name| names.contains(name)).count()
                / old.current.exports.len()
        });
        (has_same_name || percent_kept >= 50)
            .then_some(percent_kept + 100 * usize::from(has_same_name))
    }
}

/// By name and exports. git's own measure, of equal lines, fails on a small file that was reordered or recoded.
fn follow_renames(
    removed: &mut Vec<Version>,
    added: &mut Vec<Version>,
    pairs: &mut Vec<(Version, Version)>,
) {
    let scores = removed.iter().enumerate().flat_map(|(from, old)| {
        added.iter().enumerate().filter_map(move |(to, new)| Some((old.likeness(new)?, from, to)))
    });
    let mut scores: Vec<_> = scores.into_iter().collect();
    scores.sort_by_key(|&(score, ..)| std::cmp::Reverse(score));
    let [mut olds, mut news] = [&mut *removed, &mut *added]
        .map(|versions| versions.drain(..).map(Some).collect::<Vec<_>>());
    for (_, from, to) in scores {
        if olds[from].is_some() && news[to].is_some() {
            pairs.extend(olds[from].take().zip(news[to].take()));
        }
    }
    removed.extend(olds.into_iter().flatten());
    added.extend(news.into_iter().flatten());
}
