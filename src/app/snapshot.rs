//! The proof that a build has nothing to do, which is checked with no manifest, plan or history.
//!
//! After a build that leaves everything up to date, it lists each path that planning or an action
//! depended on, with what was seen of it. While those and the variables are the same, so is the
//! verdict. It is disposable: one that is damaged, or another bindery's, is just not believed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bindery_cache::Digest;
use crc_fast::CrcAlgorithm;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize, Serializer};

use crate::app::log;
use crate::base::disk::{Observation, OpenFolder, PlanInputs, Status, Workspace};
use crate::base::os;
use crate::base::wording::matches_pattern;
use crate::engine::History;

const HEADER: &[u8] = b"bindery snapshot 3\n";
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
    /// The history, and the files that planning has read.
    foundation: Vec<(&'a str, Status)>,
    /// Each is a folder, and a list of names in it with their `Observation`, to be read only when it is checked.
    #[serde(borrow, serialize_with = "serialize_parts")]
    parts: Vec<(&'a str, &'a [u8])>,
}

/// By default, serde takes a slice of bytes one by one.
fn serialize_parts<S: Serializer>(parts: &[(&str, &[u8])], to: S) -> Result<S::Ok, S::Error> {
    struct Bytes<'a>(&'a [u8]);
    impl Serialize for Bytes<'_> {
        fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_bytes(self.0)
        }
    }
    to.collect_seq(parts.iter().map(|&(folder, names)| (folder, Bytes(names))))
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
        let snapshot = Snapshot::decode(workspace, &bytes)?;
        snapshot.holds(workspace, &|_| false).then(|| snapshot.answer.to_owned())
    }

    /// `None` if more has changed than the content of files in the checkout. `on_edit` is called
    /// for each as it is found.
    pub fn edits(&self, workspace: &Workspace, on_edit: &(dyn Fn() + Sync)) -> Option<Edits> {
        let bytes = workspace.read(&self.0).ok()?;
        let snapshot = Snapshot::decode(workspace, &bytes).filter(|it| it.stands(workspace))?;
        let paths = Mutex::new(Vec::new());
        let note_edit = |path: String| {
            // A program may count by its name on `PATH`, which no record ties to this file.
            let is_data = workspace.status(&path).stamp().is_some_and(|stamp| !stamp.executable);
            let is_edit = is_data && !path.starts_with('/') && Status::real_path(&path) == path;
            paths.lock().push(path);
            on_edit();
            is_edit
        };
        snapshot.holds(workspace, &note_edit).then(|| Edits { paths: paths.into_inner(), bytes })
    }

    /// After a good build. Without a snapshot the next build is only slower, so nothing is an error.
    /// `is_settled` tells whether the next build would have nothing to do or to say.
    pub fn store(&self, pass: &Pass, is_settled: impl FnOnce() -> bool, answer: &str) {
        let bytes = pass.examined(is_settled).map(|examined| {
            let planned = pass.plan_inputs.paths.iter().map(|(path, seen)| (path.as_str(), *seen));
            let examined =
                examined.into_iter().map(|(path, now)| (path, Observation::Exactly(now)));
            let paths = planned.chain(examined).map(|(path, seen)| (OpenFolder::split(path), seen));
            pass.encode(paths, &[], Vec::new(), answer)
        });
        self.write(pass, bytes);
    }

    /// The same after a build that has looked only at what the edits reach. `is_output` tells what it was to make.
    pub fn amend(
        &self,
        pass: &Pass,
        edits: &Edits,
        is_settled: impl FnOnce() -> bool,
        is_output: impl Fn(&str) -> bool,
    ) {
        let workspace = &pass.history.files.workspace;
        let amended = || {
            let old = Snapshot::decode(workspace, &edits.bytes)?;
            let examined = pass.examined(is_settled)?.into_iter();
            let mut new: FxHashMap<_, _> =
                examined.map(|(path, now)| (OpenFolder::split(path), (path, now))).collect();
            let edited: FxHashSet<_> = edits.paths.iter().map(String::as_str).collect();
            let mut all = Vec::new();
            for &(folder, names) in &old.parts {
                for (name, seen) in postcard::from_bytes::<Vec<(&str, Observation)>>(names).ok()? {
                    let change = new
                        .remove(&(folder, name))
                        .filter(|&(path, now)| !workspace.holds(path, seen, now));
                    // Any other change may concern an action that was not looked at.
                    if change.is_some_and(|(path, _)| !edited.contains(path) && !is_output(path)) {
                        return None;
                    }
                    all.push((
                        (folder, name),
                        change.map_or(seen, |(_, now)| Observation::Exactly(now)),
                    ));
                }
            }
            all.extend(new.into_iter().map(|(place, (_, now))| (place, Observation::Exactly(now))));
            Some(pass.encode(all.into_iter(), &old.foundation, old.variables.clone(), old.answer))
        };
        self.write(pass, amended());
    }

    fn write(&self, pass: &Pass, bytes: Option<Vec<u8>>) {
        let workspace = &pass.history.files.workspace;
        match bytes {
            Some(body) => {
                _ = workspace.replace(&self.0, &[HEADER, &checksum(&body), &body].concat())
            }
            None => workspace.discard_file(&self.0),
        }
    }
}

/// The files whose content has changed since a snapshot that holds otherwise.
pub struct Edits {
    pub paths: Vec<String>,
    bytes: Vec<u8>,
}

impl Edits {
    /// Whether no other build has run since they were found, and the plan is still the same.
    pub fn are_current(&self, workspace: &Workspace) -> bool {
        Snapshot::decode(workspace, &self.bytes).is_some_and(|snapshot| snapshot.stands(workspace))
    }
}

/// What a build has looked at.
pub struct Pass<'a> {
    pub history: &'a History,
    pub history_path: &'a str,
    pub plan_inputs: &'a PlanInputs,
}

type Examined<'a> = Vec<(&'a str, Status)>;

impl<'a> Pass<'a> {
    /// `None` if it cannot vouch for them.
    fn examined(&self, is_settled: impl FnOnce() -> bool) -> Option<Examined<'a>> {
        let is_sure = !self.plan_inputs.has_fresh_stamp && !self.plan_inputs.has_blind_spot;
        (is_sure && is_settled()).then(|| self.history.files.vouched()).flatten()
    }

    /// Each path is a folder and a name. The other lists are what an earlier snapshot adds.
    fn encode<'b>(
        &self,
        paths: impl Iterator<Item = ((&'b str, &'b str), Observation)>,
        foundation: &[(&'b str, Status)],
        mut variables: Vec<&'b str>,
        answer: &str,
    ) -> Vec<u8>
    where
        'a: 'b,
    {
        let workspace = &self.history.files.workspace;
        let mut folders: BTreeMap<&str, Vec<(&str, Observation)>> = BTreeMap::new();
        paths.for_each(|((folder, name), seen)| {
            folders.entry(folder).or_default().push((name, seen))
        });
        let chunks = folders
            .iter()
            .flat_map(|(&folder, names)| names.chunks(PART).map(move |part| (folder, part)));
        let mut parts: Vec<_> = chunks.map(|(folder, part)| (folder, encode(&part))).collect();
        // Sources change more often than outputs, and the first change ends a check.
        parts.sort_by_key(|(folder, _)| workspace.is_within_out(folder));
        let parts = parts.iter().map(|(folder, names)| (*folder, names.as_slice())).collect();

        let read = self.plan_inputs.paths.iter().filter_map(|(path, seen)| match *seen {
            Observation::Exactly(status @ Status::File(_)) => Some((path.as_str(), status)),
            _ => None,
        });
        let journal = (self.history_path, workspace.status(self.history_path));
        let foundation: BTreeMap<_, _> =
            foundation.iter().copied().chain(read).chain([journal]).collect();

        variables.extend(self.plan_inputs.variables.iter().map(String::as_str));
        variables.extend(self.history.variables_read());
        variables.sort_unstable();
        variables.dedup();
        let surroundings = surroundings(workspace, &variables);
        encode(&Snapshot {
            surroundings,
            variables,
            answer,
            foundation: foundation.into_iter().collect(),
            parts,
        })
    }
}

/// Is given each file that is still one, but has another stamp. Tells whether the check goes on.
type Tolerance<'a> = &'a (dyn Fn(String) -> bool + Sync);

impl<'a> Snapshot<'a> {
    /// `None` if it is damaged, or was made in other surroundings.
    fn decode(workspace: &Workspace, bytes: &'a [u8]) -> Option<Self> {
        let (stored, body) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
        let snapshot: Self =
            postcard::from_bytes(body).ok().filter(|_| checksum(body) == *stored)?;
        (surroundings(workspace, &snapshot.variables) == snapshot.surroundings).then_some(snapshot)
    }

    fn stands(&self, workspace: &Workspace) -> bool {
        self.foundation.iter().all(|&(path, status)| workspace.status(path) == status)
    }

    fn holds(&self, workspace: &Workspace, tolerates: Tolerance) -> bool {
        let size: usize = self.parts.iter().map(|(_, names)| names.len()).sum();
        self.stands(workspace)
            && all_hold(workspace, &self.parts, 1 + size / BYTES_PER_THREAD, tolerates)
    }
}

/// Whether every path is as it was seen. The first change stops all threads.
fn all_hold(
    workspace: &Workspace,
    parts: &[(&str, &[u8])],
    most_threads: usize,
    tolerates: Tolerance,
) -> bool {
    let next = AtomicUsize::new(0);
    let has_changed = AtomicBool::new(false);
    let work = || {
        while !has_changed.load(Relaxed)
            && let Some((folder, names)) = parts.get(next.fetch_add(1, Relaxed))
        {
            has_changed.fetch_or(!part_holds(workspace, folder, names, tolerates), Relaxed);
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

fn part_holds(workspace: &Workspace, folder: &str, names: &[u8], tolerates: Tolerance) -> bool {
    let open = workspace.open_folder(folder);
    let holds = |&(name, seen): &(&str, Observation)| {
        let status = open.status(if name.is_empty() { "." } else { name });
        let path = || format!("{folder}{name}");
        let was_data =
            matches!(seen, Observation::Exactly(Status::File(stamp)) if !stamp.executable);
        // The usual case comes first, as it needs no whole path.
        seen == Observation::Exactly(status)
            || workspace.holds(&path(), seen, status)
            || was_data && tolerates(path())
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
        assert!(all_hold(workspace, &[(&folder, &names)], 2, &|_| false));
        assert!(!all_hold(workspace, &[(&folder, &names[..3])], 2, &|_| false));
        std::fs::write(scratch.path().join("new.h"), "").unwrap();
        assert!(!all_hold(workspace, &[(&folder, &names)], 2, &|_| false));
    }
}
