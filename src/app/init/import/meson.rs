//! Asks Meson: its introspection files for the targets and tests, and its log for the checks.

use std::collections::BTreeMap;

use regex::Regex;
use serde_json::Value;

use super::model::{Describer, Folders, Form, Group, Model, ProjectOption, Target, Test};
use super::tool::{self, Lenient, files_below, read_json};
use crate::app::init::draft::Settings;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::{path, wording};
use crate::ile::Language;
use crate::manifest::Scalar;
use crate::native::survey::is_header;

pub struct Meson<'a> {
    pub workspace: &'a Workspace,
    pub folders: &'a Folders,
    /// The user's, each as `NAME=VALUE`.
    pub settings: &'a [String],
    /// The setting that puts the last change back.
    pub undoing: Option<String>,
    /// The options that are on with `enabled` and off with `disabled`.
    pub features: Vec<String>,
}

impl Describer for Meson<'_> {
    fn describe(&mut self) -> Result<Model> {
        let fixed = ["--buildtype=release", "--wrap-mode=nodownload", "-Ddefault_library=shared"];
        let settings = self.settings.iter().map(|setting| format!("-D{setting}"));
        self.set_up(fixed.map(String::from).into_iter().chain(settings).collect())?;
        let log =
            self.workspace.read(&path::join(&self.folders.build, "meson-logs/meson-log.txt"))?;
        let tests = self.introspect("tests")?.items().iter().map(read_test).collect();
        Ok(Model { checks: checks_in(&String::from_utf8_lossy(&log)), tests, ..self.model()? })
    }

    fn describe_with(&mut self, option: &str, value: bool) -> Result<Model> {
        let words = if self.features.iter().any(|it| it == option) {
            ["disabled", "enabled"]
        } else {
            ["false", "true"]
        };
        let setting = |value: bool| format!("-D{option}={}", words[usize::from(value)]);
        let undoing = self.undoing.replace(setting(!value));
        self.set_up(
            ["--reconfigure".to_owned()]
                .into_iter()
                .chain(undoing)
                .chain([setting(value)])
                .collect(),
        )?;
        self.model()
    }
}

impl Meson<'_> {
    fn set_up(&self, settings: Vec<String>) -> Result<()> {
        let Folders { sources, build, .. } = self.folders;
        let words = [&["setup".to_owned(), build.clone(), sources.clone()][..], &settings].concat();
        tool::run(self.workspace, "meson", &words).map(drop)
    }

    fn introspect(&self, what: &str) -> Result<Value> {
        read_json(self.workspace, &format!("{}/meson-info/intro-{what}.json", self.folders.build))
    }

    fn model(&mut self) -> Result<Model> {
        let about = self.introspect("projectinfo")?;
        let options = self.introspect("buildoptions")?;
        let options = options.items().iter().filter(|option| option["section"] == "user");
        let features = options.clone().filter(|option| option["choices"][0] == "enabled");
        self.features = features.map(|option| option["name"].text().to_owned()).collect();
        let mut model = Model {
            name: about["descriptive_name"].as_str().map(String::from),
            version: about["version"].as_str().filter(|it| *it != "undefined").map(String::from),
            inputs: self.introspect("buildsystem_files")?.texts(),
            options: options.filter_map(read_option).collect(),
            ..Model::default()
        };
        let mut commands = Vec::new();
        for described in self.introspect("targets")?.items() {
            match self.target(described) {
                Some(target) => model.targets.push(target),
                None => commands.push(described["name"].text().to_owned()),
            }
        }
        if !commands.is_empty() {
            model
                .losses
                .push(format!("the custom targets are left out: {}", wording::list(commands)));
        }
        self.add_installed(&mut model)?;
        Ok(model)
    }

    fn target(&self, described: &Value) -> Option<Target> {
        let form = match described["type"].text() {
            "executable" => Form::Program,
            "shared library" => Form::Shared,
            "shared module" => Form::PlugIn,
            "static library" => Form::Static,
            _ => return None,
        };
        let (links, compiles): (Vec<_>, Vec<_>) =
            described["target_sources"].items().iter().partition(|part| part["linker"].is_array());
        let words = links
            .iter()
            .filter(|_| form != Form::Static)
            .flat_map(|part| part["parameters"].texts());
        let absolute = |word| tool::link_word(&self.folders.build, word);
        let link_words: Vec<_> = words.map(absolute).collect();
        let files = described["filename"].texts();
        Some(Target {
            name: described["name"].text().to_owned(),
            form,
            version: files
                .first()
                .and_then(|file| Some(path::split(file).1.split_once(".so.")?.1.to_owned())),
            soname: link_words
                .iter()
                .find_map(|word| word.strip_prefix("-Wl,-soname,"))
                .map(String::from),
            files,
            groups: compiles.into_iter().filter_map(read_group).collect(),
            link_words,
            is_installed: described["installed"] == true,
            usage: None,
        })
    }

    fn add_installed(&self, model: &mut Model) -> Result<()> {
        let plan = self.introspect("install_plan")?;
        let sections = plan.as_object().into_iter().flat_map(|sections| sections.iter());
        let sections = sections.filter(|(name, _)| *name != "targets").map(|(_, files)| files);
        for (from, entry) in sections.filter_map(Value::as_object).flatten() {
            let place = entry["destination"].text().replace("{prefix}/include", "{includedir}");
            let Some(below) = place.strip_prefix("{includedir}") else {
                model.add_installed(&place);
                continue;
            };
            let below = below.trim_start_matches('/');
            if self.workspace.is_folder(from) {
                let headers = files_below(from).into_iter().filter(|file| is_header(file));
                model
                    .installed_headers
                    .extend(headers.map(|it| (path::join(from, &it), path::join(below, &it))));
            } else {
                model.installed_headers.insert(path::normalize(from), path::normalize(below));
            }
        }
        Ok(())
    }
}

fn read_group(part: &Value) -> Option<Group> {
    let language = match part["language"].text() {
        "c" => Language::C,
        "cpp" => Language::Cxx,
        _ => return None,
    };
    let sources = [part["sources"].texts(), part["generated_sources"].texts()].concat();
    let sources =
        sources.iter().filter(|source| !is_header(source)).map(|source| path::normalize(source));
    Some(Group { language, words: part["parameters"].texts(), sources: sources.collect() })
}

fn read_option(option: &Value) -> Option<ProjectOption> {
    let value = match &option["value"] {
        Value::Bool(truth) => Scalar::Truth(*truth),
        Value::Number(number) => Scalar::Integer(number.as_i64()?),
        Value::String(word) if option["choices"][0] == "enabled" && word != "auto" => {
            Scalar::Truth(word == "enabled")
        }
        Value::String(text) => Scalar::Text(text.clone()),
        _ => return None,
    };
    let help = option["description"].text().to_owned();
    Some(ProjectOption { name: option["name"].text().to_owned(), value, help })
}

fn read_test(listed: &Value) -> Test {
    // Meson sets these for every test.
    let is_own = |name: &&String| !["LD_LIBRARY_PATH", "MALLOC_PERTURB_"].contains(&name.as_str());
    let variables =
        listed["env"].as_object().into_iter().flatten().filter(|(name, _)| is_own(name));
    Test {
        name: listed["name"].text().to_owned(),
        words: listed["cmd"].texts(),
        folder: listed["workdir"].as_str().map(String::from),
        variables: variables.map(|(name, value)| (name.clone(), value.text().to_owned())).collect(),
        lost_properties: Vec::from_iter(
            (listed["protocol"] == "tap").then(|| "the TAP protocol".to_owned()),
        ),
        ..Test::default()
    }
}

/// The log does not tell which macro takes an answer, so each check gets the name that is usual for it.
fn checks_in(log: &str) -> BTreeMap<String, Settings> {
    let forms = [
        (r#"^(?:Has|Check usable) header "([^"]+)""#, "HAVE_", "header"),
        (r#"^Checking for function "(\w+)""#, "HAVE_", "function"),
        (r#"^Checking for type "([^"]+)""#, "HAVE_", "type"),
        (r#"^Checking for size of "([^"]+)""#, "SIZEOF_", "sizeof"),
    ];
    let name = |start: &str, subject: &str| {
        let words = subject.replace('*', " p").to_uppercase();
        let words: Vec<_> = words
            .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
            .filter(|it| !it.is_empty())
            .collect();
        format!("{start}{}", words.join("_"))
    };
    let pattern = |text: &str| Regex::new(&format!("(?m){text}")).expect("the pattern is valid");
    let mut checks = BTreeMap::new();
    for (text, start, key) in forms {
        for found in pattern(text).captures_iter(log) {
            checks.insert(name(start, &found[1]), vec![(key, found[1].into())]);
        }
    }
    for found in pattern(r#"^Header "([^"]+)" has symbol "(\w+)""#).captures_iter(log) {
        let keys = vec![("function", found[2].into()), ("headers", vec![&found[1]].into())];
        checks.insert(name("HAVE_DECL_", &found[2]), keys.clone());
        checks.entry(name("HAVE_", &found[2])).or_insert(keys);
    }
    checks
}

#[test]
fn a_logged_check_gets_its_usual_name() {
    let log = "Has header \"sys/time.h\" : YES\nChecking for size of \"void*\" : 8\n";
    assert!(checks_in(log).keys().eq(["HAVE_SYS_TIME_H", "SIZEOF_VOID_P"]));
}
