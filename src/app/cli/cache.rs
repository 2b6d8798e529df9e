//! `bindery cache`

use bindery_cache::{Cache, Error, Stats};
use bytesize::ByteSize;
use clap::Subcommand;
use serde_json::json;

use super::{Context, Exit};
use crate::app::report::{print, print_json, remote_use};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED};
use crate::base::wording::count;
use crate::engine::{CacheSettings, Listener};

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Local(Upkeep),
    /// Test the remote cache and the cluster: the connection, the credentials and the right to write
    Check,
}

#[derive(Subcommand)]
pub enum Upkeep {
    /// Show where the cache is, how full, and how often it has helped
    Stats,
    /// Drop the least recently used entries until the cache fits its limit
    Gc {
        /// Trim to this size instead, such as 500MB
        #[arg(long, value_name = "SIZE")]
        max_size: Option<ByteSize>,
    },
    /// Hash every file again, and drop what is damaged (exit status 1 if anything was)
    Verify,
    /// Drop everything
    Clear,
}

pub fn run(context: &Context, command: &Command) -> Exit {
    let Command::Local(command) = command else { return super::cache_check::run(context) };
    let settings = context.cache_settings()?;
    perform(context, command, &settings).map_err(|error| {
        Diagnostic::error(format!("the cache in {}: {error}", settings.folder.display())).failed()
    })
}

fn perform(context: &Context, command: &Upkeep, settings: &CacheSettings) -> Result<u8, Error> {
    let show = |text: String, json| if context.is_json { print_json(&json) } else { print(&text) };
    let cache = Cache::open(&settings.folder, settings.limit)?;
    if cache.was_reset() {
        context.reporter.diagnostic(
            &Diagnostic::warning(format!("the cache: {}", Error::IndexReset)).code("cache"),
        );
    }
    let before = cache.stats()?;
    match command {
        Upkeep::Stats => {
            let Stats { bytes, entries, files, hits, misses, remote } = before;
            let servers =
                remote_use(remote, true).map_or(String::new(), |text| format!("remote   {text}\n"));
            let folder = settings.folder.to_string_lossy();
            let size = ByteSize(bytes);
            let limit = ByteSize(settings.limit);
            show(
                format!(
                    "folder   {folder}\nsize     {size} of {limit}\nentries  {entries}\nfiles    {files}\nhits     {hits}\nmisses   {misses}\n{servers}"
                ),
                json!({"event": "cache-stats", "folder": folder, "bytes": bytes, "limit": settings.limit,
                       "entries": entries, "files": files, "hits": hits, "misses": misses, "remote": remote}),
            );
            return Ok(0);
        }
        Upkeep::Verify => {
            let found = cache.verify()?;
            let files = found.damaged_files;
            let entries = found.damaged_entries;
            let is_sound = files + entries == 0 && !cache.was_reset();
            let verdict = if is_sound {
                "all are sound".to_owned()
            } else {
                format!("dropped {files} of them, and {entries} of the entries")
            };
            show(
                format!("checked {}: {verdict}\n", count(found.files, "file")),
                json!({"event": "cache-verified", "ok": is_sound, "files": found.files, "damaged_files": files, "damaged_entries": entries}),
            );
            return Ok(if is_sound { 0 } else { EXIT_FAILED });
        }
        Upkeep::Gc { max_size } => {
            cache.collect_garbage(max_size.map_or(settings.limit, |size| size.as_u64()))?
        }
        Upkeep::Clear => cache.clear()?,
    }
    let bytes = cache.stats()?.bytes;
    let freed = before.bytes.saturating_sub(bytes);
    show(
        format!("freed {}; {} remain\n", ByteSize(freed), ByteSize(bytes)),
        json!({"event": "cache-trimmed", "freed": freed, "bytes": bytes}),
    );
    Ok(0)
}
