//! Finds the C and C++ compilers, and tells which rules each one follows.

use std::io::Read;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::Toolchain;
use super::rules::Rules;
use super::tools::{blame_platform, find_program, prefixed_tool, stated_tool, tool_in_variable};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::{Answer, Environment, Files, Subject};
use crate::ile::Language;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Driver {
    C,
    Cxx,
}

impl Driver {
    pub fn of(language: Language) -> Self {
        if language == Language::Cxx { Self::Cxx } else { Self::C }
    }

    pub fn variable(self) -> &'static str {
        match self {
            Self::C => "CC",
            Self::Cxx => "CXX",
        }
    }

    /// Its key in a platform's table.
    fn key(self) -> &'static str {
        match self {
            Self::C => "cc",
            Self::Cxx => "cxx",
        }
    }

    fn usual_names(self) -> [&'static str; 3] {
        match self {
            Self::C => ["gcc", "cc", "clang"],
            Self::Cxx => ["g++", "c++", "clang++"],
        }
    }
}

pub struct Compiler {
    /// The program's path, then any further words of `CC`.
    pub words: Vec<String>,
    /// Its family and version, as in `gcc-12.2.0`.
    pub release: String,
    pub rules: Arc<Rules>,
    pub environment: Environment,
    /// What it runs can change while its own file stays the same.
    pub is_wrapper: bool,
}

impl Toolchain<'_> {
    pub(super) fn compiler(&self, driver: Driver) -> Result<Rc<Compiler>> {
        self.compilers.get_or(&driver, || {
            let variable = driver.variable();
            let advice = format!("install GCC or Clang, or name one in {variable}");
            let mut words = self.compiler_words(driver)?;
            words[0] = find_program(&self.history.files, &[], &words[0]).ok_or_else(|| {
                let error = Diagnostic::error(format!("there is no compiler `{}`", words[0]));
                blame_platform(self.setup, driver.key(), error.help(&advice))
            })?;
            let (version, is_wrapper) =
                self.ask_version(&words).map_err(|error| error.help(&advice))?;
            let Some(rules) =
                self.rules.iter().find(|rules| version.contains(&rules.detect.version))
            else {
                let answer = version.lines().next().unwrap_or("nothing");
                return Err(Diagnostic::error(format!(
                    "`{}` is neither GCC nor Clang",
                    words.join(" ")
                ))
                .note(format!("its answer to -v is: {answer}"))
                .help(format!("{advice}; a rule file can describe another compiler")));
            };
            let release = release(&version, &rules.detect.version);
            let environment = environment(self.setup.workspace, rules);
            Ok(Compiler { words, release, environment, rules: rules.clone(), is_wrapper })
        })
    }

    /// A platform's compilers take the place of those in the variables.
    fn compiler_words(&self, driver: Driver) -> Result<Vec<String>> {
        let setup = self.setup;
        let files = &self.history.files;
        let stated = |driver: Driver| stated_tool(setup, driver.key());
        let has_stated = stated(Driver::C).or(stated(Driver::Cxx)).is_some();
        let named = |driver: Driver| match has_stated {
            true => Ok(stated(driver).unwrap_or_default()),
            false if setup.platform.is_some_and(|it| it.prefix.is_some()) => Ok(Vec::new()),
            false => tool_in_variable(setup, driver.variable()),
        };
        let prefixed = prefixed_tool(setup, files, &driver.usual_names());
        let mut words = command_for(driver, named, prefixed, &self.rules, files)?;
        if let Some(sysroot) = setup.platform.and_then(|platform| platform.sysroot.as_ref()) {
            if !setup.workspace.is_folder(&sysroot.value) {
                let message = format!("there is no folder `{}`", sysroot.value);
                let help = "name the folder that holds the platform's usr/include and usr/lib";
                return Err(setup.manifest.error(sysroot.span.clone(), message).help(help));
            }
            words.push(format!("--sysroot={}", sysroot.value));
        }
        Ok(words)
    }

    fn ask_version(&self, words: &[String]) -> Result<(String, bool)> {
        let workspace = self.setup.workspace;
        let files = &self.history.files;
        let drivers = || self.rules.iter().flat_map(|rules| &rules.detect.drivers);
        let is_driver = |name: &str| drivers().any(|driver| name.contains(driver));
        let real =
            workspace.path(&words[0]).canonicalize().map_err(Diagnostic::io("find", &words[0]))?;
        let has_drivers_name =
            real.file_name().is_some_and(|name| is_driver(&name.to_string_lossy()));
        let key = serde_json::json!(["version", words, has_drivers_name]).to_string();
        self.history.remember(&key, |asker| {
            let mut command = workspace.command(&words[0]);
            let printed = asker.run(command.args(&words[1..]).arg("-v").env("LC_ALL", "C"), "")?;
            let version = printed.stderr + &printed.stdout;
            let is_wrapper = !has_drivers_name || !is_elf(&real);
            let is_lasting = printed.is_success && !is_wrapper;
            Ok(Answer {
                value: (version, is_wrapper),
                subjects: is_lasting.then(|| vec![Subject::Content(files.name(&words[0]))]),
            })
        })
    }
}

/// From the answer to `-v`, in which the number follows `mark`. It is fit to name a folder.
fn release(answer: &str, mark: &str) -> String {
    let family = mark.split(' ').next().unwrap_or_default();
    let number = answer.split_once(mark).and_then(|(_, rest)| rest.split_whitespace().next());
    format!("{family}-{}", number.unwrap_or_default())
        .replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-")
}

/// `named` gives the words that the user has for each driver. With only one named, the other is its
/// sibling if there is one, and else `fallback` or the system's.
pub(super) fn command_for(
    driver: Driver,
    named: impl Fn(Driver) -> Result<Vec<String>>,
    fallback: Option<String>,
    rules: &[Arc<Rules>],
    files: &Files,
) -> Result<Vec<String>> {
    let own = named(driver)?;
    if !own.is_empty() {
        return Ok(own);
    }
    let (other, default, from, to) = match driver {
        Driver::C => (Driver::Cxx, "cc", 1, 0),
        Driver::Cxx => (Driver::C, "c++", 0, 1),
    };
    let mut words = named(other)?;
    let sibling = |word: &str| {
        let (folder, name) = word.split_at(word.rfind('/').map_or(0, |slash| slash + 1));
        let mut pairs = rules
            .iter()
            .filter_map(|rules| rules.detect.pair.get(from).zip(rules.detect.pair.get(to)));
        let (old, new) = pairs.find(|(old, _)| name.contains(old.as_str()))?;
        let renamed = format!("{folder}{}", name.replacen(old.as_str(), new, 1));
        find_program(files, &[], &renamed).map(|_| renamed)
    };
    match words.iter().enumerate().find_map(|(at, word)| Some((at, sibling(word)?))) {
        Some((at, renamed)) => words[at] = renamed,
        None => words = vec![fallback.unwrap_or(default.to_owned())],
    }
    Ok(words)
}

pub(super) fn is_elf(path: &Path) -> bool {
    let mut magic = [0; 4];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == object::elf::ELFMAG
}

/// Only the variables that the rules name reach a tool.
fn environment(workspace: &Workspace, rules: &Rules) -> Environment {
    workspace
        .will_read_variables(rules.environment.keyed.all().chain(rules.environment.ambient.all()));
    let mut environment = Environment::default();
    let variables = workspace
        .variables()
        .filter_map(|(name, value)| Some((name.to_str()?.to_owned(), value.to_str()?.to_owned())));
    for variable in variables {
        if rules.environment.keyed.matches(&variable.0) {
            environment.keyed.push(variable);
        } else if rules.environment.ambient.matches(&variable.0) {
            environment.ambient.push(variable);
        }
    }
    let fixed =
        rules.environment.fixed.iter().map(|line| line.split_once('=').unwrap_or((line, "")));
    environment.keyed.extend(fixed.map(|(name, value)| (name.to_owned(), value.to_owned())));
    environment
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_is_the_family_and_the_number() {
        assert_eq!(release("Target: x\ngcc version 12.2.0 (Debian)", "gcc version"), "gcc-12.2.0");
        assert_eq!(release("Ubuntu clang version 14.0.0~1/u", "clang version"), "clang-14.0.0-1-u");
    }
}
