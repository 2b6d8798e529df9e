//! What comes before and after a compile: copies of sources, its depfile, and advice on failure.

use std::sync::Arc;

use super::emit::Emit;
use super::prepare::Preparer;
use super::required_symbols;
use super::scan::{Scans, scan};
use crate::abi::elf;
use crate::base::depfile;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::{Action, Adapter, Discovered, Files, InputCopies, Name, Reuse, Run, Subject};
use crate::ile::scanner::clock::Clock;

const EPOCH: &str = "SOURCE_DATE_EPOCH";

pub struct CompileAdapter {
    /// `None` for plain assembler, which is not preprocessed.
    pub preparer: Option<Arc<Preparer>>,
    pub emit: Emit,
    pub scans: Arc<Scans>,
    /// Of the macros on its command line.
    pub clock: Clock,
    pub has_forced_includes: bool,
    /// Each task's outputs, by the name under which they would be included.
    pub generated: Arc<Vec<(String, String)>>,
    /// The IPA control file that has a say in it.
    pub control: Option<String>,
    pub heeds_epoch: bool,
    pub reuse: Reuse,
}

impl Adapter for CompileAdapter {
    fn explain(&self, messages: &mut String, _: &Files) -> Vec<Diagnostic> {
        let plain = anstream::adapter::strip_str(messages).to_string();
        let is_missing = |header: &str| {
            [format!(" {header}: No such file"), format!("'{header}' file not found")]
                .iter()
                .any(|words| plain.contains(words))
        };
        let advise = |(task, header): &(String, String)| {
            let error = Diagnostic::error(format!(
                "{header} is made by task {task}, which this module does not wait for"
            ))
            .code("undeclared-dependency");
            error.help(format!("add \"{task}\" to the `needs` of its target"))
        };
        let is_to_blame =
            |_: &&String| plain.contains("always_inline") || plain.contains(".control:");
        let control = self.control.as_ref().filter(is_to_blame).map(|path| {
            Diagnostic::error(format!("the compiler cannot apply a directive of {path} to this module"))
                .code("ipa-unusable")
                .note("GCC needs the procedure declared outside any other, and cannot inline one that is recursive or variadic")
                .help("take the procedure named above out of that file")
        });
        self.generated
            .iter()
            .filter(|(_, header)| is_missing(header))
            .map(advise)
            .chain(control)
            .collect()
    }

    fn shortcut(
        &self,
        action: &Action,
        files: &Files,
        subjects: &mut Vec<Subject>,
    ) -> Option<Vec<u8>> {
        let preparer = self.preparer.as_ref().filter(|_| self.emit == Emit::RequiredSymbols)?;
        let folders = files.text(preparer.path.quoted).split_terminator('\0');
        let folders: Vec<String> = folders.map(String::from).collect();
        // Members and forced includes are found in ways that the scan does not follow.
        let is_all_in_view = preparer.handling.is_plain() && !self.has_forced_includes;
        let search = &preparer.handling.search;
        (is_all_in_view && required_symbols::is_needless(action, files, search, &folders, subjects))
            .then(Vec::new)
    }

    fn input_copies(&self, action: &Action, files: &Files) -> Result<Option<InputCopies>> {
        let Some(preparer) = &self.preparer else { return Ok(None) };
        preparer.input_copies(action, &action.inputs[..1], files, &self.scans)
    }

    fn finish(&self, run: Run) -> Result<Discovered> {
        let files = run.files;
        if matches!(self.emit, Emit::Object) {
            elf::require_whole(&files.workspace, &run.output())?;
        }
        let mut found = Discovered { reuse: self.reuse, ..Discovered::default() };
        if self.preparer.is_none() {
            return Ok(found);
        }
        let (read, clock) = self.read_depfile(run, &mut found.warnings)?;
        found.subjects.extend(read.iter().copied().map(Subject::Content));
        self.finish_text(run, &read)?;

        if clock > Clock::Unread {
            found.subjects.push(Subject::Variable(files.name(EPOCH)));
        }
        let has_fixed_clock = self.heeds_epoch
            && files.workspace.raw_variable(EPOCH).is_some_and(|epoch| !epoch.is_empty());
        if clock == Clock::FileTime || clock == Clock::BuildTime && !has_fixed_clock {
            found.reuse = found.reuse.min(Reuse::InPlace);
        }
        Ok(found)
    }
}

impl CompileAdapter {
    /// The files that the compiler lists, with each copy traced back to its original.
    fn read_depfile(&self, run: Run, warnings: &mut Vec<Diagnostic>) -> Result<(Vec<Name>, Clock)> {
        let workspace = &run.files.workspace;
        let files = run.files;
        let mut read = Vec::new();
        let mut clock = self.clock;
        let mut includes_by_macro = false;
        for path in depfile::prerequisites(&run.action.read_scratch(files)?) {
            let path = path::tidy(&path);
            let (file, scan) = match run.input_copies.filter(|all| path.starts_with(&all.folder)) {
                None => {
                    if let Some(preparer) = self.preparer.as_ref().filter(|_| includes_by_macro) {
                        preparer.refuse_if_missed(path, files)?;
                    }
                    (files.name(path), self.scans.of(files, files.name(path)))
                }
                Some(all) => {
                    let Some((_, original)) = all.copies.iter().find(|(copy, _)| copy == path)
                    else {
                        continue;
                    };
                    let copy = workspace.read(path).unwrap_or_default();
                    (files.name(original), Arc::new(scan(&copy)))
                }
            };
            let name = files.text(file);
            if scan.has_legacy_code && !path.starts_with('/') && !workspace.is_within_out(name) {
                let message =
                    format!("{name} is not UTF-8, so its text keeps the bytes that it has");
                let help = "set `ccsid`, such as 819, 1252 or 943, to have it converted";
                warnings.push(Diagnostic::warning(message).code("encoding").help(help));
            }
            includes_by_macro |= scan.includes_by_macro;
            read.push(file);
            clock = clock.max(scan.clock);
        }
        Ok((read, clock))
    }

    /// An output that is text must name the originals, and not their copies.
    fn finish_text(&self, run: Run, read: &[Name]) -> Result<()> {
        let workspace = &run.files.workspace;
        let path = run.output();
        let text = match (&self.emit, run.input_copies) {
            (Emit::Object, _) | (Emit::Preprocessed(_), None) => return Ok(()),
            (Emit::Preprocessed(_), Some(input_copies)) => {
                let bytes = workspace.read(&path)?;
                input_copies.with_original_names(&String::from_utf8_lossy(&bytes))
            }
            (Emit::RequiredSymbols, _) => {
                // GCC writes no dump for a module that defines nothing.
                let answer = workspace.read(&path).unwrap_or_default();
                required_symbols::required_symbols(&String::from_utf8_lossy(&answer))
            }
            (Emit::Depfile(object), _) => {
                let own = read
                    .iter()
                    .map(|&file| run.files.text(file))
                    .filter(|path| !path.starts_with('/'));
                own.map(|path| depfile::rule(object, path)).collect()
            }
        };
        workspace.write(&path, text)
    }
}
