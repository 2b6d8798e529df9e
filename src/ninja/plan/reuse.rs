//! Decides from a finished run whether its content can judge it, and whether a cache may hold it.

use std::io::Read;

use rustc_hash::FxHashSet;

use super::classify::Classified;
use crate::base::{os, path};
use crate::engine::{Criterion, Files, Kind, Name, Run, Seen, Stray};

/// What these print comes from the clock, the machine, the network or chance, and from no file.
const UNREPEATABLE: [&str; 10] =
    ["date", "hostname", "uname", "whoami", "id", "curl", "wget", "ssh", "ssh-keygen", "uuidgen"];
const CLANG_AST_MAGIC: [u8; 4] = *b"CPCH";

pub struct Finished<'a> {
    pub run: Run<'a>,
    pub command: &'a Classified<'a>,
    pub seen: &'a Seen<'a>,
    /// The files in its depfile.
    pub listed: &'a [Name],
    /// Its inputs that a command makes which is no compile or link.
    pub generated_inputs: &'a [Name],
}

impl Finished<'_> {
    /// How times must judge it, and why. `None` if they need not.
    pub fn need_for_times(&self) -> Option<(Criterion, String)> {
        let files = self.run.files;
        if let Some(path) =
            self.outputs().find(|&it| !metadata(files, it).is_some_and(|it| it.is_file()))
        {
            return Some((Criterion::Times, format!("{} is no plain file", files.text(path))));
        }
        if let Some(&path) = self.listed.iter().find(|&&it| files.status(it).stamp().is_none()) {
            return Some((
                Criterion::Times,
                format!("its depfile names {}, which is no file", files.text(path)),
            ));
        }
        let is_tool = self.command.sole_tool().is_some();
        let is_task = self.command.kind == Kind::Task;
        if let Some(stray) =
            self.seen.strays.iter().find(|stray| !is_tool || self.is_product(stray))
        {
            let criterion = if is_task { Criterion::TimesForGood } else { Criterion::Both };
            return Some((criterion, format!("it also writes {}", stray.path)));
        }
        let cause = if is_tool { self.doubt_of_tool() } else { self.doubt() };
        let cause = cause.or_else(|| is_task.then(|| self.doubt_of_task()).flatten())?;
        Some((if is_task { Criterion::Times } else { Criterion::Both }, cause.to_owned()))
    }

    /// Why a cache must not hold it, though its content judges it.
    pub fn need_for_place(&self) -> Option<&'static str> {
        let may_update = self.command.sole_tool().is_none() || self.command.is_archive();
        if self.seen.has_read_old_output && may_update {
            return Some("it builds on its old output");
        }
        // The cache keeps only whether a file is executable.
        let has_own_mode =
            |path| metadata(self.run.files, path).is_some_and(|it| !os::has_usual_mode(&it));
        self.outputs().any(has_own_mode).then_some("its output has unusual permissions")
    }

    fn outputs(&self) -> impl Iterator<Item = Name> {
        self.run.action.unmanaged_outputs()
    }

    /// Clang refuses a precompiled header once the time of a file in it has changed.
    fn doubt_of_tool(&self) -> Option<&'static str> {
        let files = self.run.files;
        let is_clangs_header = |path: &str| {
            let mut magic = [0; 4];
            !path.ends_with(".pcm")
                && !path::is_prebuilt(path)
                && files
                    .workspace
                    .open(path)
                    .and_then(|mut file| file.read_exact(&mut magic))
                    .is_ok()
                && magic == CLANG_AST_MAGIC
        };
        let has_times = self.outputs().any(|output| is_clangs_header(files.text(output)))
            && self.command.words().all(|word| word != "-fno-pch-timestamp");
        has_times.then_some("its output holds the times of its sources")
    }

    fn doubt(&self) -> Option<&'static str> {
        let Seen { is_whole, has_listed_outputs, has_kept_output, .. } = *self.seen;
        first_that_holds([
            (!is_whole, "it could not be observed to its end"),
            (has_listed_outputs, "it lists a folder that outputs go into"),
            (has_kept_output, "it has left an output as it was"),
        ])
    }

    fn doubt_of_task(&self) -> Option<&'static str> {
        let files = self.run.files;
        let read: FxHashSet<_> = self.seen.files_read.iter().collect();
        // The time of a stamp file is all that it tells, and it must reach the commands further on.
        let is_stamp =
            self.outputs().all(|path| metadata(files, path).is_some_and(|it| it.len() == 0))
                || self.generated_inputs.iter().any(|input| !read.contains(input));
        let is_unrepeatable = |&file: &Name| {
            let (folder, name) = path::split(files.text(file));
            folder.ends_with("bin") && UNREPEATABLE.contains(&name)
        };
        let is_random = |word: &str| word.contains("/dev/") && word.ends_with("random");
        first_that_holds([
            (is_stamp, "it makes or waits for a stamp file"),
            (
                self.seen.files_read.iter().any(is_unrepeatable)
                    || self.command.words().any(is_random),
                "it may give another result each time",
            ),
            (self.seen.is_unsteady, "a file changed under it"),
        ])
    }

    /// Whether a compiler or a linker has made the file for the user, and not as a log or a cache of its own.
    fn is_product(&self, stray: &Stray) -> bool {
        let Run { files, action, command, .. } = self.run;
        let (folder, name) = path::split(&stray.path);
        let is_in_build_folder = !stray.path.starts_with('/') && !stray.path.starts_with("../");
        let is_beside_output = folder == path::split(files.text(action.id())).0;
        !stray.is_appended && (is_in_build_folder || is_beside_output)
            || command.script().contains(name)
    }
}

fn first_that_holds<const N: usize>(causes: [(bool, &'static str); N]) -> Option<&'static str> {
    causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
}

fn metadata(files: &Files, path: Name) -> Option<std::fs::Metadata> {
    files.workspace.path(files.text(path)).symlink_metadata().ok()
}
