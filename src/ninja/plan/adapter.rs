//! What comes before and after the command of an edge, and how far its result can be used again.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::checkout::Checkout;
use super::classify::Classified;
use super::direct::Direct;
use super::reuse::Finished;
use super::skim::Skims;
use super::variables;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::{depfile, os, path};
use crate::engine::{
    Adapter, Criterion, Discovered, Files, Kind, Name, Reuse, Role, Run, Seen, Subject,
};
use crate::ile::scanner::clock::Clock;

/// A program that may read more variables than this is taken to read them all.
const MAX_VARIABLES: usize = 5000;
const MSVC_PREFIX: &str = "Note: including file:";

/// What all edges of a plan have in common.
pub struct Shared {
    pub checkout: Checkout,
    pub skims: Skims,
    pub keeps_depfiles: bool,
    pub keeps_response_files: bool,
}

/// How a command lists the files that it has read.
pub enum Listing {
    None,
    /// It must write this file, which stays.
    Depfile(String),
    /// It may write this file, which is deleted once it is read.
    Gcc(String),
    /// It prints each after this prefix.
    Msvc(String),
}

impl Listing {
    pub fn path(&self) -> Option<&str> {
        match self {
            Self::Depfile(path) | Self::Gcc(path) => Some(path),
            Self::None | Self::Msvc(_) => None,
        }
    }
}

pub struct EdgeAdapter {
    pub shared: Arc<Shared>,
    pub rule: Arc<str>,
    pub listing: Listing,
    /// Its path and its content.
    pub response_file: Option<(String, String)>,
    /// Those that a command makes which is no compile or link. One that is never read is a mere signal.
    pub generated_inputs: Vec<Name>,
}

impl Adapter for EdgeAdapter {
    fn prepare(&self, files: &Files) -> Result<()> {
        let workspace = &files.workspace;
        let response_path = self.response_file.as_ref().map(|(path, _)| path.as_str());
        for (folder, _) in self.listing.path().into_iter().chain(response_path).map(path::split) {
            if !workspace.status(folder).is_folder() {
                workspace.create_folder(folder)?;
            }
        }
        let write =
            |(path, content): &(String, String)| workspace.write(path, os::raw_bytes(content));
        self.response_file.iter().try_for_each(write)
    }

    fn direct_arguments(&self, run: Run) -> Option<Vec<String>> {
        Some(self.direct(run)?.arguments)
    }

    fn finish_scan(&self, run: Run) -> Result<(Discovered, Vec<u8>)> {
        let list = run.files.workspace.read(&run.scratch())?;
        let text = self.direct(run).map(|it| it.with_own_paths(&String::from_utf8_lossy(&list)));
        let mut found = Discovered::default();
        let listed =
            add_listed(run.files, depfile::prerequisites(&text.unwrap_or_default()), &mut found);
        self.add_unobservable(run, &self.classified(run), &listed, &mut found);
        Ok((found, list))
    }

    fn finish_remote(&self, run: Run, messages: &mut String) -> Result<()> {
        *messages = self.direct(run).map(|it| it.with_own_paths(messages)).unwrap_or_default();
        Ok(())
    }

    fn finish(&self, run: Run) -> Result<Discovered> {
        let workspace = &run.files.workspace;
        if let Some((path, _)) =
            self.response_file.as_ref().filter(|_| !self.shared.keeps_response_files)
        {
            workspace.discard_file(path);
        }
        let is_done_elsewhere = self.classified(run).is_delegated();
        let mut found = Discovered { is_done_elsewhere, ..Discovered::default() };
        let Some(path) = self.listing.path() else { return Ok(found) };
        match (workspace.read(path), &self.listing) {
            (Ok(bytes), _) => _ = add_listed(run.files, prerequisites(path, &bytes)?, &mut found),
            (Err(_), Listing::Depfile(_)) => found.reuse = Reuse::Never,
            (Err(_), _) => {}
        }
        if matches!(self.listing, Listing::Gcc(_)) && !self.shared.keeps_depfiles {
            workspace.discard_file(path);
        }
        Ok(found)
    }

    fn review(&self, run: Run, seen: Seen, found: &mut Discovered) -> Criterion {
        add_listed(run.files, self.take_msvc_list(seen.messages), found);
        let command = &self.classified(run);
        let listed = &found.files_listed();
        let finished = Finished {
            run,
            command,
            seen: &seen,
            listed,
            generated_inputs: &self.generated_inputs,
        };
        if let Some((criterion, cause)) = finished.need_for_times() {
            found.why_uncached = Some(cause);
            return criterion;
        }
        finished.need_for_place().into_iter().for_each(|cause| keep_in_place(found, cause));
        let read = [&seen.files_read[..], listed, &run.action.inputs].concat();
        self.add_unobservable(run, command, &read, found);
        // A warning must lead to the sources of this checkout.
        if self.shared.checkout.is_named_in(seen.messages) {
            found.subjects.push(Subject::Checkout);
        }
        Criterion::Content
    }

    fn explain(&self, messages: &mut String, _: &Files) -> Vec<Diagnostic> {
        self.take_msvc_list(messages);
        Vec::new()
    }
}

impl EdgeAdapter {
    fn classified<'a>(&self, run: Run<'a>) -> Classified<'a> {
        Classified::new(run.command.script(), &self.rule)
    }

    fn may_leak(&self, script: &str, command: &Classified) -> bool {
        let checkout = &self.shared.checkout;
        let Some((_, content)) = &self.response_file else {
            return checkout.may_leak_into(command);
        };
        let whole = format!("{script} {}", content.replace('\n', " "));
        checkout.may_leak_into(&Classified::new(&whole, &self.rule))
    }

    fn direct(&self, run: Run) -> Option<Direct> {
        Direct::new(run, self.classified(run).bare_compile()?, &self.shared.checkout)
    }

    fn take_msvc_list(&self, messages: &mut String) -> Vec<String> {
        let Listing::Msvc(prefix) = &self.listing else { return Vec::new() };
        let prefix = if prefix.is_empty() { MSVC_PREFIX } else { prefix };
        let (listed, rest): (Vec<_>, Vec<_>) =
            messages.split_inclusive('\n').partition(|line| line.starts_with(prefix));
        let listed = listed.iter().map(|line| line[prefix.len()..].trim().to_owned()).collect();
        *messages = rest.concat();
        listed
    }

    /// Adds what the result depends on that no system call shows: variables, the clock and the folder.
    fn add_unobservable(
        &self,
        run: Run,
        command: &Classified,
        read: &[Name],
        found: &mut Discovered,
    ) {
        let files = run.files;
        let script = run.command.script();
        let is_tool = command.sole_tool().is_some();
        let named = variables::named_in_script(script).into_iter().map(|name| files.name(name));
        let mut named: FxHashSet<_> = named.collect();
        let mut clock = Clock::read_by(script);
        let mut needs_checkout =
            self.may_leak(script, command) || variables::asks_for_folder(script);
        named.extend(script.contains("HOME").then(|| files.name("HOME")));
        for skim in read.iter().filter_map(|&file| self.shared.skims.of(files, file)) {
            // A compiler or a linker runs nothing of what it reads, but it may be a script itself.
            if !is_tool || skim.is_script {
                named.extend(&skim.variables);
                needs_checkout |= skim.asks_for_folder;
            }
            clock = clock.max(skim.clock);
            needs_checkout |= skim.names_checkout;
        }
        if command.kind != Kind::Task && clock > Clock::Unread {
            keep_in_place(found, "it may use __DATE__ or __TIME__");
            named.insert(files.name("SOURCE_DATE_EPOCH"));
        }
        if named.len() > MAX_VARIABLES {
            keep_in_place(found, "it may read too many variables to tell which");
            named.clear();
        }
        let mut named: Vec<_> = named.into_iter().collect();
        named.sort_by_key(|&name| files.text(name));
        found.subjects.extend(named.into_iter().map(Subject::Variable));
        found.subjects.extend(needs_checkout.then_some(Subject::Checkout));
    }
}

fn keep_in_place(found: &mut Discovered, cause: &str) {
    found.reuse = found.reuse.min(Reuse::InPlace);
    found.why_uncached = Some(cause.to_owned());
}

fn prerequisites(path: &str, bytes: &[u8]) -> Result<Vec<String>> {
    let text = String::from_utf8_lossy(bytes);
    if !text.trim().is_empty() && !text.contains(':') {
        return Err(Diagnostic::error(format!("{path}: expected ':' in depfile")));
    }
    Ok(depfile::prerequisites(&text))
}

/// Returns their names.
fn add_listed(files: &Files, paths: Vec<String>, found: &mut Discovered) -> Vec<Name> {
    let name = |path: &String| {
        let plain = files.workspace.plain_name(path);
        // After a link, `..` does not lead back. It is folded only to find the edge that makes the file.
        let is_output = files.role(&plain) == Role::Output;
        files.name(&if is_output { plain } else { files.workspace.local_name(path) })
    };
    let names: Vec<_> = paths.iter().map(name).collect();
    found.subjects.extend(names.iter().copied().map(Subject::Content));
    names
}
