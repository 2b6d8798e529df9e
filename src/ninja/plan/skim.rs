//! What the project's files tell of a command that has read them, beyond what observation shows.

use std::sync::Arc;

use bindery_cache::Digest;
use memchr::memmem;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::variables;
use crate::base::path;
use crate::engine::{Files, Name};
use crate::ile::scanner::clock::Clock;

const MAX_BYTES: u64 = 256 << 20;
const SYSTEM_FOLDERS: [&str; 7] = ["/usr", "/lib", "/lib64", "/bin", "/etc", "/nix", "/opt"];
/// Parts of the paths of tools that are installed anywhere.
const INSTALLED: [&str; 4] = ["/lib/python", "/share/cmake", "/mesonbuild/", "/lib/gcc/"];

#[derive(Default)]
pub struct Skim {
    pub clock: Clock,
    /// A command that follows that path reads the same file from any checkout.
    pub names_checkout: bool,
    /// It starts with `#!`.
    pub is_script: bool,
    /// These two tell what it may do when it is run, or filled in as a template.
    pub asks_for_folder: bool,
    pub variables: Vec<Name>,
}

/// Each content is skimmed once, however many commands read it.
#[derive(Default)]
pub struct Skims(Mutex<FxHashMap<(Name, Digest), Arc<Skim>>>);

impl Skims {
    /// `None` for a file of the system's, and for an object or an archive.
    pub fn of(&self, files: &Files, file: Name) -> Option<Arc<Skim>> {
        let path = files.text(file);
        let is_installed = SYSTEM_FOLDERS.iter().any(|folder| path::is_within(path, folder))
            || INSTALLED.iter().any(|part| path.contains(part));
        if is_installed || path::is_prebuilt(path) {
            return None;
        }
        let key = (file, files.digest(file)?);
        let known = self.0.lock().get(&key).cloned();
        Some(known.unwrap_or_else(|| {
            let skim = Arc::new(skim(files, file));
            self.0.lock().insert(key, skim.clone());
            skim
        }))
    }
}

fn skim(files: &Files, file: Name) -> Skim {
    let path = files.text(file);
    if files.status(file).stamp().is_some_and(|stamp| stamp.size > MAX_BYTES) {
        return Skim { names_checkout: true, ..Skim::default() };
    }
    let bytes = files.workspace.read(path).unwrap_or_default();
    let is_program = bytes.starts_with(&object::elf::ELFMAG);
    // An interpreter or a compiler that is installed anywhere has the names of all its settings in it.
    if is_program && is_outside_checkout(files, path) {
        return Skim::default();
    }
    let is_text = memchr::memchr(0, &bytes).is_none();
    let is_code = path::is_c_source(path)
        || path.rsplit_once('.').is_some_and(|it| it.1.starts_with('h') && it.1 != "html");
    let may_be_script = is_text && !is_code;
    let text = if may_be_script { String::from_utf8_lossy(&bytes) } else { "".into() };
    let named = match is_program {
        true => variables::named_in_program(&bytes),
        false => variables::named_in_script(&text),
    };
    let roots = files.workspace.checkout_paths();
    Skim {
        clock: if is_text { Clock::read_by(&bytes) } else { Clock::Unread },
        names_checkout: roots.iter().any(|root| memmem::find(&bytes, root).is_some()),
        is_script: bytes.starts_with(b"#!"),
        asks_for_folder: variables::asks_for_folder(&text),
        variables: named.into_iter().map(|name| files.name(name)).collect(),
    }
}

fn is_outside_checkout(files: &Files, path: &str) -> bool {
    let real = files.workspace.path(path).canonicalize().unwrap_or_default();
    let is_linked = || files.workspace.path(path).is_symlink();
    files.workspace.local_name(&real.to_string_lossy()).starts_with('/')
        && (path.starts_with('/') || is_linked())
}
