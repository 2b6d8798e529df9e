//! A project in a temporary folder, with a cache of its own.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;
use tempfile::TempDir;

pub const MAIN: &str = "int main(void) { return 0; }\n";

/// `BINDERY_TEST_BINARY` puts another, such as the release build, to the test.
pub fn binary() -> String {
    std::env::var("BINDERY_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_bindery").to_owned())
}

/// The limit is only there to end a test that has gone wrong.
#[track_caller]
pub fn wait_until(what: &str, is_done: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !is_done() {
        assert!(start.elapsed().as_secs() < 60, "waited in vain for {what}");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

pub fn finish(child: Child) -> Run {
    child.wait_with_output().unwrap().into()
}

/// How often to repeat a randomized test: `quick`, unless the variable asks for more.
pub fn rounds(variable: &str, quick: usize) -> usize {
    std::env::var(variable).map_or(quick, |count| count.parse().unwrap())
}

/// A compiler and a linker.
#[derive(Clone, Copy)]
pub struct Tools {
    pub cc: &'static str,
    pub linker: &'static str,
}

pub const GCC: Tools = Tools { cc: "gcc", linker: "bfd" };
pub const GCC_GOLD: Tools = Tools { cc: "gcc", linker: "gold" };
pub const GCC_MOLD: Tools = Tools { cc: "gcc", linker: "mold" };
pub const CLANG: Tools = Tools { cc: "clang", linker: "lld" };

/// Runs each `fn NAME(tools: Tools)` as a test with GCC and as one with Clang.
macro_rules! with_each_compiler {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            tools_test!($test, gcc, GCC);
            tools_test!($test, clang_lld, CLANG, "needs Clang and lld");
        }
    )+};
}

/// The same, and with GCC's other linkers too.
macro_rules! with_each_linker {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            tools_test!($test, gcc_ld, GCC);
            tools_test!($test, gcc_gold, GCC_GOLD, "needs gold");
            tools_test!($test, gcc_mold, GCC_MOLD, "needs mold");
            tools_test!($test, clang_lld, CLANG, "needs Clang and lld");
        }
    )+};
}

macro_rules! tools_test {
    ($test:ident, $name:ident, $tools:ident $(, $reason:literal)?) => {
        #[test]
        $(#[ignore = $reason])?
        fn $name() {
            super::$test(crate::support::$tools);
        }
    };
}

/// Property tests take the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(400), failure_persistence: None, ..Config::default() }
}

/// One side of a text in which `«old|new»` marks each change.
pub fn side(text: &str, side: usize) -> String {
    let pieces = text.split(['«', '»']).zip([false, true].into_iter().cycle());
    pieces
        .map(
            |(piece, is_change)| {
                if is_change { piece.split('|').nth(side).unwrap() } else { piece }
            },
        )
        .collect()
}

/// One block of binder source.
pub fn block(parameters: &str, names: &[&str]) -> String {
    let exports: String = names.iter().map(|name| format!("  EXPORT SYMBOL('{name}')\n")).collect();
    format!("STRPGMEXP {parameters}\n{exports}ENDPGMEXP\n")
}

#[derive(Clone)]
pub struct Project {
    sandbox: Arc<TempDir>,
    pub root: PathBuf,
    variables: BTreeMap<String, String>,
}

impl Project {
    pub fn empty() -> Self {
        let sandbox = Arc::new(TempDir::new().unwrap());
        let root = sandbox.path().join("project");
        fs::create_dir(&root).unwrap();
        let cache = sandbox.path().join("cache").display().to_string();
        let project = Self { sandbox, root, variables: BTreeMap::new() };
        // So that the tests can be run with each mechanism.
        project
            .with("BINDERY_OBSERVE", &std::env::var("BINDERY_OBSERVE").unwrap_or_default())
            .with("PATH", &std::env::var("PATH").unwrap())
            .with("BINDERY_CACHE_DIR", &cache)
            .with("CC", "gcc")
    }

    /// `tables` is the manifest without its `[project]`.
    pub fn new(tables: &str, files: &[(&str, &str)]) -> Self {
        let project = Self::empty();
        project.manifest(tables);
        files.iter().for_each(|(path, content)| project.write(path, content));
        project
    }

    /// A program `app` of the one file `main.c`.
    pub fn program(options: &str, main: &str) -> Self {
        Self::new(&format!("[program.app]\nsources = [\"main.c\"]\n{options}"), &[("main.c", main)])
    }

    /// A service `calc` of two modules, and a program `app` that prints `add(twice(20), 2)`.
    pub fn calculator() -> Self {
        Self::new(
            "[defaults]\ninclude = [\"include\"]\n\
             [service.calc]\nsources = [\"calc/*.c\"]\nexports = \"calc.bnd\"\n\
             [program.app]\nsources = [\"main.c\"]\nuses = [\"calc\"]\n",
            &[
                ("include/calc.h", "int add(int a, int b);\nint twice(int a);\n"),
                (
                    "calc/add.c",
                    "#include \"calc.h\"\nint add(int a, int b) {\n    return a + b;\n}\n",
                ),
                ("calc/twice.c", "#include \"calc.h\"\nint twice(int a) { return add(a, a); }\n"),
                ("calc.bnd", &block("PGMLVL(*CURRENT)", &["add", "twice"])),
                (
                    "main.c",
                    "#include <stdio.h>\n#include \"calc.h\"\nint main(void) { printf(\"%d\", add(twice(20), 2)); }\n",
                ),
            ],
        )
    }

    /// The same project, run with one more variable.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut project = self.clone();
        project.variables.insert(name.to_owned(), value.to_owned());
        project
    }

    pub fn using(&self, tools: Tools) -> Self {
        self.with("CC", tools.cc).with("LDFLAGS", &format!("-fuse-ld={}", tools.linker))
    }

    /// A second checkout, not yet built, that shares the cache.
    pub fn checkout(&self, name: &str) -> Self {
        let copy = Self { root: self.outside(name), ..self.clone() };
        for (path, content) in self.files("") {
            if !path.starts_with("out/") {
                copy.write(&path, content);
            }
        }
        for entry in fs::read_dir(&self.root).unwrap().map(Result::unwrap) {
            if let Some(text) =
                entry.path().read_link().ok().filter(|text| !text.starts_with("out"))
            {
                std::os::unix::fs::symlink(text, copy.root.join(entry.file_name())).unwrap();
            }
        }
        copy
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.root.join(relative)
    }

    /// A path beside the project.
    pub fn outside(&self, name: &str) -> PathBuf {
        self.sandbox.path().join(name)
    }

    pub fn manifest(&self, tables: &str) {
        self.write("build.toml", format!("[project]\nname = \"test\"\n{tables}"));
    }

    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        fs::write(self.path(relative), content).unwrap();
    }

    /// Written by a child, since a file that one of our threads holds open cannot be run.
    pub fn script(&self, relative: &str, body: &str) {
        self.write(".script", format!("#!/bin/sh\n{body}\n"));
        self.run("install", &["-D", ".script", relative]).succeeds();
        self.remove(".script");
    }

    /// A flag for a hook to wait on. As a pipe, it is no input of the command that looks at it.
    pub fn flag(&self, relative: &str) {
        self.run("mkfifo", &[relative]).succeeds();
    }

    pub fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, relative: &str, old: &str, new: &str) {
        let content = self.read(relative);
        assert!(content.contains(old), "{relative} does not hold {old:?}");
        self.write(relative, content.replacen(old, new, 1));
    }

    pub fn remove(&self, relative: &str) {
        let path = self.path(relative);
        if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
    }

    pub fn has(&self, relative: &str) -> bool {
        self.path(relative).exists()
    }

    /// Every plain file below a folder, with its content.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let root = self.path(folder);
        let entries = walkdir::WalkDir::new(&root).into_iter().map(Result::unwrap);
        let name = |path: &Path| path.strip_prefix(&root).unwrap().display().to_string();
        entries
            .filter(|entry| entry.file_type().is_file())
            .map(|entry| (name(entry.path()), fs::read(entry.path()).unwrap()))
            .collect()
    }

    #[track_caller]
    pub fn assert_same_outputs(&self, other: &Self, folder: &str) {
        let ours = self.files(folder);
        let theirs = other.files(folder);
        assert_eq!(ours.keys().collect::<Vec<_>>(), theirs.keys().collect::<Vec<_>>());
        let mode = |project: &Self, name: &str| {
            fs::metadata(project.path(folder).join(name)).unwrap().permissions().mode()
        };
        let differing = ours
            .keys()
            .filter(|&name| ours[name] != theirs[name] || mode(self, name) != mode(other, name));
        assert_eq!(differing.into_iter().collect::<Vec<_>>(), [""; 0], "these outputs differ");
    }

    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let program = if program.contains('/') { self.path(program) } else { program.into() };
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(&self.root)
            .env_clear()
            .envs(&self.variables)
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Run {
        Run::from(
            self.command(program, arguments)
                .output()
                .unwrap_or_else(|error| panic!("{program}: {error}")),
        )
    }

    /// It starts outside the project, so that any reliance on the working folder fails a test.
    fn bindery_command(&self, arguments: &[&str]) -> Command {
        if arguments.contains(&"-C") {
            return self.command(&binary(), arguments);
        }
        let elsewhere = self.outside("elsewhere");
        fs::create_dir_all(&elsewhere).unwrap();
        let mut command = self.command(&binary(), &["-C"]);
        command.arg(&self.root).args(arguments).current_dir(elsewhere);
        command
    }

    pub fn bindery(&self, arguments: &[&str]) -> Run {
        Run::from(self.bindery_command(arguments).output().unwrap())
    }

    pub fn git(&self, arguments: &[&str]) {
        let identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
        self.run("git", &[&identity, arguments].concat()).succeeds();
    }

    /// Starts bindery and leaves it running.
    pub fn spawn(&self, arguments: &[&str]) -> Child {
        self.bindery_command(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// The same project with a compiler that runs `before`, GCC and `after` for each compile.
    pub fn with_hooks(&self, before: &str, after: &str) -> Self {
        self.script("../cc", &format!("case \"$*\" in *' -c '*) ;; *) exec gcc \"$@\";; esac\n{before}\ngcc \"$@\" || exit\n{after}"));
        self.with("CC", self.outside("cc").to_str().unwrap())
    }

    /// The machine code of one procedure, or nothing if the file has no such procedure.
    pub fn code_of(&self, file: &str, procedure: &str) -> String {
        let listing = self.run("objdump", &["-d", "--no-show-raw-insn", file]).succeeds().stdout;
        let starts = |head: &str| {
            [">:", ".", "@"].iter().any(|end| head.contains(&format!(" <{procedure}{end}")))
        };
        listing.split("\n\n").filter(|part| part.lines().next().is_some_and(starts)).collect()
    }

    pub fn wait_for(&self, relative: &str) {
        wait_until(relative, || self.has(relative));
    }

    /// Builds, and compares with a build of a copy from nothing.
    #[track_caller]
    pub fn assert_equals_clean_build(&self) {
        self.build();
        let clean = self.checkout("clean");
        clean.try_build(&["--no-cache"]).succeeds();
        self.assert_same_outputs(&clean, "out/dev");
        clean.remove("");
    }

    /// `bindery build --json`, whatever comes of it.
    pub fn try_build(&self, arguments: &[&str]) -> Run {
        self.bindery(&[&["build", "--json"], arguments].concat())
    }

    #[track_caller]
    pub fn build(&self) -> Run {
        self.try_build(&[]).succeeds()
    }

    /// Builds, and returns what `app` prints.
    #[track_caller]
    pub fn app_output(&self) -> String {
        self.build();
        self.run("out/dev/bin/app", &[]).succeeds().stdout
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Looks in standard error.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "{text:?} in:\n{}", self.stderr);
        self
    }

    /// Looks in standard output.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}\n{}", self.stdout, self.stderr);
        self
    }

    pub fn events(&self, kind: &str) -> Vec<Value> {
        let lines = self.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.filter(|event| event["event"] == kind).collect()
    }

    /// How many actions were compiled, bound and restored.
    pub fn counts(&self) -> [u64; 3] {
        let finished = self.events("finished").pop().unwrap();
        ["compiled", "bound", "restored"].map(|key| finished[key].as_u64().unwrap())
    }

    #[track_caller]
    pub fn did(self, counts: [u64; 3]) -> Self {
        assert_eq!(self.counts(), counts, "[compiled, bound, restored]\n{}", self.stderr);
        self
    }

    /// The severity and code of each diagnostic.
    pub fn diagnostics(&self) -> Vec<String> {
        let word = |event: &Value, key: &str| event[key].as_str().unwrap_or("-").to_owned();
        self.events("diagnostic")
            .iter()
            .map(|event| format!("{} {}", word(event, "severity"), word(event, "code")))
            .collect()
    }
}
