//! The build's use of the cache: opened on first need, and never a reason to fail.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bindery_cache::{Cache, Error};
use bytesize::ByteSize;

use super::event::Listener;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;

const DEFAULT_LIMIT: ByteSize = ByteSize::gib(10);

#[derive(Clone)]
pub struct CacheSettings {
    pub folder: PathBuf,
    pub limit: u64,
}

impl CacheSettings {
    /// A relative folder is relative to where bindery was started.
    pub fn from_environment(workspace: &Workspace) -> Result<Self> {
        let is_set = |value: &&OsString| !value.is_empty();
        let variable = |name| workspace.raw_variable(name).filter(is_set).map(PathBuf::from);
        let home = || Some(variable("HOME").or_else(env::home_dir)?.join(".cache"));
        let caches = || variable("XDG_CACHE_HOME").filter(|path| path.is_absolute()).or_else(home);
        let folder = variable("BINDERY_CACHE_DIR")
            .or_else(|| Some(caches()?.join("bindery")))
            .map(|folder| workspace.absolute(folder))
            .ok_or_else(|| {
                Diagnostic::error("there is no home folder to keep the cache in")
                    .help("set BINDERY_CACHE_DIR")
            })?;
        let limit = match variable("BINDERY_CACHE_SIZE") {
            None => DEFAULT_LIMIT,
            Some(text) => text.to_string_lossy().trim().parse().map_err(|_| {
                Diagnostic::error(format!(
                    "BINDERY_CACHE_SIZE is `{}`, which is not a size",
                    text.display()
                ))
                .help("write it like `500MB` or `20GiB`")
            })?,
        };
        Ok(Self { folder, limit: limit.as_u64() })
    }
}

pub struct SharedCache<'a> {
    settings: Option<&'a CacheSettings>,
    listener: &'a dyn Listener,
    opened: OnceLock<Option<Cache>>,
    has_warned: AtomicBool,
    is_broken: AtomicBool,
}

impl<'a> SharedCache<'a> {
    /// Without settings, every look-up misses.
    pub fn new(settings: Option<&'a CacheSettings>, listener: &'a dyn Listener) -> Self {
        Self {
            settings,
            listener,
            opened: OnceLock::new(),
            has_warned: false.into(),
            is_broken: false.into(),
        }
    }

    /// `None` if there is no cache or it fails.
    pub fn with<T>(&self, work: impl FnOnce(&Cache) -> Result<T, Error>) -> Option<T> {
        let settings = self.settings.filter(|_| !self.is_broken.load(Relaxed))?;
        let cache = self.opened.get_or_init(|| {
            let cache = Cache::open(&settings.folder, settings.limit)
                .map_err(|error| self.warn(settings, &error))
                .ok()?;
            if cache.was_reset() {
                self.warn(settings, &Error::IndexReset);
            }
            Some(cache)
        });
        work(cache.as_ref()?).map_err(|error| self.warn(settings, &error)).ok()
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        self.settings.map(|settings| settings.folder.as_path())
    }

    pub fn flush(&self) {
        if self.opened.get().is_some() {
            self.with(Cache::flush);
        }
    }

    fn warn(&self, settings: &CacheSettings, error: &Error) {
        self.is_broken.fetch_or(!error.is_mended(), Relaxed);
        if !self.has_warned.swap(true, Relaxed) {
            let warning =
                Diagnostic::warning(format!("the cache in {}: {error}", settings.folder.display()))
                    .code("cache");
            self.listener.diagnostic(&if error.is_mended() {
                warning
                    .help("what is missing is built again; `bindery cache verify` checks the rest")
            } else {
                warning.help("the build goes on without it; BINDERY_CACHE_DIR names another folder")
            });
        }
    }
}
