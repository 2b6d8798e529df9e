//! The proof that a build has nothing to do, which is checked with no manifest, plan or history.
//!
//! After a build that leaves everything up to date, it lists each path that planning or an action
//! depended on, with what was seen of it. While those and the variables are the same, so is the
//! verdict. It is disposable: one that is damaged, or another bindery's, is just not believed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bindery_cache::Digest;
use crc_fast::CrcAlgorithm;
use serde::{Deserialize, Serialize};

use crate::app::log;
use crate::base::disk::{Observation, OpenFolder, PlanInputs, Workspace};
use crate::base::os;
use crate::base::wording::matches_pattern;
use crate::engine::History;

const HEADER: &[u8] = b"bindery snapshot 2\n";
/// The most paths in one part, so that threads share a large folder too.
const PART: usize = 256;
/// A thread costs as much as looking at a few hundred paths.
const BYTES_PER_THREAD: usize = 64 << 10;

#[derive(Serialize, Deserialize)]
struct Snapshot<'a> {
    variables: Vec<&'a str>,
    /// Of those variables, the project's folder and bindery itself.
    surroundings: Digest,
    answer: &'a str,
    /// Each is a folder, and a list of names in it with their `Observation`, to be read only when it is checked.
    #[serde(borrow)]
    parts: Vec<(&'a str, &'a [u8])>,
}

/// The place of the snapshot for one request.
pub struct SnapshotFile(String);

impl SnapshotFile {
    /// `request` tells what is wanted, as the command line has it.
    pub fn in_folder(folder: &str, request: &[&str]) -> Self {
        Self(format!("{folder}/snapshot-{}", &Digest::of_parts(request).to_string()[..32]))
    }

    /// The answer that was stored with it, if there is nothing to do.
    pub fn check(&self, workspace: &Workspace) -> Option<String> {
        let bytes = workspace.read(&self.0).ok()?;
        let (stored, body) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
        let snapshot: Snapshot =
            postcard::from_bytes(body).ok().filter(|_| checksum(body) == *stored)?;
        let holds = surroundings(workspace, &snapshot.variables) == snapshot.surroundings
            && all_hold(workspace, &snapshot.parts, 1 + body.len() / BYTES_PER_THREAD);
        holds.then(|| snapshot.answer.to_owned())
    }

    /// After a good build. Without a snapshot the next build is only slower, so nothing is an error.
    /// `is_settled` tells whether the next build would have nothing to do or to say.
    pub fn store(
        &self,
        history: &History,
        history_path: &str,
        plan_inputs: &PlanInputs,
        is_settled: impl FnOnce() -> bool,
        answer: &str,
    ) {
        let files = &history.files;
        let workspace = &files.workspace;
        let is_sure = !plan_inputs.has_fresh_stamp && !plan_inputs.has_blind_spot;
        let Some(examined) = (is_sure && is_settled()).then(|| files.vouched()).flatten() else {
            workspace.discard_file(&self.0);
            return;
        };
        let journal = (history_path, Observation::Exactly(workspace.status(history_path)));
        let planned = plan_inputs.paths.iter().map(|(path, seen)| (path.as_str(), *seen));
        let examined =
            examined.into_iter().map(|(path, status)| (path, Observation::Exactly(status)));
        let mut folders: BTreeMap<&str, Vec<(&str, Observation)>> = BTreeMap::new();
        for (path, seen) in planned.chain(examined).chain([journal]) {
            let (folder, name) = OpenFolder::split(path);
            folders.entry(folder).or_default().push((name, seen));
        }
        let mut parts: Vec<_> = folders
            .iter()
            .flat_map(|(&folder, names)| {
                names.chunks(PART).map(move |part| (folder, encode(&part)))
            })
            .collect();
        // Sources change more often than outputs, and the first change ends a check.
        parts.sort_by_key(|(folder, _)| workspace.is_within_out(folder));
        let of_actions = history.variables_read();
        let variables: Vec<_> =
            plan_inputs.variables.iter().map(String::as_str).chain(of_actions).collect();
        let parts = parts.iter().map(|(folder, names)| (*folder, names.as_slice())).collect();
        let surroundings = surroundings(workspace, &variables);
        let body = encode(&Snapshot { surroundings, variables, answer, parts });
        let _ = workspace.replace(&self.0, &[HEADER, &checksum(&body), &body].concat());
    }
}

/// Whether every path is as it was seen. The first change stops all threads.
fn all_hold(workspace: &Workspace, parts: &[(&str, &[u8])], most_threads: usize) -> bool {
    let next = AtomicUsize::new(0);
    let has_changed = AtomicBool::new(false);
    let work = || {
        while !has_changed.load(Relaxed)
            && let Some((folder, names)) = parts.get(next.fetch_add(1, Relaxed))
        {
            has_changed.fetch_or(!part_holds(workspace, folder, names), Relaxed);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..os::processor_count().min(most_threads) {
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    !has_changed.into_inner()
}

fn part_holds(workspace: &Workspace, folder: &str, names: &[u8]) -> bool {
    let open = workspace.open_folder(folder);
    let holds = |&(name, seen): &(&str, Observation)| {
        let status = open.status(if name.is_empty() { "." } else { name });
        // The usual case comes first, as it needs no whole path.
        seen == Observation::Exactly(status)
            || workspace.holds(&format!("{folder}{name}"), seen, status)
    };
    postcard::from_bytes::<Vec<_>>(names).is_ok_and(|names| names.iter().all(holds))
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("a snapshot holds only plain data")
}

fn checksum(body: &[u8]) -> [u8; 4] {
    (crc_fast::checksum(CrcAlgorithm::Crc32IsoHdlc, body) as u32).to_le_bytes()
}

fn surroundings(workspace: &Workspace, patterns: &[&str]) -> Digest {
    // Turning the log on must not change the build that it is to show.
    let is_setting = |name: &str| name.starts_with("BINDERY_") && name != log::VARIABLE;
    let is_read = |name: &str| {
        is_setting(name) || patterns.iter().any(|pattern| matches_pattern(pattern, name))
    };
    let variables: Vec<_> =
        workspace.variables().filter(|(name, _)| name.to_str().is_some_and(is_read)).collect();
    // Unlike a path, an `OsString` can be encoded whatever its bytes are.
    let folder = workspace.root().as_os_str();
    Digest::of(&encode(&(variables, folder, workspace.status("/proc/self/exe"))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::disk::Status;

    #[test]
    fn the_checksum_is_the_crc_32_of_zlib() {
        assert_eq!(checksum(b"123456789"), 0xCBF4_3926_u32.to_le_bytes());
    }

    #[test]
    fn a_part_holds_until_one_of_its_paths_changes() {
        let workspace = &Workspace::of_process();
        let scratch = tempfile::tempdir().unwrap();
        let folder = format!("{}/", scratch.path().display());
        let names = encode(&vec![("new.h", Observation::Exactly(Status::Absent))]);
        assert!(all_hold(workspace, &[(&folder, &names)], 2));
        assert!(!all_hold(workspace, &[(&folder, &names[..3])], 2));
        std::fs::write(scratch.path().join("new.h"), "").unwrap();
        assert!(!all_hold(workspace, &[(&folder, &names)], 2));
    }
}
