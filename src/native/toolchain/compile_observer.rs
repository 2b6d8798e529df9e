//! What a compile turns out to have read.

use std::process::Stdio;
use std::sync::Arc;

use super::emit::Emit;
use super::flags::grouped;
use super::headers::{Includer, SearchPath, add_lookups, add_precompiled};
use super::prepare::Preparer;
use super::rules::Rules;
use super::scan::{Scan, Scans, scan};
use super::{depfile, embedded, required_symbols};
use crate::abi::elf;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::{
    Action, Discovered, Files, InputCopies, Name, Observer, Reuse, Run, Subject, Word,
};

const EPOCH: &str = "SOURCE_DATE_EPOCH";

/// Skims the directives that the command line amounts to.
pub fn scan_flags(flags: &[String], rules: &Rules) -> Scan {
    let directives = grouped(flags, rules).filter_map(|flag| match flag {
        [option, file] if rules.flags.forced_include.matches(option) => {
            Some(format!("#include \"{file}\"\n"))
        }
        _ => Some(format!("#define {}\n", flag.concat().strip_prefix("-D")?.replacen('=', " ", 1))),
    });
    scan(directives.collect::<String>().as_bytes())
}

pub struct CompileObserver {
    /// `None` for plain assembler.
    pub preparer: Option<Preparer>,
    pub emit: Emit,
    pub scans: Arc<Scans>,
    pub command_line: Arc<Scan>,
    pub path: SearchPath,
    pub embed_folders: Name,
    /// `None` for plain assembler, which is not preprocessed.
    pub preprocess: Option<Vec<Word>>,
    /// Each task's outputs, by the name under which they would be included.
    pub generated: Arc<Vec<(String, String)>>,
    /// The IPA control file that has a say in it.
    pub control: Option<String>,
    pub heeds_epoch: bool,
    pub reuse: Reuse,
}

impl Observer for CompileObserver {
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
        let folders = files.text(self.path.quoted).split_terminator('\0');
        let folders: Vec<String> = folders.map(String::from).collect();
        // Members and forced includes are found in ways that the scan does not follow.
        let is_all_in_view = preparer.handling.is_plain() && self.command_line.included.is_empty();
        let search = &preparer.handling.search;
        (is_all_in_view && required_symbols::is_needless(action, files, search, &folders, subjects))
            .then(Vec::new)
    }

    fn input_copies(&self, action: &Action, files: &Files) -> Result<Option<InputCopies>> {
        self.preparer
            .as_ref()
            .map_or(Ok(None), |preparer| preparer.input_copies(action, files, &self.scans))
    }

    fn discover(&self, run: Run) -> Result<Discovered> {
        let workspace = &run.files.workspace;
        let Run { command, action, files, .. } = run;
        if matches!(self.emit, Emit::Object) {
            elf::require_whole(workspace, &run.output())?;
        }
        let mut found = Discovered { reuse: self.reuse, ..Discovered::default() };
        let Some(preprocess) = &self.preprocess else {
            let text = workspace.read(files.text(action.inputs[0])).unwrap_or_default();
            self.add_embedded(files, &text, &mut found);
            return Ok(found);
        };

        let (read, mut includers) = self.read_depfile(run, &mut found.warnings)?;
        found.subjects.extend(read.iter().copied().map(Subject::Content));
        self.finish_text(run, &read)?;
        includers.push(Includer { folder: ".", scan: self.command_line.clone() });
        add_lookups(files, self.path, &read, &includers, &mut found.subjects);
        // Only the source and the command line can bring in a precompiled header.
        for first in [includers.first(), includers.last()].into_iter().flatten() {
            let reuse = add_precompiled(files, self.path, &read, first, &mut found.subjects);
            found.reuse = found.reuse.min(reuse);
        }

        let any = |has: fn(&Scan) -> bool| includers.iter().any(|includer| has(&includer.scan));
        // Macros may put together the names that the assembler sees.
        if any(|scan| scan.embeds) {
            let words = run.fill(preprocess, 1);
            let mut process = command.environment.command(workspace, &words[0]);
            let output = process.args(&words[1..]).stdin(Stdio::null()).output();
            let text = output.map_err(Diagnostic::io("run", &words[0]))?.stdout;
            self.add_embedded(files, &text, &mut found);
        }
        if any(|scan| scan.reads_clock) {
            found.subjects.push(Subject::Variable(files.name(EPOCH)));
        }
        let has_fixed_clock = self.heeds_epoch
            && workspace.raw_variable(EPOCH).is_some_and(|epoch| !epoch.is_empty());
        if any(|scan| scan.reads_file_time) || any(|scan| scan.reads_clock) && !has_fixed_clock {
            found.reuse = found.reuse.min(Reuse::InPlace);
        }
        Ok(found)
    }
}

impl CompileObserver {
    /// The files that the compiler read, with each copy traced back to its original.
    fn read_depfile<'a>(
        &self,
        run: Run<'a>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(Vec<Name>, Vec<Includer<'a>>)> {
        let workspace = &run.files.workspace;
        let files = run.files;
        let mut read = Vec::new();
        let mut includers = Vec::new();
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
            includers.push(Includer { folder: path::split(name).0, scan });
        }
        Ok((read, includers))
    }

    fn add_embedded(&self, files: &Files, text: &[u8], found: &mut Discovered) {
        let text = String::from_utf8_lossy(text);
        embedded::add_embedded(files, self.embed_folders, &text, &mut found.subjects);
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
