//! Flags from `pkg-config`, which for a platform looks only among that platform's packages.

use super::Toolchain;
use super::compiler::is_elf;
use super::tools::{blame_platform, find_program, prefixed_tool, stated_tool, tool_in_variable};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::base::wording::matches_pattern;
use crate::engine::{Answer, Environment};
use crate::manifest::question::Platform;
use crate::manifest::{List, Options};

const TOOL: &str = "pkg-config";
/// It leaves the folders in some of these out of its flags.
const KEYED: [&str; 8] = [
    "PKG_CONFIG_*",
    "PKGCONF_*",
    "NIX_*",
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "LIBRARY_PATH",
    "DESTDIR",
];
const AMBIENT: [&str; 3] = ["PATH", "HOME", "LD_LIBRARY_PATH"];

pub(super) struct PkgConfig {
    pub words: Vec<String>,
    pub environment: Environment,
}

impl Toolchain<'_> {
    /// `question` is `--cflags` or `--libs`.
    pub(super) fn package_flags(&self, question: &str, options: &Options) -> Result<Vec<String>> {
        let mut flags = Vec::new();
        for package in options.list(List::PkgConfig) {
            let arguments = vec![question.to_owned(), package.value.clone()];
            let answer = self.packages.get_or(&arguments, || {
                let place = self.setup.manifest.locate(package.span.clone());
                self.ask_pkg_config(&arguments).map_err(|error| error.at(place))
            })?;
            flags.extend_from_slice(&answer);
        }
        Ok(flags)
    }

    fn ask_pkg_config(&self, arguments: &[String]) -> Result<Vec<String>> {
        let PkgConfig { words, environment } = self.pkg_config()?;
        let files = &self.history.files;
        let program = &words[0];
        // A script may read any variable.
        let is_lasting = is_elf(&files.workspace.path(program));
        let key = serde_json::json!([TOOL, words, arguments, environment.keyed]).to_string();
        self.history.remember(&key, |asker| {
            let environment = Environment { inherits: true, ..environment };
            let mut command = environment.command(&files.workspace, program);
            let printed = asker.run(command.args(&words[1..]).args(arguments), "")?;
            let flags = shlex::split(&printed.stdout).filter(|_| printed.is_success);
            let value = flags.ok_or_else(|| {
                Diagnostic::error(format!("{} cannot provide `{}`", path::split(program).1, arguments[1]))
                    .note(printed.stderr.lines().next().unwrap_or("it gave no reason"))
                    .help("install the package's development files, or add their folder to PKG_CONFIG_PATH")
            })?;
            Ok(Answer { value, subjects: (is_lasting && asker.observes()).then(Vec::new) })
        })
    }

    pub(super) fn pkg_config(&self) -> Result<PkgConfig> {
        let setup = self.setup;
        let files = &self.history.files;
        let prefixed = prefixed_tool(setup, files, &[TOOL]);
        let prefixed = prefixed.filter(|name| find_program(files, &[], name).is_some());
        let own = stated_tool(setup, TOOL).or(prefixed.map(|name| vec![name]));
        let mut environment = self.pkg_config_environment();
        if let Some(platform) = setup.platform {
            let root = platform.sysroot.as_ref().map(|it| it.value.trim_end_matches('/'));
            let is_redirected = root.is_some() || own.is_none() && triple_of(platform).is_some();
            let folders = is_redirected.then(|| package_folders(platform, root).join(":"));
            let settings = [
                ("PKG_CONFIG_LIBDIR", folders),
                ("PKG_CONFIG_SYSROOT_DIR", root.map(String::from)),
            ];
            for (name, value) in settings {
                let is_free = environment.keyed.iter().all(|(known, _)| known != name);
                environment.keyed.extend(value.filter(|_| is_free).map(|it| (name.to_owned(), it)));
            }
        }
        let mut words = own.map_or_else(|| tool_in_variable(setup, "PKG_CONFIG"), Ok)?;
        words.extend(words.is_empty().then(|| TOOL.to_owned()));
        words[0] = find_program(files, &[], &words[0]).ok_or_else(|| {
            let error =
                Diagnostic::error(format!("cannot run {}: there is no such program", words[0]));
            blame_platform(setup, TOOL, error)
                .help("install pkg-config, or use `libs` and `include`")
        })?;
        Ok(PkgConfig { words, environment })
    }

    fn pkg_config_environment(&self) -> Environment {
        let workspace = self.setup.workspace;
        workspace.will_read_variables(KEYED.into_iter().chain(AMBIENT));
        let matching = |patterns: &[&str]| {
            let variables = workspace.variables();
            let texts =
                variables.filter_map(|(name, value)| Some((name.to_str()?, value.to_str()?)));
            let wanted =
                texts.filter(|(name, _)| patterns.iter().any(|it| matches_pattern(it, name)));
            wanted.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
        };
        Environment { keyed: matching(&KEYED), ambient: matching(&AMBIENT), inherits: false }
    }
}

/// From the prefix, or else from the C compiler's `--target` or its name.
fn triple_of(platform: &Platform) -> Option<&str> {
    if let Some(prefix) = &platform.prefix {
        return Some(path::split(&prefix.value).1.trim_end_matches('-'));
    }
    let words: Vec<_> = platform.tools.get("cc")?.iter().map(|word| word.value.as_str()).collect();
    let joined = words.iter().find_map(|word| word.strip_prefix("--target="));
    let apart = words.windows(2).find(|pair| pair[0] == "-target").map(|pair| pair[1]);
    let in_name = words.iter().filter(|word| !word.starts_with('-')).find_map(|word| {
        let name = path::split(word).1;
        let (triple, _) = ["-gcc", "-clang", "-cc"].iter().find_map(|it| name.split_once(it))?;
        triple.contains('-').then_some(triple)
    });
    joined.or(apart).or(in_name)
}

/// In the sysroot, or else where Debian keeps the packages of other processors.
fn package_folders(platform: &Platform, sysroot: Option<&str>) -> Vec<String> {
    let triple = triple_of(platform);
    let mut folders: Vec<_> =
        triple.map(|triple| format!("usr/lib/{triple}")).into_iter().collect();
    match sysroot {
        Some(_) => {
            folders.extend(["usr/local/lib", "usr/lib64", "usr/lib", "lib"].map(String::from))
        }
        None => folders.extend(triple.map(|triple| format!("usr/{triple}/lib"))),
    }
    folders.push("usr/share".to_owned());
    folders
        .iter()
        .map(|folder| format!("{}/{folder}/pkgconfig", sysroot.unwrap_or_default()))
        .collect()
}
