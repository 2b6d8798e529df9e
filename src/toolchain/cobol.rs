//! The command that translates a COBOL module to one file of C.

use std::fs;
use std::process::Stdio;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::Toolchain;
use super::compiler::find_program;
use super::flags::words_of_variable;
use super::libraries::shared_libraries;
use super::rules::{fill_text, literal};
use crate::diagnostic::{Diagnostic, Result};
use crate::dialect::Edits;
use crate::engine::{
    Action, Answer, Command, Conduct, Discovered, Environment, Files, ObservedDisk, Observer,
    Piece, Run, StandIns, Subject,
};
use crate::manifest::{Choice, List, Options};
use crate::outline::{Unit, cobol};
use crate::source::member::Disk;
use crate::source::{self, Language};

/// The C has a `main` if this macro is defined, as the attributes to give it.
pub const ENTRY_MACRO: &str = "BINDERY_COBOL_ENTRY";
const GENERATED: &str = "+module.c";
const SOURCE: &str = "+source/module.cbl";
const COPYBOOKS: &str = "+copy";

static RULES: LazyLock<Rules> = LazyLock::new(|| {
    toml::from_str(include_str!("../../rules/cobc.toml"))
        .expect("the built-in rules have their shape")
});

#[derive(Deserialize)]
struct Rules {
    keyed: Vec<String>,
    always: Vec<String>,
    files: Vec<String>,
    define: Vec<String>,
    warnings: std::collections::BTreeMap<String, Vec<String>>,
}

/// What `cobc --info` tells.
#[derive(Serialize, Deserialize)]
pub struct Installation {
    words: Vec<String>,
    /// The program, its libraries and its dialects' settings.
    tools: Vec<String>,
    copy_folder: String,
    /// For the C: where libcob's header and library are.
    pub flags: Vec<String>,
}

impl Toolchain<'_> {
    pub fn cobc(&self) -> Result<Rc<Installation>> {
        self.cobc.get_or(&(), || {
            let files = &self.history.files;
            let mut words = words_of_variable("COBC")?;
            words.extend(words.is_empty().then(|| "cobc".to_owned()));
            let advice = "install GnuCOBOL 3 (Debian's gnucobol3) or name it in COBC; `host = true` leaves a module to IBM i";
            words[0] = find_program(files, &[], &words[0]).ok_or_else(|| Diagnostic::error(format!("there is no COBOL compiler `{}`", words[0])).help(advice))?;
            words[0] = std::path::absolute(&words[0]).map_or(words[0].clone(), |path| path.display().to_string());
            let environment = environment();
            self.history.remember(&format!("cobc {words:?} {:?}", environment.keyed), || {
                let output = environment.command(&words[0]).args(&words[1..]).arg("--info").stdin(Stdio::null()).output();
                let info = String::from_utf8_lossy(&output.map_err(Diagnostic::io("run", &words[0]))?.stdout).into_owned();
                let told = |name: &str| {
                    let stated = environment.keyed.iter().find(|(variable, _)| variable == name).map(|(_, value)| value.clone());
                    stated.or_else(|| value_in(&info, name)).ok_or_else(|| Diagnostic::error(format!("{} does not tell its {name}", words[0])).help(advice))
                };
                let settings = fs::read_dir(told("COB_CONFIG_DIR")?).into_iter().flatten().flatten();
                let mut tools = Vec::from_iter(settings.filter(|entry| entry.path().is_file()).filter_map(|entry| entry.path().into_os_string().into_string().ok()));
                tools.sort();
                tools.extend(shared_libraries(&words[0], &environment).into_iter().chain([words[0].clone()]));
                let flags = [told("COB_CFLAGS")?, told("COB_LIBS")?].join(" ");
                let flags = flags.split_whitespace().filter(|flag| ["-I", "-L", "-l"].iter().any(|kept| flag.starts_with(kept)));
                Ok(Answer {
                    subjects: Some(tools.iter().map(|tool| Subject::Content(files.name(tool))).collect()),
                    value: Installation { words: words.clone(), tools, copy_folder: told("COB_COPY_DIR")?, flags: flags.map(String::from).collect() },
                })
            })
        })
    }

    /// Options that come to the same command give the same `Arc`.
    pub fn translation(
        &self,
        options: &Options,
        generated_folders: &[String],
    ) -> Result<Arc<Command>> {
        let (cobc, files) = (self.cobc()?, &self.history.files);
        let mut unit = options.unit("", Language::Cobol, &self.project.libraries);
        unit.search.include.extend(generated_folders.iter().chain([&cobc.copy_folder]).cloned());
        let mut words = [
            &cobc.words[..],
            &RULES.always,
            &RULES.warnings[options.choice(Choice::Warnings).unwrap_or("default")],
        ]
        .concat();
        words.extend(
            options.defines().flat_map(|define| fill_text(&RULES.define, &[("", &define.value)])),
        );
        // cobc will run among copies, so what its flags name must be among them.
        let (mut flags, mut named) =
            (options.list(List::CobolFlags).iter().map(|flag| flag.value.as_str()), Vec::new());
        while let Some(flag) = flags.next() {
            match flag.strip_prefix("-I") {
                Some("") => unit.search.include.extend(flags.next().map(String::from)),
                Some(folder) => unit.search.include.push(folder.to_owned()),
                None => words.push(flag.to_owned()),
            }
            named.extend(
                flag.strip_prefix("-conf=").or(flag.strip_prefix("--conf=")).map(String::from),
            );
        }
        let settings = format!("{:?}", unit.search);
        let command = self.translations.get_or(&(words.clone(), settings.clone()), || {
            let identity = |path: &String| {
                Some((source::split(path).1.to_owned(), files.digest(files.name(path))?))
            };
            let conduct = Conduct { settings: vec![("reading", settings)], ..Conduct::default() };
            let words = [literal(&words), vec![vec![Piece::Input(0)]]].concat();
            let tools = Vec::from_iter(cobc.tools.iter().filter_map(identity));
            Ok(Arc::new(Command::new(
                files,
                words,
                environment(),
                &tools,
                conduct,
                Translator { unit, named },
            )))
        })?;
        Ok(Arc::clone(&command))
    }
}

fn environment() -> Environment {
    let set = |name: &str| Some((name.to_owned(), source::sight::variable(name).ok()?));
    let fixed = [("LC_ALL".to_owned(), "C".to_owned())];
    Environment {
        keyed: RULES.keyed.iter().filter_map(|name| set(name)).chain(fixed).collect(),
        ambient: ["PATH", "LD_LIBRARY_PATH", "TMPDIR"].into_iter().filter_map(set).collect(),
    }
}

/// From lines `NAME : value`, each of which may go on in indented ones.
fn value_in(info: &str, name: &str) -> Option<String> {
    let mut lines = info.lines().skip_while(|line| line.split_whitespace().next() != Some(name));
    let first = lines.next()?.split_once(':')?.1;
    Some(
        Vec::from_iter(
            [first]
                .into_iter()
                .chain(lines.take_while(|line| line.starts_with(' ')))
                .map(str::trim),
        )
        .join(" "),
    )
}

struct Translator {
    unit: Unit,
    /// The files that its flags name.
    named: Vec<String>,
}

/// `A` to `Z`, then `A1` and on: never much longer than the name that it replaces.
fn short_name(number: usize) -> String {
    format!(
        "{}{}",
        char::from(b'A' + (number % 26) as u8),
        if number < 26 { String::new() } else { (number / 26).to_string() }
    )
}

impl Observer for Translator {
    /// cobc runs among copies, in which each COPY names a copy. So it can read no file of the
    /// project that is not known here.
    fn stand_ins(&self, action: &Action, files: &Files) -> Result<Option<StandIns>> {
        let (search, disk) = (&self.unit.search, ObservedDisk::new(files));
        let mut stand_ins = StandIns::new(action, files);
        stand_ins.is_enclosing = true;
        // Each with the format in which it starts.
        let (mut originals, mut at) =
            (vec![(files.text(action.inputs[0]).to_owned(), self.unit.is_free_form)], 0);
        while let Some((path, is_free_form)) = originals.get(at).cloned() {
            let text = disk.read(&path, search.form)?;
            let (words, mut edits) = (cobol::words(&text.content, is_free_form), Edits::default());
            let mut overwrite = |word: &cobol::Word, new: &str| {
                edits.replace(word.span.clone(), format!("{new:0$}", word.span.len()))
            };
            // Here every call is a bound one, and cobc does not know IBM's words for that.
            cobol::linkage_phrases(&words).flatten().for_each(|word| overwrite(word, ""));
            for copy in cobol::copies(&words) {
                let Some(found) = copy
                    .spellings
                    .iter()
                    .find_map(|written| search.find(&disk, &path, written, Language::Cobol))
                else {
                    continue;
                };
                let found = (source::normalize(&found), copy.words[0].is_free_form);
                let number =
                    originals.iter().skip(1).position(|known| *known == found).unwrap_or_else(
                        || {
                            originals.push(found);
                            originals.len() - 2
                        },
                    );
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
            stand_ins.write(&name, Some(&path), &text.for_compilers(content))?;
            at += 1;
        }
        for path in self.named.iter().filter(|path| disk.is_file(path)) {
            let content = disk.read(path, Default::default())?.content;
            if !path.starts_with('/') && !path.contains("..") {
                stand_ins.write(path, None, content.as_bytes())?;
            }
        }
        stand_ins.write(&format!("{COPYBOOKS}/.present"), None, b"")?;
        stand_ins.arguments =
            fill_text(&RULES.files, &[("copybooks", COPYBOOKS), ("output", GENERATED)]);
        stand_ins.subjects = disk.subjects.take();
        Ok(Some(stand_ins))
    }

    fn discover(&self, run: Run) -> Result<Discovered> {
        if let Some(stand_ins) = run.stand_ins {
            let folded =
                fold(&stand_ins.folder, GENERATED, &|line| stand_ins.with_original_names(line))?;
            let entry = entry_point(&String::from_utf8_lossy(&folded)).unwrap_or_default();
            fs::write(run.output(), [folded, entry.into_bytes()].concat())
                .map_err(Diagnostic::io("write", &run.output()))?;
        }
        Ok(Discovered::default())
    }
}

/// cobc's C with its headers put in, and without the time of day. Its literals may be in any encoding.
fn fold(folder: &str, name: &str, rename: &dyn Fn(&str) -> String) -> Result<Vec<u8>> {
    let path = source::join(folder, name);
    let mut folded = Vec::new();
    for bytes in fs::read(&path)
        .map_err(Diagnostic::io("read", &path))?
        .split_inclusive(|&byte| byte == b'\n')
    {
        let line = String::from_utf8_lossy(bytes);
        match Vec::from_iter(line.split_whitespace().take(3))[..] {
            ["#include", header] if header.contains(GENERATED) => {
                folded.extend(fold(folder, source::split(header.trim_matches('"')).1, rename)?)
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
    let prototypes = code.split_once("/* Function prototypes */")?.1.lines();
    let name = prototypes
        .into_iter()
        .find_map(|line| line.strip_prefix("int"))?
        .trim()
        .strip_suffix("(void);")?
        .trim();
    Some(format!(
        "#ifdef {ENTRY_MACRO}\n__attribute__(({ENTRY_MACRO})) int main(int count, char **arguments) {{\n  \
         cob_init(count, arguments);\n  cob_stop_run({name}());\n}}\n#endif\n"
    ))
}
