//! Finds a project's checks and options in the trace of CMake's commands.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader};

use serde::Deserialize;

use super::model::Folders;
use crate::app::init::draft::Settings;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::{path, wording};

const BIG_ENDIAN: &str = "typedef char big[__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 1 : -1];";
const EXTRA_HEADERS: &str = "CMAKE_EXTRA_INCLUDE_FILES";
const REQUIRED: &str = "CMAKE_REQUIRED_";

#[derive(Deserialize)]
struct Call {
    cmd: String,
    args: Vec<String>,
    file: String,
}

#[derive(Default)]
pub struct Trace {
    pub checks: BTreeMap<String, Settings>,
    /// The names of the cache entries that the project's own files declare.
    pub options: Vec<String>,
    pub version: Option<String>,
    pub losses: Vec<String>,
    /// The checks whose answers an `if` has tested.
    tested: BTreeSet<String>,
    /// The variables that checks heed, as they stand.
    variables: BTreeMap<String, Vec<String>>,
}

impl Trace {
    pub fn read(workspace: &Workspace, file: &str, folders: &Folders) -> Result<Self> {
        let opened =
            std::fs::File::open(workspace.path(file)).map_err(Diagnostic::io("read", file))?;
        let lines = BufReader::new(opened).split(b'\n').map_while(Result::ok);
        let mut trace = Self::default();
        for call in lines.filter_map(|line| serde_json::from_slice::<Call>(&line).ok()) {
            let is_own = path::is_within(&call.file, &folders.project);
            let command = call.cmd.to_lowercase();
            // CMake's own modules put back what they change, in scopes that the trace does not show.
            if is_own || call.file.ends_with("CMakePushCheckState.cmake") {
                trace.follow_variables(&command, &call.args);
            }
            if is_own {
                trace.add(&command, &call.args);
            }
        }
        trace.warn_of_tested();
        Ok(trace)
    }

    fn warn_of_tested(&mut self) {
        if !self.tested.is_empty() {
            self.losses.push(format!(
                "what an `if` chose by these checks, such as sources or flags, is fixed as on this machine, \
                 and belongs in a `when` table: {}",
                wording::full_list(&Vec::from_iter(&self.tested))
            ));
        }
    }

    fn follow_variables(&mut self, command: &str, words: &[String]) {
        let (change, words) = match (command, words) {
            ("list", [change, rest @ ..]) => (change.as_str(), rest),
            _ => (command, words),
        };
        let Some((name, values)) = words.split_first() else { return };
        if !name.starts_with(REQUIRED) && name != EXTRA_HEADERS {
            return;
        }
        let values = values.iter().flat_map(|value| items(value));
        let list = self.variables.entry(name.clone()).or_default();
        match change {
            "set" | "unset" => *list = values.collect(),
            "APPEND" => list.extend(values),
            "REMOVE_ITEM" => values.for_each(|value| list.retain(|item| *item != value)),
            _ => {}
        }
    }

    fn add(&mut self, command: &str, words: &[String]) {
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        match (command, &words[..]) {
            ("option" | "cmake_dependent_option", [name, ..]) => self.add_option(name),
            ("set", [name, rest @ ..]) if rest.contains(&"CACHE") => self.add_option(name),
            ("set", [name, value, ..])
                if name.ends_with("VERSION") || name.ends_with("VERSION_STRING") =>
            {
                let is_dotted = value.split('.').count() > 1
                    && value.split('.').all(|it| it.parse::<u32>().is_ok());
                let is_own = is_dotted && !name.starts_with("CMAKE_") && !name.contains("SO");
                self.version = self.version.take().or(is_own.then(|| value.to_string()));
            }
            ("if" | "elseif", _) => {
                let checks = words.iter().filter(|word| self.checks.contains_key(**word));
                self.tested.extend(checks.map(|name| name.to_string()));
            }
            ("test_big_endian", [name]) => {
                self.add_check(name, vec![("compiles", BIG_ENDIAN.into())], "C")
            }
            _ => {
                if let Some(kind) = command.strip_prefix("check_") {
                    self.add_checks(kind, &words);
                }
            }
        }
    }

    fn add_option(&mut self, name: &str) {
        if !name.starts_with("CMAKE_") && self.options.iter().all(|known| known != name) {
            self.options.push(name.to_owned());
        }
    }

    fn add_checks(&mut self, kind: &str, words: &[&str]) {
        let is_cxx = kind.contains("cxx") || words.contains(&"CXX");
        let kind = kind.replace("cxx_", "").replace("_cxx", "");
        let kind = kind.strip_prefix("c_").unwrap_or(&kind);
        // The general forms have the language first.
        let words = if matches!(words.first(), Some(&"C" | &"CXX")) { &words[1..] } else { words };
        let text = |key, value: &str| (key, toml::Value::from(value));
        let list = |key, values: Vec<String>| {
            (!values.is_empty()).then(|| (key, toml::Value::from(values)))
        };
        let (name, subject, further) = match (kind, words) {
            ("include_file" | "include_files", [headers, name, ..]) => {
                let mut headers = items(headers);
                (name, text("header", &headers.pop().unwrap_or_default()), list("headers", headers))
            }
            ("function_exists" | "variable_exists", [function, name]) => {
                (name, text("function", function), None)
            }
            ("symbol_exists", [symbol, headers, name]) => {
                (name, text("function", symbol), list("headers", items(headers)))
            }
            ("library_exists", [library, function, _, name]) => {
                (name, text("function", function), list("libs", items(library)))
            }
            ("struct_has_member", [of, member, headers, name, ..]) => {
                (name, text("member", &format!("{of}.{member}")), list("headers", items(headers)))
            }
            ("source_compiles", [code, name, ..]) => (name, text("links", &as_code(code)), None),
            ("compiler_flag", [flag, name]) => (name, text("flag", flag), None),
            ("linker_flag", [flag, name]) => (name, text("link-flag", flag), None),
            ("type_size", [of, name, ..]) => {
                let headers =
                    list("headers", self.variables.get(EXTRA_HEADERS).cloned().unwrap_or_default());
                let keys = [text("type", of)].into_iter().chain(headers.clone()).collect();
                self.add_check(&format!("HAVE_{name}"), keys, if is_cxx { "C++" } else { "C" });
                (name, text("sizeof", of), headers)
            }
            ("source_runs", [_, name, ..]) => {
                return self
                    .losses
                    .push(format!("the check {name} runs a program, so its result is fixed"));
            }
            _ => return,
        };
        self.add_check(
            name,
            [subject].into_iter().chain(further).collect(),
            if is_cxx { "C++" } else { "C" },
        );
    }

    /// CMake asks only the first time.
    fn add_check(&mut self, name: &str, mut keys: Settings, language: &str) {
        let required = |what: &str| {
            let values = self.variables.get(&format!("{REQUIRED}{what}")).into_iter().flatten();
            values.flat_map(|value| shlex::split(value).unwrap_or_default()).collect::<Vec<_>>()
        };
        let words = [required("DEFINITIONS"), required("FLAGS")].concat();
        let defines = words.iter().filter_map(|word| word.strip_prefix("-D")).map(String::from);
        let flags = words.iter().filter(|word| !word.starts_with("-D")).cloned();
        let libraries = required("LIBRARIES").into_iter().filter(|it| !it.contains(['/', ':']));
        let libraries = libraries.filter_map(|it| {
            Some(it.trim_start_matches("-l").to_owned()).filter(|it| !it.starts_with('-'))
        });
        let takes_libs = ["function", "links"].contains(&keys[0].0)
            && keys.iter().all(|(key, _)| *key != "libs");
        let lists: [(_, Vec<_>); 3] = [
            ("define", defines.collect()),
            ("flags", flags.collect()),
            ("libs", libraries.filter(|_| takes_libs).collect()),
        ];
        keys.extend(
            lists
                .into_iter()
                .filter(|(_, list)| !list.is_empty())
                .map(|(key, list)| (key, list.into())),
        );
        keys.extend((language == "C++").then(|| ("language", "c++".into())));
        self.checks.entry(name.to_owned()).or_insert(keys);
    }
}

fn items(list: &str) -> Vec<String> {
    list.split(';').filter(|item| !item.is_empty()).map(String::from).collect()
}

/// On one line if it has no directive or comment that needs more.
fn as_code(code: &str) -> String {
    let lines: Vec<_> = code.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    if code.contains('#') || code.contains("//") {
        lines.join("\n") + "\n"
    } else {
        lines.join(" ")
    }
}

#[test]
fn a_check_gets_what_was_required_at_its_time() {
    let mut trace = Trace::default();
    let words = |line: &str| shlex::split(line).unwrap();
    trace.follow_variables("list", &words("APPEND CMAKE_REQUIRED_DEFINITIONS -D_GNU_SOURCE"));
    trace.add("check_symbol_exists", &words("pipe2 'unistd.h;fcntl.h' HAVE_PIPE2"));
    trace.follow_variables("unset", &words("CMAKE_REQUIRED_DEFINITIONS"));
    trace.add("check_type_size", &words("long LONG"));
    let shown = |name: &str| {
        trace.checks[name].iter().map(|(key, it)| format!("{key}={it} ")).collect::<String>()
    };
    assert_eq!(
        shown("HAVE_PIPE2"),
        r#"function="pipe2" headers=["unistd.h", "fcntl.h"] define=["_GNU_SOURCE"] "#
    );
    assert_eq!([shown("LONG"), shown("HAVE_LONG")], [r#"sizeof="long" "#, r#"type="long" "#]);
}
