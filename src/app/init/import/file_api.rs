//! Reads the reply of CMake's File API.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use super::cmake_trace::Trace;
use super::model::{Folders, Form, Group, Model, ProjectOption, Target, Usage};
use super::tool::{Lenient, files_below, link_word, read_json};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::{path, wording};
use crate::ile::Language;
use crate::manifest::Scalar;
use crate::native::survey::is_header;

/// clients.cmake names its targets so. The one with nothing after this uses no library.
const CLIENT: &str = "bindery-client-of-";

pub struct Reply<'a> {
    workspace: &'a Workspace,
    folders: &'a Folders,
    folder: String,
    index: Value,
}

impl<'a> Reply<'a> {
    pub fn read(workspace: &'a Workspace, folders: &'a Folders) -> Result<Self> {
        let folder = path::join(&folders.build, ".cmake/api/v1/reply");
        let newest = workspace.names_in(&folder).filter(|name| name.starts_with("index-")).max();
        let name = newest.ok_or_else(|| {
            Diagnostic::error("cmake does not describe the project")
                .help("install CMake 3.21 or later")
        })?;
        let index = read_json(workspace, &path::join(&folder, &name))?;
        Ok(Self { workspace, folders, folder, index })
    }

    fn follow(&self, reference: &Value) -> Result<Value> {
        read_json(self.workspace, &path::join(&self.folder, reference["jsonFile"].text()))
    }

    fn source(&self, written: &Value) -> String {
        path::normalize(&path::join(&self.folders.sources, written.text()))
    }

    /// `scratch` is where clients.cmake has written.
    pub fn into_model(self, scratch: &str, trace: &Trace) -> Result<Model> {
        let code = &self.follow(&self.index["reply"]["codemodel-v2"])?["configurations"][0];
        let cache = self.follow(&self.index["reply"]["cache-v2"])?;
        let cache: BTreeMap<_, _> =
            cache["entries"].items().iter().map(|it| (it["name"].text(), it)).collect();
        let cached = |name| {
            cache
                .get(name)
                .map(|entry| entry["value"].text().to_owned())
                .filter(|it| !it.is_empty())
        };
        let inputs = self.follow(&self.index["reply"]["cmakeFiles-v1"])?;
        let mut model = Model {
            name: cached("CMAKE_PROJECT_NAME"),
            version: cached("CMAKE_PROJECT_VERSION"),
            inputs: inputs["inputs"]
                .items()
                .iter()
                .map(|input| self.source(&input["path"]))
                .collect(),
            options: trace
                .options
                .iter()
                .filter_map(|name| read_option(cache.get(name.as_str())?))
                .collect(),
            ..Model::default()
        };
        let described = code["targets"].items().iter().map(|reference| self.follow(reference));
        self.add_targets(&mut model, &described.collect::<Result<Vec<_>>>()?, scratch);
        let prefix = cached("CMAKE_INSTALL_PREFIX").unwrap_or_default();
        // An older CMake does not tell what is installed.
        for directory in code["directories"].items().iter().filter_map(|it| self.follow(it).ok()) {
            directory["installers"]
                .items()
                .iter()
                .for_each(|it| self.add_installed(&mut model, it, &prefix));
        }
        Ok(model)
    }

    fn add_targets(&self, model: &mut Model, described: &[Value], scratch: &str) {
        let mut clients = BTreeMap::new();
        let mut commands = Vec::new();
        for target in described {
            let name = target["name"].text();
            match (name.strip_prefix(CLIENT), form(target["type"].text())) {
                (Some(library), _) => _ = clients.insert(library, self.usage(target)),
                (None, Some(form)) => model.targets.push(self.target(target, form, scratch)),
                // CTest's module adds these for dashboards.
                _ if ["Experimental", "Nightly", "Continuous"]
                    .iter()
                    .any(|it| name.starts_with(it)) => {}
                _ => commands.extend((target["type"] == "UTILITY").then_some(name)),
            }
        }
        let baseline = clients.remove("").unwrap_or_default();
        for (name, Usage { compile_words, link_words }) in clients {
            let usage = Usage {
                compile_words: beyond(compile_words, &baseline.compile_words),
                link_words: beyond(link_words, &baseline.link_words),
            };
            match model.targets.iter_mut().find(|target| target.name == name) {
                Some(target) => target.usage = Some(usage),
                None => model.targets.push(headers_only(name, usage)),
            }
        }
        if !commands.is_empty() {
            model
                .losses
                .push(format!("the custom targets are left out: {}", wording::list(commands)));
        }
    }

    fn target(&self, described: &Value, form: Form, scratch: &str) -> Target {
        let name = described["name"].text();
        let in_build =
            |file: &Value| path::normalize(&path::join(&self.folders.build, file["path"].text()));
        let mut files: Vec<_> = described["artifacts"].items().iter().map(in_build).collect();
        let names = self.workspace.read(&format!("{scratch}/{name}.names")).unwrap_or_default();
        let names: Vec<_> = String::from_utf8_lossy(&names).lines().map(String::from).collect();
        let folder = files.first().map(|file| path::split(file).0.to_owned()).unwrap_or_default();
        files.extend(names.iter().map(|name| path::join(&folder, name)));
        // The objects of an object library are among the sources of its users.
        let sources =
            described["sources"].items().iter().map(|source| self.source(&source["path"]));
        let mut link_words: Vec<_> = sources.filter(|source| path::is_prebuilt(source)).collect();
        link_words.extend(self.link_words(described));
        Target {
            name: name.to_owned(),
            form,
            files,
            version: names.first().and_then(|file| Some(file.split_once(".so.")?.1.to_owned())),
            soname: names.get(1).cloned(),
            groups: described["compileGroups"]
                .items()
                .iter()
                .map(|it| self.group(described, it))
                .collect(),
            link_words,
            is_installed: described["install"].is_object(),
            usage: None,
        }
    }

    fn group(&self, target: &Value, group: &Value) -> Group {
        let mut words = fragments(&group["compileCommandFragments"]);
        words
            .extend(group["defines"].items().iter().map(|it| format!("-D{}", it["define"].text())));
        words.extend(group["includes"].items().iter().map(|it| format!("-I{}", it["path"].text())));
        let places = group["sourceIndexes"].items().iter().filter_map(Value::as_u64);
        let language = match group["language"].text() {
            "C" => Language::C,
            "CXX" => Language::Cxx,
            _ => Language::AssemblerWithCpp,
        };
        let sources = places.map(|at| self.source(&target["sources"][at as usize]["path"]));
        // A precompiled header is among them, with a source of CMake's own.
        let sources = sources.filter(|source| !path::split(source).1.starts_with("cmake_pch."));
        Group { language, words, sources: sources.collect() }
    }

    /// With absolute paths, which make would have started from the target's own folder.
    fn link_words(&self, target: &Value) -> Vec<String> {
        let own = path::join(&self.folders.build, target["paths"]["build"].text());
        let is_make = self.index["cmake"]["generator"]["name"].text().contains("Makefiles");
        let start = if is_make { &own } else { &self.folders.build };
        let absolute = |word| link_word(start, word);
        fragments(&target["link"]["commandFragments"]).into_iter().map(absolute).collect()
    }

    fn usage(&self, client: &Value) -> Usage {
        let compile_words = self.group(client, &client["compileGroups"][0]).words;
        Usage { compile_words, link_words: self.link_words(client) }
    }

    fn add_installed(&self, model: &mut Model, installer: &Value, prefix: &str) {
        let destination = installer["destination"].text();
        let destination =
            path::normalize(destination.strip_prefix(&format!("{prefix}/")).unwrap_or(destination));
        for entry in installer["paths"].items() {
            let from = self.source(if entry.is_string() { entry } else { &entry["from"] });
            let to = entry["to"].as_str().unwrap_or(path::split(&from).1);
            let place = path::normalize(&path::join(&destination, to));
            let files = match installer["type"].text() {
                "file" | "fileSet" => vec![(from.clone(), place.clone())],
                "directory" => {
                    let headers = files_below(&from).into_iter().filter(|file| is_header(file));
                    headers
                        .map(|file| (path::join(&from, &file), path::join(&place, &file)))
                        .collect()
                }
                _ => continue,
            };
            if !Path::new(&place).starts_with("include") {
                model.add_installed(&place);
            }
            for (file, place) in files {
                let below = path::normalize(&place).strip_prefix("include/").map(String::from);
                model.installed_headers.extend(below.map(|below| (file, below)));
            }
        }
    }
}

fn form(kind: &str) -> Option<Form> {
    Some(match kind {
        "EXECUTABLE" => Form::Program,
        "SHARED_LIBRARY" => Form::Shared,
        "MODULE_LIBRARY" => Form::PlugIn,
        "STATIC_LIBRARY" => Form::Static,
        "OBJECT_LIBRARY" => Form::Objects,
        _ => return None,
    })
}

fn headers_only(name: &str, usage: Usage) -> Target {
    Target {
        name: name.to_owned(),
        form: Form::HeadersOnly,
        files: Vec::new(),
        soname: None,
        version: None,
        groups: Vec::new(),
        link_words: Vec::new(),
        is_installed: false,
        usage: Some(usage),
    }
}

fn fragments(list: &Value) -> Vec<String> {
    list.items()
        .iter()
        .flat_map(|it| shlex::split(it["fragment"].text()).unwrap_or_default())
        .collect()
}

/// Each word of the baseline takes one away.
fn beyond(mut words: Vec<String>, baseline: &[String]) -> Vec<String> {
    // A folder of the project may be both in the top directory's list and one that clients need.
    for word in baseline.iter().filter(|word| !word.starts_with("-I")) {
        if let Some(at) = words.iter().position(|other| other == word) {
            words.remove(at);
        }
    }
    words
}

fn read_option(entry: &Value) -> Option<ProjectOption> {
    let text = entry["value"].text();
    let value = match entry["type"].text() {
        "BOOL" => {
            Scalar::Truth(["ON", "TRUE", "YES", "Y", "1"].contains(&text.to_uppercase().as_str()))
        }
        "STRING" => super::template::scalar(text),
        _ => return None,
    };
    let help = entry["properties"].items().iter().find(|property| property["name"] == "HELPSTRING");
    let help = help.map_or("", |property| property["value"].text());
    Some(ProjectOption { name: entry["name"].text().to_owned(), value, help: help.to_owned() })
}
