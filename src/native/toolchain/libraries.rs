//! The shared libraries that a program loads when it starts.

use std::process::Stdio;

use object::read::elf::{ElfFile64, ProgramHeader};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::base::disk::Workspace;
use crate::engine::Environment;

/// Remembers them for the system's programs, which thousands of tasks may run.
#[derive(Default)]
pub struct Libraries(Mutex<FxHashMap<String, Vec<String>>>);

impl Libraries {
    pub fn of(
        &self,
        workspace: &Workspace,
        program: &str,
        environment: &Environment,
    ) -> Vec<String> {
        if !program.starts_with('/') {
            return shared_libraries(workspace, program, environment);
        }
        let variables = environment.keyed.iter().chain(&environment.ambient);
        let for_loader: Vec<_> = variables.filter(|(name, _)| name.starts_with("LD_")).collect();
        let key = serde_json::json!([program, workspace.status(program), for_loader]).to_string();
        let ask = || shared_libraries(workspace, program, environment);
        self.0.lock().entry(key).or_insert_with(ask).clone()
    }
}

/// As its loader lists them. A script or a static program has none.
pub(super) fn shared_libraries(
    workspace: &Workspace,
    program: &str,
    environment: &Environment,
) -> Vec<String> {
    // The loader takes `$ORIGIN` from the path as given, so give it the real one.
    let ask_loader = || {
        let mut loader = environment.command(workspace, &loader_of(workspace, program)?);
        let real = workspace.path(program).canonicalize().ok()?;
        Some(loader.arg("--list").arg(real).stdin(Stdio::null()).output().ok()?.stdout)
    };
    let listing = String::from_utf8_lossy(&ask_loader().unwrap_or_default()).into_owned();
    let here = format!("{}/", workspace.root().display());
    let paths =
        listing.lines().filter_map(|line| Some(line.split_once(" => ")?.1.rsplit_once(" (")?.0));
    paths.map(|path| path.strip_prefix(&here).unwrap_or(path).to_owned()).collect()
}

fn loader_of(workspace: &Workspace, program: &str) -> Option<String> {
    let data = object::ReadCache::new(workspace.open(program).ok()?);
    let file = ElfFile64::<object::Endianness, _>::parse(&data).ok()?;
    let loader = file
        .elf_program_headers()
        .iter()
        .find_map(|header| header.interpreter(file.endian(), &data).ok()?)?;
    String::from_utf8(loader.to_vec()).ok()
}
