//! A command packed for a worker.
//!
//! The facts that decide a cache hit also decide whether a worker would give our bytes. Those about
//! the project's files are made true there, by sending the files. Those about the system's files,
//! the compiler among them, are tested there before each command.

use std::collections::BTreeSet;
use std::time::Duration;

use bindery_cache::Digest;
use bindery_cache::remote::{LARGEST_FILE, Order, Tree};
use crc_fast::CrcAlgorithm;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fact::Subject;
use super::files::{Files, Name};
use super::recipe::{Environment, Portable};
use crate::base::disk::Status;
use crate::base::path;

const PRESENT: &str = "out/.remote/present";
const ABSENT: &str = "out/.remote/absent";
const FOUND: &str = "out/.remote/found";
/// Some workers make the tree their root, and mount their own system on these.
const MOUNT_POINTS: [&str; 8] = ["usr", "lib", "lib64", "bin", "etc", "tmp", "proc", "dev"];
const AMBIENT: [&str; 2] = ["LD_LIBRARY_PATH", "SOURCE_DATE_EPOCH"];

/// What POSIX `cksum` prints for each content. It is quick enough to run on a whole compiler for
/// every module, and it is to catch accidents: a worker that lies could return any bytes anyway.
#[derive(Default)]
pub struct Checksums(Mutex<FxHashMap<Digest, String>>);

impl Checksums {
    fn line(&self, files: &Files, file: Name) -> Option<String> {
        let digest = files.digest(file)?;
        let path = files.text(file);
        let mut known = self.0.lock();
        if let std::collections::hash_map::Entry::Vacant(place) = known.entry(digest) {
            place.insert(cksum(files.workspace.read(path).ok()?));
        }
        Some(format!("{} {path}", known[&digest]))
    }
}

/// The CRC covers the length too, in as few bytes as hold it.
fn cksum(mut bytes: Vec<u8>) -> String {
    let size = bytes.len();
    bytes.extend(&size.to_le_bytes()[..(usize::BITS - size.leading_zeros()).div_ceil(8) as usize]);
    format!("{} {size}", crc_fast::checksum(CrcAlgorithm::Crc32Cksum, &bytes))
}

pub struct RemoteAction<'a> {
    files: &'a Files,
    portable: &'a Portable,
    present: BTreeSet<&'a str>,
    absent: BTreeSet<&'a str>,
    folders: BTreeSet<&'a str>,
}

/// What the worker must find.
pub struct Expected(pub(super) Vec<String>);

fn is_system(path: &str) -> bool {
    path.starts_with('/')
}

/// Such as its release or its time zone. Workers often have no `/etc`, and compile the same.
fn describes_the_machine(path: &str) -> bool {
    path::split(path).0 == "/etc"
}

impl<'a> RemoteAction<'a> {
    pub fn new(
        files: &'a Files,
        portable: &'a Portable,
        subjects: impl Iterator<Item = Subject>,
    ) -> Self {
        let (present, absent, folders) = Default::default();
        let mut remote_action = Self { files, portable, present, absent, folders };
        portable.tools.iter().for_each(|tool| _ = remote_action.add(files.name(tool)));
        for subject in subjects {
            match subject {
                Subject::Content(path) | Subject::Presence(path) | Subject::Found(path) => {
                    let text = files.text(path);
                    // A worker gets no links, and of a folder only the files that count.
                    if Status::real_path(text) == text && !describes_the_machine(text) {
                        remote_action.add(path);
                    }
                }
                Subject::Search { folders, name } => {
                    for folder in files.text(folders).split_terminator('\0') {
                        remote_action.add(files.name(folder));
                    }
                    // The search stops at the first file, so the later places do not matter.
                    files.candidates(folders, name).any(|path| remote_action.add(path));
                }
                _ => {}
            }
        }
        remote_action
    }

    /// Tells whether it is a file.
    fn add(&mut self, path: Name) -> bool {
        let status = self.files.status(path);
        let set = match status {
            Status::File(_) => &mut self.present,
            Status::Folder(_) => &mut self.folders,
            Status::Absent => &mut self.absent,
        };
        set.insert(self.files.text(path));
        status.stamp().is_some()
    }

    /// The order's outputs are `outputs`, then what the worker found. `None` if it cannot be sent.
    pub fn pack(
        &self,
        environment: &Environment,
        arguments: &[String],
        mut outputs: Vec<String>,
        patience: Duration,
    ) -> Option<Order> {
        let (inputs, folder) = self.tree(&outputs)?;
        let script = format!(
            "{{ xargs -0 cksum <{PRESENT}; \
             while IFS= read -r path; do [ ! -e \"$path\" ] || printf 'it has a file %s, and we do not\\n' \"$path\"; done <{ABSENT}; \
             [ /proc/self/cwd -ef . ] || echo 'it has no /proc'; }} >{FOUND}; exec env -i \"$@\""
        );
        let shell = ["/usr/bin/env", "LC_ALL=C", "PATH=/usr/bin:/bin", "sh", "-c", &script, "sh"]
            .map(String::from);
        let arguments = [&shell[..], &variables(self.portable, environment), arguments].concat();
        outputs.push(FOUND.to_owned());
        Some(Order { arguments, inputs, folder, outputs, patience })
    }

    pub fn expected(&self, checksums: &Checksums) -> Option<Expected> {
        let system = self.present.iter().filter(|path| is_system(path));
        let lines = system.map(|path| checksums.line(self.files, self.files.name(path)));
        lines.collect::<Option<_>>().map(Expected)
    }

    /// A build folder keeps its names, since its commands climb out of it and come back.
    fn working_folder(&self, depth: usize) -> String {
        let workspace = &self.files.workspace;
        let levels = workspace.source_root().map_or(0, |it| it.relative.matches("..").count());
        let names: Vec<_> = workspace.root().iter().filter_map(|name| name.to_str()).collect();
        [&vec![".work"; depth], &names[names.len().saturating_sub(levels)..]].concat().join("/")
    }

    /// The files to send, and the working folder among them.
    fn tree(&self, outputs: &[String]) -> Option<(Tree, String)> {
        let (system, own): (Vec<&str>, Vec<&str>) =
            self.present.iter().partition(|path| is_system(path));
        let absent: Vec<_> = self.absent.iter().filter(|path| is_system(path)).collect();
        let folders = self.folders.iter().copied().filter(|path| !is_system(path));
        let folders: Vec<_> =
            folders.chain(outputs.iter().map(|path| path::split(path).0)).collect();
        // Deep enough for every `..` to stay within the tree.
        let climbs = |path: &&str| path.split('/').filter(|name| *name == "..").count();
        let depth = own.iter().chain(&folders).map(climbs).max().unwrap_or(0) + 2;
        let folder = self.working_folder(depth);

        let mut inputs = Tree::default();
        let within = |path: &str| path::join(&folder, path);
        MOUNT_POINTS.iter().try_for_each(|name| inputs.add_folder(name))?;
        folders.iter().try_for_each(|path| inputs.add_folder(&within(path)))?;
        for path in own {
            let status = self.files.status(self.files.name(path));
            let stamp = status.stamp().filter(|stamp| stamp.size <= LARGEST_FILE)?;
            let content = self.files.workspace.read(path).ok()?;
            inputs.add_file(&within(path), content, stamp.executable)?;
        }
        if system.iter().chain(absent.iter().copied()).any(|path| path.contains('\n')) {
            return None;
        }
        inputs.add_file(&within(PRESENT), system.join("\0").into(), false)?;
        let absent: String = absent.iter().flat_map(|path| [path, "\n"]).collect();
        inputs.add_file(&within(ABSENT), absent.into(), false)?;
        Some((inputs, folder))
    }
}

/// `PATH` keeps only the tools' folders, where the worker can find no others than were tested.
fn variables(portable: &Portable, environment: &Environment) -> Vec<String> {
    let has_tool = |folder: &&str| {
        portable.tools.iter().any(|tool| path::split(tool).0 == folder.trim_end_matches('/'))
    };
    let path = environment.ambient.iter().find(|(name, _)| name == "PATH");
    let path = path.map_or("/usr/bin:/bin", |(_, path)| path);
    let folders: Vec<_> = path.split(':').filter(has_tool).collect();
    let ambient = environment.ambient.iter().filter(|(name, _)| AMBIENT.contains(&name.as_str()));
    let variables =
        environment.keyed.iter().chain(ambient).map(|(name, value)| format!("{name}={value}"));
    variables.chain([format!("PATH={}", folders.join(":"))]).collect()
}

impl Expected {
    /// The first way in which the worker differs from this machine.
    pub fn difference(&self, found: &str) -> Option<String> {
        let lines: FxHashSet<_> = found.lines().collect();
        match self.0.iter().find(|line| !lines.contains(line.as_str())) {
            Some(line) => {
                Some(format!("its {} is missing or differs from ours", line.splitn(3, ' ').last()?))
            }
            None => found.lines().nth(self.0.len()).map(String::from),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_are_those_of_posix_cksum() {
        assert_eq!(cksum(Vec::new()), "4294967295 0");
        assert_eq!(cksum(b"123456789".into()), "930766865 9");
    }

    #[test]
    fn a_worker_gets_only_the_tools_folders_and_the_variables_that_count() {
        let pair = |name: &str, value: &str| (name.to_owned(), value.to_owned());
        let portable = Portable { tools: vec!["/opt/bin/cc".into()], is_self_contained: |_| true };
        let environment = Environment {
            keyed: vec![pair("LANG", "C")],
            ambient: vec![pair("PATH", "/bin:/opt/bin/"), pair("HOME", "/home/me")],
            inherits: false,
        };
        assert_eq!(variables(&portable, &environment), ["LANG=C", "PATH=/opt/bin/"]);
    }
}
