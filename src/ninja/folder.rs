//! A folder that holds a build.ninja: who generated it, and what bindery keeps there.

use std::path::{Path, PathBuf};

use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::engine::{BuildLock, History, Listener};

pub const DEFAULT_FILE: &str = "build.ninja";
/// All that bindery keeps in the folder. It is disposable.
pub const STATE: &str = ".bindery";
pub const HISTORY: &str = ".bindery/history";
/// The start of the name of a history that a build within a build has written.
const DIVERTED: &str = "history-";
const NINJA_LOGS: [&str; 2] = [".ninja_log", ".ninja_deps"];
/// Of what a generator has written about the project.
pub(super) const MAX_NOTES_BYTES: u64 = 64 << 20;

/// The workspace with the project's sources, where CMake or Meson has noted them.
pub fn with_sources(workspace: &Workspace) -> Workspace {
    let sources = cmake_sources(workspace).or_else(|| meson_sources(workspace));
    workspace.as_build_folder(sources.as_deref())
}

fn cmake_sources(workspace: &Workspace) -> Option<PathBuf> {
    let cache = workspace.read("CMakeCache.txt").ok()?;
    let cache = String::from_utf8_lossy(&cache);
    cache
        .lines()
        .find_map(|line| line.strip_prefix("CMAKE_HOME_DIRECTORY:INTERNAL="))
        .map(Into::into)
}

fn meson_sources(workspace: &Workspace) -> Option<PathBuf> {
    let info = workspace.read("meson-info/meson-info.json").ok()?;
    let info: serde_json::Value = serde_json::from_slice(&info).ok()?;
    info["directories"]["source"].as_str().map(Into::into)
}

/// Where interfaces.lock belongs.
pub fn source_folder(workspace: &Workspace) -> &str {
    workspace.source_root().map_or(".", |sources| &sources.relative)
}

/// Whether it is one of the builds with which CMake tries the compiler out.
pub fn is_trial(workspace: &Workspace, targets: &[String]) -> bool {
    workspace.root().iter().any(|name| name == "CMakeFiles") || is_one_off(targets)
}

/// Whether it is such a trial in a folder that CMake has made for it, and deletes afterwards.
pub fn is_one_off(targets: &[String]) -> bool {
    targets.iter().any(|target| target.starts_with("cmTC_"))
}

/// This process's right to the folder.
pub enum Tenancy {
    Owner {
        _lock: BuildLock,
    },
    /// A command of the owner's has started it, as when CMake regenerates or a target runs `ninja`.
    Nested,
    /// It needs no lock and no history.
    OneOff,
    /// It changes nothing.
    Reader,
}

impl Tenancy {
    pub fn acquire(workspace: &Workspace, listener: &dyn Listener) -> Result<Self> {
        if BuildLock::is_held_above(workspace, STATE) {
            return Ok(Self::Nested);
        }
        if std::fs::create_dir(workspace.path(STATE)).is_ok() {
            workspace.write(&format!("{STATE}/.gitignore"), "*\n")?;
        }
        BuildLock::acquire(workspace, STATE, listener).map(|_lock| Self::Owner { _lock })
    }

    pub fn load_history(&self, workspace: &Workspace) -> Result<History> {
        if let Self::OneOff = self {
            return Ok(History::transient(workspace));
        }
        let history = History::load(workspace, HISTORY.to_owned());
        if let Self::Nested = self {
            history.divert_to(format!("{STATE}/{DIVERTED}{}", std::process::id()));
        }
        let names = workspace.names_in(STATE).filter(|name| name.starts_with(DIVERTED));
        let mut diverted: Vec<_> = names.map(|name| format!("{STATE}/{name}")).collect();
        diverted.sort_by_key(|path| workspace.status(path).stamp().map(|stamp| stamp.modified()));
        diverted.iter().for_each(|path| history.absorb(path.clone()));
        if matches!(self, Self::Owner { .. }) && !diverted.is_empty() {
            history.save()?;
            diverted.iter().for_each(|path| workspace.discard_file(path));
        }
        Ok(history)
    }

    /// Neither tool keeps the other's records true. Without its logs Ninja makes everything anew,
    /// and logs that are there show that it has run since bindery did.
    pub fn take_over_from_ninja(&self, history: &History, log_folder: &str) -> Result<()> {
        let workspace = &history.files.workspace;
        let logs = NINJA_LOGS.map(|name| Path::new(log_folder).join(name).display().to_string());
        if !logs.iter().any(|log| workspace.exists(log)) {
            return Ok(());
        }
        history.forget_timed();
        if !matches!(self, Self::Reader) {
            history.save()?;
            logs.iter().for_each(|log| workspace.discard_file(log));
        }
        Ok(())
    }
}
