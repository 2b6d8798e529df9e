//! The command that translates a COBOL module to one file of C.

use std::fs;
use std::process::Stdio;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::Toolchain;
use super::cobol_observer::Translator;
use super::compiler::find_program;
use super::flags::words_of_variable;
use super::libraries::shared_libraries;
use super::probe::identities;
use super::rules::{fill_text, literal};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::tracked;
use crate::engine::{Answer, Command, Environment, Piece, RunOptions, Subject};
use crate::ile::Language;
use crate::manifest::{List, Options, Warnings, Word as _};

/// The C has a `main` if this macro is defined, as the attributes to give it.
pub const ENTRY_MACRO: &str = "BINDERY_COBOL_ENTRY";
static RULES: LazyLock<Rules> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../rules/cobc.toml"))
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
                let mut tools: Vec<_> = settings.filter(|entry| entry.path().is_file()).filter_map(|entry| entry.path().into_os_string().into_string().ok()).collect();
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
        let cobc = self.cobc()?;
        let files = &self.history.files;
        let mut unit = options.unit("", Language::Cobol, &self.project.libraries);
        unit.search.include.extend(generated_folders.iter().chain([&cobc.copy_folder]).cloned());
        let mut words = [
            &cobc.words[..],
            &RULES.always,
            &RULES.warnings[options.choices.warnings.unwrap_or(Warnings::Default).word()],
        ]
        .concat();
        words.extend(
            options.defines().flat_map(|define| fill_text(&RULES.define, &[("", &define.value)])),
        );
        // cobc will run among copies, so what its flags name must be among them.
        let mut flags = options.list(List::CobolFlags).iter().map(|flag| flag.value.as_str());
        let mut named = Vec::new();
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
            let run_options =
                RunOptions { settings: vec![("reading", settings)], ..RunOptions::default() };
            let words = [literal(&words), vec![vec![Piece::Input(0)]]].concat();
            let tools = identities(&cobc.tools, files);
            Ok(Arc::new(Command::new(
                files,
                words,
                environment(),
                &tools,
                run_options,
                Translator { files: &RULES.files, unit, named },
            )))
        })?;
        Ok(Arc::clone(&command))
    }
}

fn environment() -> Environment {
    let set = |name: &str| Some((name.to_owned(), tracked::variable(name).ok()?));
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
        [first]
            .into_iter()
            .chain(lines.take_while(|line| line.starts_with(' ')))
            .map(str::trim)
            .collect::<Vec<_>>()
            .join(" "),
    )
}
