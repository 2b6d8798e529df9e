//! Asks CMake: its File API for the targets, its trace for the checks, and CTest for the tests.

use serde_json::Value;

use super::cmake_trace::Trace;
use super::file_api::Reply;
use super::model::{Describer, Folders, Form, Model, ProjectOption, Test};
use super::tool::{self, Lenient};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::{os, path};
use crate::manifest::Scalar;

const QUERIES: [&str; 3] = ["codemodel-v2", "cache-v2", "cmakeFiles-v1"];

const EXTRAS: [&str; 5] = ["TEST", "BENCH", "EXAMPLE", "DOC", "FUZZ"];

/// The properties of a test that bear on its verdict, and are not carried over.
const LOST_PROPERTIES: [&str; 12] = [
    "FAIL_REGULAR_EXPRESSION",
    "SKIP_REGULAR_EXPRESSION",
    "SKIP_RETURN_CODE",
    "TIMEOUT",
    "TIMEOUT_AFTER_MATCH",
    "REQUIRED_FILES",
    "ENVIRONMENT_MODIFICATION",
    "DEPENDS",
    "FIXTURES_REQUIRED",
    "FIXTURES_CLEANUP",
    "RESOURCE_LOCK",
    "RUN_SERIAL",
];

pub struct CMake<'a> {
    pub workspace: &'a Workspace,
    pub folders: &'a Folders,
    /// For our own script, and what that writes.
    pub scratch: String,
    /// The user's, each as `NAME=VALUE`.
    pub settings: &'a [String],
    /// CMakeCache.txt as `describe` has left it.
    pub cache: Vec<u8>,
}

impl Describer for CMake<'_> {
    fn describe(&mut self) -> Result<Model> {
        let mut losses = Vec::new();
        if let Err(error) = self.configure_somehow(&[]) {
            // Tests often need what a plain checkout lacks, such as a git submodule.
            let extras = self.extras();
            if extras.is_empty() {
                return Err(error);
            }
            self.configure_somehow(&extras).map_err(|_| error.clone())?;
            losses.push(format!(
                "CMake needed {} ({})",
                extras.join(" and "),
                error.notes.concat()
            ));
        }
        let mut trace = Trace::read(self.workspace, &self.trace_path(), self.folders)?;
        let mut model = self.model(&trace)?;
        self.cache = self.workspace.read(&self.cache_path())?;

        let has_shared = model.targets.iter().any(|it| it.form == Form::Shared && it.is_installed);
        let switches =
            model.options.iter().filter(|it| !has_shared && self.is_switch_for_shared(it));
        let switches: Vec<_> = switches.map(|option| format!("{}=ON", option.name)).collect();
        if !switches.is_empty() && self.configure(&switches, true).is_ok() {
            trace = Trace::read(self.workspace, &self.trace_path(), self.folders)?;
            model = self.model(&trace)?;
            self.cache = self.workspace.read(&self.cache_path())?;
        }
        model.tests = self.tests(&model);
        Ok(Model {
            checks: trace.checks,
            losses: [losses, model.losses, trace.losses].concat(),
            ..model
        })
    }

    fn describe_with(&mut self, option: &str, value: bool) -> Result<Model> {
        self.workspace.write(&self.cache_path(), &self.cache)?;
        self.configure(&[format!("{option}={}", if value { "ON" } else { "OFF" })], false)?;
        self.model(&Trace::default())
    }
}

impl CMake<'_> {
    fn cache_path(&self) -> String {
        path::join(&self.folders.build, "CMakeCache.txt")
    }

    fn trace_path(&self) -> String {
        path::join(&self.scratch, "trace.json")
    }

    fn is_switch_for_shared(&self, ProjectOption { name, value, .. }: &ProjectOption) -> bool {
        let upper = name.to_uppercase();
        let endings = ["SHARED", "SHARED_LIB", "SHARED_LIBS", "SHARED_LIBRARY", "SHARED_LIBRARIES"];
        *value == Scalar::Truth(false)
            && endings.iter().any(|ending| upper.ends_with(ending))
            && !["USE_", "LINK_", "CRT", "OVERRIDE"].iter().any(|word| upper.contains(word))
            && !self.is_set_by_user(name)
    }

    fn is_set_by_user(&self, name: &str) -> bool {
        self.settings.iter().any(|setting| setting.split(['=', ':']).next() == Some(name))
    }

    /// The settings that turn off what a library can do without, from the cache of a failed run.
    fn extras(&self) -> Vec<String> {
        let cache = self.workspace.read(&self.cache_path()).unwrap_or_default();
        let cache = String::from_utf8_lossy(&cache);
        let is_extra = |name: &&str| {
            let words: Vec<_> = name.split('_').map(str::to_uppercase).collect();
            words.iter().any(|word| EXTRAS.iter().any(|start| word.starts_with(start)))
                && !words
                    .iter()
                    .any(|word| ["NO", "DISABLE", "WITHOUT", "SKIP"].contains(&word.as_str()))
                && !self.is_set_by_user(name)
        };
        let turned_on = cache.lines().filter_map(|line| line.strip_suffix(":BOOL=ON"));
        turned_on.filter(is_extra).map(|name| format!("{name}=OFF")).collect()
    }

    /// A project may bear neither our clients nor shared libraries.
    fn configure_somehow(&self, further: &[String]) -> Result<()> {
        let script = path::join(&self.scratch, "clients.cmake");
        self.workspace.create_folder(&self.scratch)?;
        self.workspace.write(&script, include_str!("clients.cmake"))?;
        let attempt = |clients: &str, shared: &[&str]| {
            let own =
                [format!("CMAKE_PROJECT_INCLUDE={script}"), format!("BINDERY_CLIENTS={clients}")];
            let all = own.iter().chain(further).map(String::as_str).chain(shared.iter().copied());
            self.configure_afresh(&all.collect::<Vec<_>>())
        };
        let shared = ["BUILD_SHARED_LIBS=ON"];
        attempt("ON", &shared)
            .or_else(|_| attempt("OFF", &shared))
            .or_else(|_| attempt("ON", &[]))
            .or_else(|_| attempt("OFF", &[]))
    }

    fn configure_afresh(&self, settings: &[&str]) -> Result<()> {
        let workspace = self.workspace;
        workspace.discard_folder(&self.folders.build);
        let queries = path::join(&self.folders.build, ".cmake/api/v1/query");
        workspace.create_folder(&queries)?;
        QUERIES.iter().try_for_each(|query| workspace.write(&path::join(&queries, query), ""))?;
        let fixed = [
            "CMAKE_BUILD_TYPE=Release",
            "FETCHCONTENT_FULLY_DISCONNECTED=ON",
            // CMake 4 would refuse an old project, and CMake 3 give all its programs -rdynamic.
            "CMAKE_POLICY_VERSION_MINIMUM=3.5",
            "CMAKE_POLICY_DEFAULT_CMP0065=NEW",
        ];
        let all = fixed
            .into_iter()
            .chain(settings.iter().copied())
            .chain(self.settings.iter().map(String::as_str));
        self.configure(&all.map(String::from).collect::<Vec<_>>(), true)
    }

    fn configure(&self, settings: &[String], is_traced: bool) -> Result<()> {
        let Folders { sources, build, .. } = self.folders;
        let mut words = ["-S", sources, "-B", build, "-Wno-dev", "--no-warn-unused-cli"]
            .map(String::from)
            .to_vec();
        words.extend(settings.iter().map(|setting| format!("-D{setting}")));
        if is_traced {
            words.extend(["--trace-expand", "--trace-format=json-v1"].map(String::from));
            words.push(format!("--trace-redirect={}", self.trace_path()));
        }
        tool::run(self.workspace, "cmake", &words).map(drop)
    }

    fn model(&self, trace: &Trace) -> Result<Model> {
        let mut model =
            Reply::read(self.workspace, self.folders)?.into_model(&self.scratch, trace)?;
        model.version = model.version.or(trace.version.clone());
        for target in
            model.targets.iter().filter(|it| it.form == Form::Shared && it.soname.is_none())
        {
            model.losses.push(format!(
                "CMake did not tell the soname of {}; add its `soversion`",
                target.name
            ));
        }
        Ok(model)
    }

    fn tests(&self, model: &Model) -> Vec<Test> {
        let workspace = self.workspace;
        // CTest tells a test's command only if its program is there.
        let programs = model.targets.iter().filter(|target| target.form == Form::Program);
        for file in programs.flat_map(|target| target.files.first()) {
            let made = workspace
                .create_folder(path::split(file).0)
                .and_then(|()| workspace.write(file, ""));
            let _ = made.map(|()| os::set_mode(file.as_ref(), 0o755));
        }
        let words = ["--test-dir", &self.folders.build, "--show-only=json-v1"].map(String::from);
        let listing = tool::run(workspace, "ctest", &words).unwrap_or_default();
        let listing: Value = serde_json::from_str(&listing).unwrap_or_default();
        listing["tests"].items().iter().filter_map(read_test).collect()
    }
}

/// `None` if it is disabled.
fn read_test(listed: &Value) -> Option<Test> {
    let property = |name: &str| {
        let found = listed["properties"].items().iter().find(|property| property["name"] == name);
        found.map_or(&Value::Null, |property| &property["value"])
    };
    let variables =
        property("ENVIRONMENT").items().iter().filter_map(|it| it.text().split_once('='));
    let patterns = property("PASS_REGULAR_EXPRESSION").texts();
    let is_lost = |name: &&str| match *name {
        "SKIP_RETURN_CODE" if *property(name) == 77 => false,
        _ => !property(name).is_null(),
    };
    (*property("DISABLED") != true).then(|| Test {
        name: listed["name"].text().to_owned(),
        words: listed["command"].texts(),
        folder: property("WORKING_DIRECTORY").as_str().map(String::from),
        variables: variables.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        is_failure: *property("WILL_FAIL") == true,
        pattern: (!patterns.is_empty()).then(|| patterns.join("|")),
        lost_properties: LOST_PROPERTIES.into_iter().filter(is_lost).map(String::from).collect(),
    })
}
