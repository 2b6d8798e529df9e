//! The command that translates a COBOL module to one file of C.

use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::Toolchain;
use super::cobol_adapter::Translator;
use super::prepare::search_key;
use super::probe::identities;
use super::rules::{fill_text, literal};
use super::tools::{find_program, stated_tool, tool_in_variable};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::{Answer, Asker, Command, Environment, Files, Piece, RunOptions, Subject};
use crate::ile::Language;
use crate::manifest::{List, Options, Warnings, Word as _};

const ADVICE: &str = "install GnuCOBOL 3 (Debian's gnucobol3) or name it in COBC; `host = true` leaves a module to IBM i";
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
    /// The program and its dialects' settings.
    tools: Vec<String>,
    copy_folder: String,
    /// For the C: where libcob's header and library are.
    pub flags: Vec<String>,
}

impl Toolchain<'_> {
    pub fn cobc(&self) -> Result<Rc<Installation>> {
        let workspace = self.setup.workspace;
        self.cobc.get_or(&(), || {
            let files = &self.history.files;
            let stated = stated_tool(self.setup, "cobc");
            let mut words = stated.map_or_else(|| tool_in_variable(self.setup, "COBC"), Ok)?;
            words.extend(words.is_empty().then(|| "cobc".to_owned()));
            let Some(found) = find_program(files, &[], &words[0]) else {
                let cause = format!("there is no COBOL compiler `{}`", words[0]);
                return Err(Diagnostic::error(cause).help(ADVICE));
            };
            // It will run in another folder.
            words[0] = workspace.absolute(found).display().to_string();
            let environment = environment(workspace);
            let key = serde_json::json!(["cobc", words, environment.keyed]).to_string();
            self.history.remember(&key, |asker| ask_info(asker, words, &environment, files))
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
        let mut unit = options.unit("", Language::Cobol, self.libraries);
        unit.search.include.extend(generated_folders.iter().chain([&cobc.copy_folder]).cloned());
        let warnings = options.choices.warnings.unwrap_or(Warnings::Default);
        let mut words = [&cobc.words[..], &RULES.always, &RULES.warnings[warnings.word()]].concat();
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
        let settings = search_key(&unit.search).to_string();
        let command = self.translations.get_or(&(words.clone(), settings.clone()), || {
            let run_options =
                RunOptions { settings: vec![("reading", settings)], ..RunOptions::default() };
            let words = [literal(&words), vec![vec![Piece::Input(0)]]].concat();
            let tools = identities(&cobc.tools, files);
            let adapter = Translator { files: &RULES.files, unit, named };
            let environment = environment(&files.workspace);
            Ok(Arc::new(Command::new(files, words, environment, &tools, run_options, adapter)))
        })?;
        Ok(Arc::clone(&command))
    }
}

fn ask_info(
    asker: &mut Asker,
    words: Vec<String>,
    environment: &Environment,
    files: &Files,
) -> Result<Answer<Installation>> {
    let workspace = &files.workspace;
    let program = &words[0];
    let mut command = environment.command(workspace, program);
    let info = asker.run(command.args(&words[1..]).arg("--info"), "")?.stdout;
    // A variable overrides what cobc was built with.
    let told = |name: &str| {
        let set = environment.keyed.iter().find(|(variable, _)| variable == name);
        let value = set.map(|(_, value)| value.clone()).or_else(|| value_in(&info, name));
        value.ok_or_else(|| {
            Diagnostic::error(format!("{program} does not tell its {name}")).help(ADVICE)
        })
    };
    let folder = told("COB_CONFIG_DIR")?;
    let settings = workspace.names_in(&folder).map(|name| path::join(&folder, &name));
    let mut tools: Vec<_> = settings.filter(|path| workspace.path(path).is_file()).collect();
    tools.sort();
    tools.push(program.clone());
    let flags = [told("COB_CFLAGS")?, told("COB_LIBS")?].join(" ");
    let is_kept = |flag: &&str| ["-I", "-L", "-l"].iter().any(|kept| flag.starts_with(kept));
    let flags = flags.split_whitespace().filter(is_kept).map(String::from).collect();
    let subjects = Some(tools.iter().map(|tool| Subject::Content(files.name(tool))).collect());
    let copy_folder = told("COB_COPY_DIR")?;
    Ok(Answer { subjects, value: Installation { words, tools, copy_folder, flags } })
}

fn environment(workspace: &Workspace) -> Environment {
    let set = |name: &str| Some((name.to_owned(), workspace.variable(name).ok()?));
    let fixed = [("LC_ALL".to_owned(), "C".to_owned())];
    Environment {
        inherits: false,
        keyed: RULES.keyed.iter().filter_map(|name| set(name)).chain(fixed).collect(),
        ambient: ["PATH", "LD_LIBRARY_PATH", "TMPDIR"].into_iter().filter_map(set).collect(),
    }
}

/// From lines `NAME : value`, each of which may go on in indented ones.
fn value_in(info: &str, name: &str) -> Option<String> {
    let mut lines = info.lines().skip_while(|line| line.split_whitespace().next() != Some(name));
    let first = lines.next()?.split_once(':')?.1;
    let further = lines.take_while(|line| line.starts_with(' '));
    Some(further.fold(first.trim().to_owned(), |value, line| value + " " + line.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_goes_on_in_indented_lines() {
        let info = "COB_CC : gcc\nCOB_CFLAGS  : -pipe\n      -I/a\nCOB_LIBS : -lcob\n";
        assert_eq!(value_in(info, "COB_CFLAGS").unwrap(), "-pipe -I/a");
        assert_eq!(value_in(info, "COB_C"), None);
    }
}
