//! Compiles and links a tree's sources in a temporary folder, to learn which of them work here and what each defines.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::survey::Survey;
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

pub struct Trial {
    pub modules: Vec<Tried>,
    pub libraries: Vec<&'static str>,
    pub macros: Vec<&'static str>,
    /// Each source that is not among the modules, with the cause.
    pub left_out: BTreeMap<String, String>,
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

        let mut trial =
            Self { modules: Vec::new(), libraries: Vec::new(), macros, left_out: BTreeMap::new() };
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
            (path.matches('/').count(), size)
        });
        let mut definers: BTreeMap<String, &String> = BTreeMap::new();
        for (path, result) in results {
            let clash = |name: &String| {
                Some(format!("it defines `{name}`, as {} does", definers.get(name)?))
            };
            let cause = result.as_ref().ok().and_then(|tried| tried.shared_names().find_map(clash));
            match cause.map_or(result, Err) {
                Ok(tried) => {
                    definers.extend(tried.shared_names().map(|name| (name.clone(), path)));
                    self.modules.push(tried);
                }
                Err(_) if survey.included.contains(path) => {}
                Err(cause) => _ = self.left_out.insert(path.clone(), cause),
            }
        }
        self.modules.sort_by(|one, other| one.path().cmp(other.path()));
    }

    /// Finds the system's libraries, and drops the modules that need what nothing defines.
    fn settle_imports(&mut self, tools: &Bare, scratch: &Path) {
        let mut unresolved = self.unresolved(tools, scratch).unwrap_or_default();
        for library in USUAL_LIBRARIES {
            if unresolved.is_empty() {
                return;
            }
            self.libraries.push(library);
            match self.unresolved(tools, scratch).filter(|left| left.len() < unresolved.len()) {
                Some(left) => unresolved = left,
                None => _ = self.libraries.pop(),
            }
        }
        loop {
            let lacks = |tried: &Tried| {
                let mut names = tried.module.imports.iter().map(|import| &import.name);
                names.find(|&name| unresolved.contains(name)).cloned()
            };
            let Some((at, name)) =
                self.modules.iter().enumerate().find_map(|(at, tried)| Some((at, lacks(tried)?)))
            else {
                return;
            };
            let tried = self.modules.remove(at);
            unresolved.extend(tried.shared_names().cloned());
            let name = demangle::readable(&name);
            let cause =
                format!("it needs `{name}`, which no other source or usual library defines");
            self.left_out.insert(tried.path().to_owned(), cause);
        }
    }

    /// `None` if the link fails for another cause, such as a library that is not installed.
    fn unresolved(&self, tools: &Bare, scratch: &Path) -> Option<BTreeSet<String>> {
        let has_cxx = self.modules.iter().any(|tried| tried.is_cxx);
        let language = if has_cxx { Language::Cxx } else { Language::C };
        let mut command = tools.command(language, &["LDFLAGS"]).ok()?;
        let lenient =
            "-Wl,-z,defs,--warn-unresolved-symbols,--allow-multiple-definition,--no-demangle";
        command.args(["-shared", lenient, "-o"]).arg(scratch.join("all.so"));
        command.args(self.modules.iter().map(|tried| &tried.object));
        command.args(self.libraries.iter().map(|name| format!("-l{name}")));
        let output = command.output().ok().filter(|output| output.status.success())?;
        let messages = String::from_utf8_lossy(&output.stderr);
        Some(tools.unresolved(&messages).into_iter().map(String::from).collect())
    }
}
