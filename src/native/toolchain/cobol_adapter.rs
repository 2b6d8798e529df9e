//! The copies that cobc reads, and the one file of C that is made of what it writes.

use super::rules::fill_text;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Disk, Workspace};
use crate::base::path;
use crate::engine::{Action, Adapter, Discovered, Files, InputCopies, ObservedDisk, Run};
use crate::ile::Language;
use crate::ile::scanner::{Unit, cobol};
use crate::native::dialect::Edits;

/// The C has a `main` if this macro is defined, as the attributes to give it.
pub const ENTRY_MACRO: &str = "BINDERY_COBOL_ENTRY";
const GENERATED: &str = "+module.c";
const SOURCE: &str = "+source/module.cbl";
const COPYBOOKS: &str = "+copy";

pub struct Translator {
    /// The end of the command.
    pub files: &'static [String],
    pub unit: Unit,
    /// The files that its flags name.
    pub named: Vec<String>,
}

/// `A` to `Z`, then `A1` and on: never much longer than the name that it replaces.
fn short_name(number: usize) -> String {
    let letter = char::from(b'A' + (number % 26) as u8);
    if number < 26 { letter.to_string() } else { format!("{letter}{}", number / 26) }
}

impl Adapter for Translator {
    /// cobc runs among copies, in which each COPY names a copy. So it can read no file of the
    /// project that is not known here.
    fn input_copies(&self, action: &Action, files: &Files) -> Result<Option<InputCopies>> {
        let search = &self.unit.search;
        let disk = ObservedDisk::new(files);
        let mut input_copies = InputCopies::new(action, files);
        input_copies.is_enclosing = true;
        // Each with the format in which it starts.
        let mut originals = vec![(files.text(action.inputs[0]).to_owned(), self.unit.is_free_form)];
        let mut at = 0;
        while let Some((path, is_free_form)) = originals.get(at).cloned() {
            let text = disk.read(&path, search.text_format)?;
            let words = cobol::words(&text.content, is_free_form);
            let mut edits = Edits::default();
            let mut overwrite = |word: &cobol::Word, new: &str| {
                edits.replace(word.span.clone(), format!("{new:0$}", word.span.len()))
            };
            // Here every call is a bound one, and cobc does not know IBM's words for that.
            cobol::linkage_phrases(&words).flatten().for_each(|word| overwrite(word, ""));
            for copy in cobol::copies(&words) {
                let find = |written: &String| search.find(&disk, &path, written, Language::Cobol);
                let Some(found) = copy.spellings.iter().find_map(find) else { continue };
                let found = (path::normalize(&found), copy.words[0].is_free_form);
                let known = originals[1..].iter().position(|known| *known == found);
                let number = known.unwrap_or(originals.len() - 1);
                originals.extend(known.is_none().then_some(found));
                overwrite(&copy.words[0], &short_name(number));
                copy.words[1..].iter().for_each(|word| overwrite(word, ""));
            }
            if let Some(process) = cobol::process_statement(&text.content, &words) {
                edits.replace(process, "");
            }
            let mut content = edits.apply(&text.content);
            if !text.suits_compilers() && words.iter().all(|word| !word.is_free_form) {
                content = cobol::within_margin(&content).map_err(|line| {
                    Diagnostic::error("in UTF-8 this line passes column 72, as cobc counts bytes")
                        .at(text.locate_in_line(line, ""))
                        .help("break it earlier")
                })?;
            }
            let name = at
                .checked_sub(1)
                .map_or(SOURCE.to_owned(), |number| format!("{COPYBOOKS}/{}", short_name(number)));
            input_copies.write(&name, Some(&path), &text.for_compilers(content))?;
            at += 1;
        }
        for path in self.named.iter().filter(|path| disk.is_file(path)) {
            let content = disk.read(path, Default::default())?.content;
            if !path.starts_with('/') && !path.contains("..") {
                input_copies.write(path, None, content.as_bytes())?;
            }
        }
        input_copies.write(&format!("{COPYBOOKS}/.present"), None, b"")?;
        input_copies.arguments =
            fill_text(self.files, &[("copybooks", COPYBOOKS), ("output", GENERATED)]);
        input_copies.subjects = disk.subjects.take();
        Ok(Some(input_copies))
    }

    fn finish(&self, run: Run) -> Result<Discovered> {
        let workspace = &run.files.workspace;
        if let Some(input_copies) = run.input_copies {
            let folded = fold(workspace, &input_copies.folder, GENERATED, &|line| {
                input_copies.with_original_names(line)
            })?;
            let entry = entry_point(&String::from_utf8_lossy(&folded)).unwrap_or_default();
            workspace.write(&run.output(), [folded, entry.into_bytes()].concat())?;
        }
        Ok(Discovered::default())
    }
}

/// cobc's C with its headers put in, and without the time of day. Its literals may be in any encoding.
fn fold(
    workspace: &Workspace,
    folder: &str,
    name: &str,
    rename: &dyn Fn(&str) -> String,
) -> Result<Vec<u8>> {
    let path = path::join(folder, name);
    let mut folded = Vec::new();
    let code = workspace.read(&path)?;
    for bytes in code.split_inclusive(|&byte| byte == b'\n') {
        let line = String::from_utf8_lossy(bytes);
        match line.split_whitespace().take(3).collect::<Vec<_>>()[..] {
            ["#include", header] if header.contains(GENERATED) => {
                let name = path::split(header.trim_matches('"')).1;
                folded.extend(fold(workspace, folder, name, rename)?)
            }
            ["/*", "Generated", "at"] => {}
            ["#define", name @ "COB_MODULE_FORMATTED_DATE", _] => {
                folded.extend(format!("#define {name} \"Jan 01 1970 00:00:00\"\n").bytes())
            }
            ["#define", name @ "COB_MODULE_DATE", _] => {
                folded.extend(format!("#define {name} 19700101\n").bytes())
            }
            ["#define", name @ "COB_MODULE_TIME", _] => {
                folded.extend(format!("#define {name} 0\n").bytes())
            }
            _ if line.contains(SOURCE) || line.contains(&format!("{COPYBOOKS}/")) => {
                folded.extend(rename(&line).bytes())
            }
            _ => folded.extend(bytes),
        }
    }
    Ok(folded)
}

/// A `main` for the module's first program, unless that takes parameters. cobc's own, from `-x`,
/// would hide the program from other modules.
fn entry_point(code: &str) -> Option<String> {
    let mut prototypes = code.split_once("/* Function prototypes */")?.1.lines();
    let first = prototypes.find_map(|line| line.strip_prefix("int"))?;
    let name = first.trim().strip_suffix("(void);")?.trim();
    Some(format!(
        "#ifdef {ENTRY_MACRO}\n__attribute__(({ENTRY_MACRO})) int main(int count, char **arguments) {{\n  \
         cob_init(count, arguments);\n  cob_stop_run({name}());\n}}\n#endif\n"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copybooks_get_short_names() {
        assert_eq!([0, 25, 26, 53].map(short_name), ["A", "Z", "A1", "B2"]);
    }

    #[test]
    fn only_a_program_without_parameters_gets_a_main() {
        let entry = |line| entry_point(&format!("/* Function prototypes */\n\n{line}\n"));
        assert!(entry("int\t\tPAY (void);").unwrap().contains("cob_stop_run(PAY());"));
        assert_eq!(entry("int\t\tPAY (cob_u8_t *);"), None);
    }
}
