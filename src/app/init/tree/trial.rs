//! Compiles and links a tree's sources in a temporary folder, to learn which of them work here and what each defines.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::survey::{Purpose, Survey};
use crate::abi::elf;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::Language;
use crate::ile::binder::{Module, ModuleName, Strength, demangle};
use crate::native::toolchain::Bare;

const USUAL_LIBRARIES: [&str; 14] = [
    "m", "pthread", "dl", "rt", "util", "z", "readline", "ncurses", "crypto", "ssl", "sqlite3",
    "curl", "bz2", "lzma",
];
/// What a configure script would have found on any Linux.
const USUAL_MACROS: [&str; 2] = ["HAVE_UNISTD_H", "_GNU_SOURCE"];

#[derive(Default)]
pub struct Trial {
    pub modules: Vec<Tried>,
    pub libraries: Vec<&'static str>,
    pub macros: Vec<&'static str>,
    /// Each source that is not among the modules.
    pub left_out: BTreeMap<String, LeftOut>,
    /// What the modules import and the system's libraries define, though a test may too.
    pub from_system: BTreeSet<String>,
}

pub struct LeftOut {
    pub cause: String,
    /// If not, another source does its job.
    pub is_broken: bool,
}

pub struct Tried {
    pub module: Module,
    object: PathBuf,
    is_cxx: bool,
}

impl Tried {
    pub fn path(&self) -> &str {
        &self.module.name.source
    }

    pub fn purpose(&self) -> Purpose {
        Purpose::of(self.path())
    }

    pub fn imports(&self) -> impl Iterator<Item = &String> {
        self.module.imports.iter().map(|import| &import.name)
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.module.definitions.iter().map(|found| &found.symbol.name)
    }

    pub fn strong_names(&self) -> impl Iterator<Item = &String> {
        let strong =
            self.module.definitions.iter().filter(|found| found.strength == Strength::Strong);
        strong.map(|found| &found.symbol.name)
    }

    pub fn has_main(&self) -> bool {
        self.strong_names().any(|name| name == "main")
    }

    /// What other modules can link to. A module with a `main` goes into no other program.
    fn shared_names(&self) -> impl Iterator<Item = &String> {
        let is_shared = !self.has_main();
        self.strong_names().filter(move |_| is_shared)
    }
}

/// The inner error is the compiler's complaint.
fn compile(
    tools: &Bare,
    path: &str,
    object: &Path,
    survey: &Survey,
    macros: &[&str],
) -> Result<Result<Tried, String>> {
    let Some(language) = Language::of_file(path) else {
        return Ok(Err("it could be C or C++; name it, and set `language`".into()));
    };
    let is_cxx = language == Language::Cxx;
    let mut command =
        tools.command(language, &["CPPFLAGS", if is_cxx { "CXXFLAGS" } else { "CFLAGS" }])?;
    command
        .args(survey.include.iter().map(|folder| format!("-I{}", path::as_argument(folder))))
        .args(macros.iter().map(|name| format!("-D{name}")));
    command.args(["-fPIC", "-c", &path::as_argument(path), "-o"]).arg(object);
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.output().map_err(|error| {
        Diagnostic::io("run", &program)(error)
            .help("install GCC or Clang, or name one in CC and CXX")
    })?;
    let messages = String::from_utf8_lossy(&output.stderr);
    let complaint = messages.lines().find_map(|line| Some(line.split_once("rror: ")?.1));
    if !output.status.success() {
        let cause = complaint.unwrap_or("no cause is given");
        return Ok(Err(format!("it does not compile here ({cause})")));
    }
    let module = Module {
        name: ModuleName::new(None, path),
        ..elf::read_module_file(&tools.files.workspace, &object.to_string_lossy())?
    };
    // A missing declaration counts as a failure, so that the usual macros are tried.
    Ok(if messages.contains("implicit declaration") && macros.is_empty() {
        Err(String::new())
    } else {
        Ok(Tried { module, object: object.to_owned(), is_cxx })
    })
}

impl Trial {
    pub fn run(workspace: &Workspace, survey: &Survey) -> Result<Self> {
        let scratch =
            tempfile::tempdir().map_err(Diagnostic::io("create", "a temporary folder"))?;
        let tools = Bare::new(workspace)?;
        let compile_each = |sources: &[String], macros: &[&str]| {
            let compile = |(at, path): (usize, &String)| {
                let object = scratch.path().join(format!("{at}-{}.o", macros.len()));
                compile(&tools, path, &object, survey, macros)
            };
            sources.par_iter().enumerate().map(compile).collect::<Result<Vec<_>>>()
        };
        let mut results = compile_each(&survey.sources, &[])?;
        let mut macros = Vec::new();
        let failed = survey.sources.iter().zip(&results).filter(|(_, result)| result.is_err());
        let failed: Vec<_> = failed.map(|(path, _)| path.clone()).collect();
        if compile_each(&failed, &USUAL_MACROS)?.iter().any(Result::is_ok) {
            macros.extend(USUAL_MACROS);
            results = compile_each(&survey.sources, &macros)?;
        }

        let mut trial = Self { macros, ..Self::default() };
        trial.choose_modules(survey, results);
        trial.settle_imports(&tools, scratch.path());
        Ok(trial)
    }

    /// Takes each source that has compiled, unless it defines what one taken earlier does.
    fn choose_modules(&mut self, survey: &Survey, results: Vec<Result<Tried, String>>) {
        let mut results: Vec<_> = survey.sources.iter().zip(results).collect();
        // Of a source and one that includes it, the one with less in it has the first claim.
        results.sort_by_key(|(path, result)| {
            let size = result.as_ref().map_or(0, |tried| tried.strong_names().count());
            (Purpose::of(path), path.matches('/').count(), size)
        });
        let mut definers: BTreeMap<String, &String> = BTreeMap::new();
        for (path, result) in results {
            let clash = |name: &String| {
                Some(format!("it defines `{name}`, as {} does", definers.get(name)?))
            };
            let cause = result.as_ref().ok().and_then(|tried| tried.shared_names().find_map(clash));
            let is_broken = result.is_err();
            match cause.map_or(result, Err) {
                Ok(tried) => {
                    definers.extend(tried.shared_names().map(|name| (name.clone(), path)));
                    self.modules.push(tried);
                }
                Err(_) if survey.included.contains(path) => {}
                Err(cause) => _ = self.left_out.insert(path.clone(), LeftOut { cause, is_broken }),
            }
        }
        self.modules.sort_by(|one, other| one.path().cmp(other.path()));
    }

    /// Finds the system's libraries, and drops the modules that need what nothing defines. The
    /// project's own code comes first and alone, since a test may have a stand-in for anything.
    fn settle_imports(&mut self, tools: &Bare, scratch: &Path) {
        for last in [Purpose::Own, Purpose::Auxiliary, Purpose::Client] {
            let mut unresolved = self.add_libraries(tools, scratch, last);
            let present = || self.modules.iter().filter(|tried| tried.purpose() <= last);
            let defined: BTreeSet<_> = present().flat_map(Tried::names).collect();
            let imported = present().flat_map(Tried::imports);
            let provided =
                imported.filter(|name| !defined.contains(name) && !unresolved.contains(*name));
            self.from_system.extend(provided.cloned().collect::<Vec<_>>());
            if last != Purpose::Own {
                self.drop_needy(&mut unresolved, last);
            }
        }
    }

    /// Returns what the modules up to that purpose still lack.
    fn add_libraries(&mut self, tools: &Bare, scratch: &Path, last: Purpose) -> BTreeSet<String> {
        let mut unresolved = self.unresolved(tools, scratch, last).unwrap_or_default();
        for library in USUAL_LIBRARIES {
            if unresolved.is_empty() || self.libraries.contains(&library) {
                continue;
            }
            self.libraries.push(library);
            match self.unresolved(tools, scratch, last).filter(|left| left.len() < unresolved.len())
            {
                Some(left) => unresolved = left,
                None => _ = self.libraries.pop(),
            }
        }
        unresolved
    }

    fn drop_needy(&mut self, unresolved: &mut BTreeSet<String>, last: Purpose) {
        loop {
            let lacks = |(at, tried): (usize, &Tried)| {
                let name = tried.imports().find(|&name| unresolved.contains(name))?;
                (tried.purpose() <= last).then(|| (at, name.clone()))
            };
            let Some((at, name)) = self.modules.iter().enumerate().find_map(lacks) else { return };
            let tried = self.modules.remove(at);
            let is_gone = |name: &&String| {
                !self.from_system.contains(*name)
                    && self.modules.iter().all(|it| it.names().all(|other| other != *name))
            };
            unresolved.extend(tried.strong_names().filter(is_gone).cloned());
            let name = demangle::readable(&name);
            let cause =
                format!("it needs `{name}`, which no other source or usual library defines");
            self.left_out.insert(tried.path().to_owned(), LeftOut { cause, is_broken: true });
        }
    }

    /// `None` if the link fails for another cause, such as a library that is not installed.
    fn unresolved(&self, tools: &Bare, scratch: &Path, last: Purpose) -> Option<BTreeSet<String>> {
        let modules = || self.modules.iter().filter(|tried| tried.purpose() <= last);
        let language =
            if modules().any(|tried| tried.is_cxx) { Language::Cxx } else { Language::C };
        let mut command = tools.command(language, &["LDFLAGS"]).ok()?;
        let lenient =
            "-Wl,-z,defs,--warn-unresolved-symbols,--allow-multiple-definition,--no-demangle";
        command.args(["-shared", lenient, "-o"]).arg(scratch.join("all.so"));
        command.args(modules().map(|tried| &tried.object));
        command.args(self.libraries.iter().map(|name| format!("-l{name}")));
        let output = command.output().ok().filter(|output| output.status.success())?;
        let messages = String::from_utf8_lossy(&output.stderr);
        Some(tools.unresolved(&messages).into_iter().map(String::from).collect())
    }
}
