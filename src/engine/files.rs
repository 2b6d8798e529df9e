//! The build's view of the file system: each path is interned, examined once, and hashed only
//! when its stamp has changed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use bindery_cache::Digest;
use parking_lot::{Mutex, MutexGuard, RwLock};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::loader::{LOADER_CACHE, LoaderCache};
use super::observe::Observer;
use crate::base::disk::{FolderListing, Moment, Stamp, Status, Workspace};
use crate::base::path;

/// An interned string: most often a path, relative to the project or absolute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Name(pub(super) u32);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trust {
    /// Hashed too soon after a write for the stamp to vouch for it. Good for this pass only.
    Fleeting,
    Unsaved,
    Saved,
}

#[derive(Clone, Copy)]
struct Hashed {
    stamp: Stamp,
    digest: Digest,
    trust: Trust,
}

#[derive(Default)]
struct State {
    status: Option<Status>,
    /// The first `status` of this pass.
    first: Option<Status>,
    hashed: Option<Hashed>,
    /// The stamp that this build left on a file of its own making.
    produced: Option<Stamp>,
    listing: Option<Box<(Status, Arc<FolderListing>)>>,
    /// The epoch in which `status` was taken.
    epoch: u32,
    /// When this pass had it made anew, whatever its stamp says.
    renewed: Option<Moment>,
    role: Role,
}

/// What a path is to a build that has no `out/` to tell that by.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Source,
    Output,
    /// Outputs go into it, or below it.
    OutputFolder,
}

impl State {
    fn look(&mut self, files: &Files, path: &str) -> Status {
        self.epoch = files.epoch.load(SeqCst);
        self.hashed.take_if(|hashed| hashed.trust == Trust::Fleeting);
        let status = *self.status.insert(files.workspace.status(path));
        self.first.get_or_insert(status);
        status
    }

    fn status(&mut self, files: &Files, path: &str) -> Status {
        let known = self.status.filter(|_| self.epoch == files.epoch.load(SeqCst));
        known.unwrap_or_else(|| self.look(files, path))
    }
}

/// A path that is no longer as this pass first saw it.
pub struct Change {
    pub path: Name,
    /// It was a file, and still is.
    pub is_edit: bool,
}

type Paths = Arc<[Name]>;

pub struct Files {
    pub workspace: Workspace,
    pub(super) observer: Observer,
    loader_cache: Mutex<Option<(Status, Arc<LoaderCache>)>>,
    entries: boxcar::Vec<(Arc<str>, Mutex<State>)>,
    names: RwLock<FxHashMap<Arc<str>, Name>>,
    /// The paths of each search, which thousands of modules repeat.
    searches: RwLock<FxHashMap<(Name, Name), Paths>>,
    /// The links on the way to each folder, which thousands of commands look at.
    links: Mutex<FxHashMap<Name, (Status, Paths)>>,
    /// Those whose hash may be new since the last save.
    unsaved: Mutex<Vec<Name>>,
    /// No file of this pass was saved later, unless during the pass.
    opened: Mutex<Moment>,
    /// Counts the times that a command may have changed any file.
    epoch: AtomicU32,
}

impl Files {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            observer: Observer::new(workspace),
            loader_cache: Mutex::default(),
            entries: boxcar::Vec::new(),
            names: RwLock::default(),
            searches: RwLock::default(),
            links: Mutex::default(),
            unsaved: Mutex::default(),
            opened: Moment::precise().into(),
            epoch: AtomicU32::new(0),
        }
    }

    /// Makes room for so many names, since growing the table means hashing them all again.
    pub(super) fn reserve(&self, count: usize) {
        self.names.write().reserve(count);
    }

    pub fn name(&self, text: &str) -> Name {
        if let Some(&name) = self.names.read().get(text) {
            return name;
        }
        let text = Arc::<str>::from(text);
        let mut names = self.names.write();
        *names
            .entry(text.clone())
            .or_insert_with(|| Name(self.entries.push((text, Mutex::default())) as u32))
    }

    pub fn text(&self, name: Name) -> &str {
        &self.entries[name.0 as usize].0
    }

    /// The paths that a search tries, in order.
    pub fn candidates(&self, folders: Name, name: Name) -> impl Iterator<Item = Name> + use<> {
        let known = self.searches.read().get(&(folders, name)).cloned();
        let paths = known.unwrap_or_else(|| {
            let in_folder = |folder| self.name(&path::join(folder, self.text(name)));
            let paths: Paths = self.text(folders).split_terminator('\0').map(in_folder).collect();
            self.searches.write().insert((folders, name), paths.clone());
            paths
        });
        (0..paths.len()).map(move |at| paths[at])
    }

    fn state(&self, file: Name) -> MutexGuard<'_, State> {
        self.entries[file.0 as usize].1.lock()
    }

    pub fn status(&self, file: Name) -> Status {
        self.state(file).status(self, self.text(file))
    }

    pub(super) fn listing(&self, folder: Name) -> Arc<FolderListing> {
        let entries = self.name(&Status::entries_of(self.text(folder)));
        let mut state = self.state(entries);
        let status = state.status(self, self.text(entries));
        state.listing.take_if(|known| known.0 != status);
        let list =
            || Box::new((status, Arc::new(FolderListing::of(&self.workspace, self.text(folder)))));
        state.listing.get_or_insert_with(list).1.clone()
    }

    /// The paths that stand for the links on the way to a folder of this status.
    pub(super) fn links_on(&self, folder: Name, status: Status) -> Paths {
        let mut known = self.links.lock();
        if known.get(&folder).is_none_or(|(then, _)| *then != status) {
            let links = self.workspace.links_on(self.text(folder));
            let links: Paths = links.iter().map(|link| self.name(&Status::link_of(link))).collect();
            links.iter().for_each(|&link| _ = self.refresh(link));
            known.insert(folder, (status, links));
        }
        known[&folder].1.clone()
    }

    pub(super) fn loader_cache(&self) -> Arc<LoaderCache> {
        let status = self.status(self.name(LOADER_CACHE));
        let mut cache = self.loader_cache.lock();
        cache.take_if(|(then, _)| *then != status);
        let parse = || LoaderCache::parse(&self.workspace.read(LOADER_CACHE).unwrap_or_default());
        cache.get_or_insert_with(|| (status, Arc::new(parse()))).1.clone()
    }

    /// Tells this bindery from any other.
    pub fn own_stamp(&self) -> String {
        self.status(self.name("/proc/self/exe")).stamp().map(Stamp::text).unwrap_or_default()
    }

    /// Looks at the file again.
    pub fn refresh(&self, file: Name) -> Status {
        self.state(file).look(self, self.text(file))
    }

    /// Has each path looked at again when it is next asked for. A command has written files that
    /// others may know by other names, or by none that it has declared.
    pub(super) fn new_epoch(&self) {
        *self.opened.lock() = Moment::precise();
        self.epoch.fetch_add(1, SeqCst);
    }

    pub fn set_role(&self, path: Name, role: Role) {
        self.state(path).role = role;
    }

    pub fn role(&self, path: &str) -> Role {
        let name = self.names.read().get(path).copied();
        name.map_or(Role::Source, |name| self.state(name).role)
    }

    /// Of a file or a folder.
    pub fn modified(&self, path: Name) -> Option<Moment> {
        let status = match self.status(path) {
            Status::Folder(_) => self.status(self.name(&Status::entries_of(self.text(path)))),
            status => status,
        };
        Some(status.stamp()?.modified())
    }

    pub(super) fn renew(&self, file: Name) {
        self.state(file).renewed = Some(Moment::precise());
    }

    pub(super) fn renewed(&self, file: Name) -> Option<Moment> {
        self.state(file).renewed
    }

    /// `None` unless it is a file that can be read.
    pub fn digest(&self, file: Name) -> Option<Digest> {
        let workspace = &self.workspace;
        let path = self.text(file);
        let mut state = self.state(file);
        let stamp = state.status(self, path).stamp()?;
        if let Some(hashed) = state.hashed.filter(|hashed| hashed.stamp == stamp) {
            return Some(hashed.digest);
        }
        let started = Moment::of_file_clock();
        let digest = workspace.digest(path).ok()?;
        let is_sure = stamp.is_before(started) && workspace.status(path) == Status::File(stamp);
        let trust = if is_sure { Trust::Unsaved } else { Trust::Fleeting };
        state.hashed = Some(Hashed { stamp, digest, trust });
        self.unsaved.lock().push(file);
        Some(digest)
    }

    pub(super) fn is_hashed(&self, file: Name) -> bool {
        self.state(file).hashed.is_some()
    }

    /// Its digest, changed if it is executable: what reads a file may depend on that too.
    pub fn content(&self, file: Name) -> Option<Digest> {
        let digest = self.digest(file)?;
        let stamp = self.status(file).stamp()?;
        Some(if stamp.executable { Digest::of(digest.as_ref()) } else { digest })
    }

    /// Takes note of a file that this build has just written.
    pub(super) fn produced(&self, file: Name, digest: Digest) {
        let path = self.text(file);
        // The file clock never shows this exact time, so even a write in the same tick changes
        // the stamp, and the next build need not hash the file again.
        let is_marked =
            self.workspace.open(path).and_then(|file| file.set_modified(SystemTime::now())).is_ok();
        self.take_note(file, digest, is_marked);
    }

    /// The same for a link to another output, whose stamp is marked already and must stay.
    pub(super) fn linked(&self, link: Name, digest: Digest) {
        self.take_note(link, digest, true);
    }

    fn take_note(&self, file: Name, digest: Digest, is_marked: bool) {
        let epoch = self.epoch.load(SeqCst);
        let status = self.workspace.status(self.text(file));
        let hashed = status.stamp().map(|stamp| {
            let trust =
                if is_marked && stamp.has_fine_times() { Trust::Unsaved } else { Trust::Fleeting };
            Hashed { stamp, digest, trust }
        });
        let mut state = self.state(file);
        *state = State {
            status: Some(status),
            first: Some(status),
            hashed,
            produced: status.stamp(),
            epoch,
            role: state.role,
            ..State::default()
        };
        drop(state);
        self.unsaved.lock().push(file);
    }

    /// The moment at which a command starts. Waits out the tick in which the build began, so
    /// that a file saved just before it is not taken for one saved during the command.
    pub(super) fn start_of_run(&self) -> Moment {
        let opened = *self.opened.lock();
        wait_out_tick(opened);
        Moment::of_file_clock()
    }

    /// Looks at the file again; `None` if someone else may have written it since `started`.
    pub(super) fn status_since(&self, file: Name, started: Moment) -> Option<Status> {
        let (earlier, produced) = {
            let state = self.state(file);
            (state.status, state.produced)
        };
        let status = self.refresh(file);
        let is_steady = status.stamp().is_none_or(|stamp| {
            stamp.is_before(started)
                || produced == Some(stamp)
                // Another machine's clock cannot be compared with ours, but its stamps can with each other.
                || (stamp.is_from_the_future() && earlier.is_none_or(|earlier| earlier == status))
        });
        is_steady.then_some(status)
    }

    /// Whether a path is as a command that began at `started` met it. If not, a watch sees a change.
    pub(super) fn is_still(&self, file: Name, met: Status, started: Moment) -> bool {
        self.state(file).first.get_or_insert(met);
        self.status_since(file, started) == Some(met)
    }

    /// Takes a file as a command has left it, so that a watch sees no change.
    pub(super) fn accept(&self, file: Name) {
        let status = self.refresh(file);
        self.state(file).first = Some(status);
    }

    /// The paths that this pass has looked at.
    pub fn all_examined(&self) -> impl Iterator<Item = (Name, &str)> {
        let entries = self.entries.iter().filter(|(_, (path, state))| {
            state.lock().first.is_some() && !path.starts_with("/proc/")
        });
        entries.map(|(index, (path, _))| (Name(index as u32), &**path))
    }

    /// The same, but for those that builds write.
    pub fn examined(&self) -> Vec<Name> {
        let sources =
            self.all_examined().filter(|&(name, path)| !self.is_built(&self.state(name), path));
        sources.map(|(name, _)| name).collect()
    }

    fn is_built(&self, state: &State, path: &str) -> bool {
        state.role != Role::Source || self.workspace.is_within_out(path)
    }

    /// Each path that this pass has looked at, with its status. `None` if one has changed during
    /// the pass or may still change and keep its stamp, or if commands could not be observed.
    pub fn vouched(&self) -> Option<Vec<(&str, Status)>> {
        if self.observer.has_failed() {
            return None;
        }
        let mut all = Vec::with_capacity(self.entries.count());
        let opened = Moment::of_file_clock().min(*self.opened.lock());
        for (_, (path, state)) in &self.entries {
            let state = state.lock();
            let Some(status) = state.status else { continue };
            let is_fleeting = state.hashed.is_some_and(|hashed| hashed.trust == Trust::Fleeting)
                || state.listing.is_some()
                    && status.stamp().is_some_and(|stamp| !stamp.is_before(opened));
            if is_fleeting || state.first != state.status && !self.is_built(&state, path) {
                return None;
            }
            all.push((&**path, status));
        }
        Some(all)
    }

    /// The name of a path that this pass has looked at.
    pub fn examined_as(&self, path: &str) -> Option<Name> {
        let name = *self.names.read().get(path)?;
        self.state(name).first.map(|_| name)
    }

    pub fn changes(&self) -> Vec<Change> {
        self.examined().into_par_iter().filter_map(|path| self.change(path)).collect()
    }

    pub fn change(&self, path: Name) -> Option<Change> {
        self.compare(path, self.workspace.status(self.text(path)))
    }

    fn compare(&self, path: Name, now: Status) -> Option<Change> {
        let then = self.state(path).first.filter(|&then| then != now)?;
        Some(Change { path, is_edit: then.stamp().and(now.stamp()).is_some() })
    }

    /// Starts a new pass that differs from the last only in these changes.
    pub fn take_up(&self, changes: &[Change]) {
        for &Change { path, .. } in changes {
            let status = self.refresh(path);
            self.state(path).first = Some(status);
            let mut opened = self.opened.lock();
            *opened = status.stamp().map_or(*opened, |stamp| stamp.last_change().max(*opened));
        }
    }

    /// Starts a new pass over the same paths, and tells what has changed since the last one began.
    pub fn look_again(&self) -> Vec<Change> {
        *self.opened.lock() = Moment::precise();
        (0..self.entries.count() as u32).into_par_iter().map(Name).for_each(|path| {
            if self.state(path).first.is_some() {
                self.refresh(path);
            }
        });
        let compare = |path| self.compare(path, self.status(path));
        let changes = self.examined().into_iter().filter_map(compare).collect();
        for mut state in self.entries.iter().map(|(_, (_, state))| state.lock()) {
            (state.first, state.produced) = (state.status, None);
        }
        changes
    }

    pub(super) fn load_hash(&self, file: Name, stamp: Stamp, digest: Digest) {
        self.state(file).hashed = Some(Hashed { stamp, digest, trust: Trust::Saved });
    }

    /// For a hash from outside the history, which takes it over.
    pub(super) fn offer_hash(&self, file: Name, stamp: Stamp, digest: Digest) {
        let mut state = self.state(file);
        if state.hashed.is_none() {
            state.hashed = Some(Hashed { stamp, digest, trust: Trust::Unsaved });
            self.unsaved.lock().push(file);
        }
    }

    /// Those that `hashes_to_save` would give.
    pub(super) fn unsaved_hashes(&self) -> Vec<(Name, Stamp, Digest)> {
        let files = self.unsaved.lock().clone();
        let unsaved = |file| {
            let hashed = self.state(file).hashed.filter(|hashed| hashed.trust == Trust::Unsaved)?;
            Some((file, hashed.stamp, hashed.digest))
        };
        files.into_iter().filter_map(unsaved).collect()
    }

    /// The hashes that can be trusted in a later build: the new ones, or with `again` all of them.
    pub(super) fn hashes_to_save(&self, again: bool) -> Vec<(Name, Stamp, Digest)> {
        let mut files = std::mem::take(&mut *self.unsaved.lock());
        if again {
            files = (0..self.entries.count() as u32).map(Name).collect();
        }
        let to_save = |file: Name| {
            let mut state = self.state(file);
            let hashed = state.hashed.as_mut().filter(|hashed| {
                hashed.trust == Trust::Unsaved || again && hashed.trust == Trust::Saved
            })?;
            hashed.trust = Trust::Saved;
            Some((file, hashed.stamp, hashed.digest))
        };
        files.into_iter().filter_map(to_save).collect()
    }
}

/// Returns once a file that is written will be stamped later than `moment`, unless that is yet to come.
pub(super) fn wait_out_tick(moment: Moment) {
    while (Moment::of_file_clock()..=Moment::precise()).contains(&moment) {
        std::thread::sleep(Duration::from_micros(200));
    }
}
