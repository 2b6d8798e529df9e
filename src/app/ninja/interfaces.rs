//! Holds the shared libraries of a CMake or Meson project to its interfaces.lock.

use std::sync::Arc;

use walkdir::WalkDir;

use crate::abi::compat::LOCK_FILE;
use crate::abi::library_file::TypeSearch;
use crate::app::libraries::lock::Locked;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Status, Workspace};
use crate::base::path;
use crate::base::wording::command_line;
use crate::engine::{
    Action, Cost, Files, Graph, Kind, Name, Output, Role, Step, StepContext, Work,
};
use crate::ile::types::Marks;
use crate::native::survey::is_header;
use crate::ninja::folder::{self, STATE};
use crate::ninja::install::{Installed, installed};

/// What the install rules make public. Its paths are from the build folder.
#[derive(Default)]
pub struct Shipped {
    /// Empty if none is installed, and then all count.
    libraries: Vec<String>,
    /// Files, and folders of them.
    headers: Vec<String>,
}

impl Shipped {
    pub fn find(workspace: &Workspace) -> Self {
        let mut shipped = Self::default();
        for Installed { source, destination } in installed(workspace) {
            let name = workspace.local_name(source.trim_end_matches('/')).into_owned();
            let is_for_compilers = [&destination, &source].iter().any(|it| it.contains("include"));
            if is_shared_library(&name) {
                shipped.libraries.push(name);
            } else if is_header(&name)
                || is_for_compilers && headers_in(workspace, &name).next().is_some()
            {
                shipped.headers.push(name);
            }
        }
        shipped.headers.dedup();
        shipped
    }

    /// The library that an action links, if that is public. A plug-in has no soname.
    pub fn library_of(&self, files: &Files, link: &Action) -> Option<Name> {
        let path = files.text(link.id());
        let is_public = match &self.libraries[..] {
            [] => link.command()?.script().contains("-soname"),
            installed => installed.iter().any(|it| it == path),
        };
        (link.kind == Kind::Bind && is_shared_library(path) && is_public).then(|| link.id())
    }

    /// The lock of the source folder, with these libraries read for it.
    pub fn with_locked<T>(
        &self,
        workspace: &Workspace,
        libraries: &[&str],
        marks: &Marks,
        work: impl FnOnce(Locked, &Workspace) -> T,
    ) -> Result<T> {
        let sources = workspace.at(folder::source_folder(workspace).as_ref())?;
        let from_sources = |name: &str| {
            let whole = path::normalize(&workspace.path(name).to_string_lossy());
            sources.local_name(&whole).into_owned()
        };
        let libraries: Vec<_> = libraries.iter().copied().map(from_sources).collect();
        let present = self.headers.iter().filter(|name| workspace.status(name) != Status::Absent);
        let headers: Vec<_> = present.map(|name| from_sources(name)).collect();
        let search = TypeSearch { headers: &headers, debug_folders: &[] };
        let mut locked = Locked::open(&sources, &libraries, &search, marks)?;
        locked.arguments = command_line(&["-C", &workspace.root().to_string_lossy()]);
        Ok(work(locked, &sources))
    }

    pub fn header_files(&self, workspace: &Workspace) -> Vec<String> {
        let files = |name: &String| match workspace.status(name).is_folder() {
            true => headers_in(workspace, name).collect(),
            false => vec![name.clone()],
        };
        self.headers.iter().flat_map(files).collect()
    }
}

/// Its version may be any text, such as `1.3-rc1`.
fn is_shared_library(path: &str) -> bool {
    let name = path::split(path).1;
    name.ends_with(".so") || name.contains(".so.")
}

fn headers_in(workspace: &Workspace, folder: &str) -> impl Iterator<Item = String> {
    let top = workspace.path(folder);
    let entries = WalkDir::new(&top).min_depth(1).sort_by_file_name().into_iter().flatten();
    let names = entries.filter_map(move |it| {
        Some(path::join(folder, it.path().strip_prefix(&top).ok()?.to_str()?))
    });
    names.filter(|name| is_header(name))
}

/// The checks that follow links. There are none until the project has a lock.
#[derive(Default)]
pub struct Guards(Option<(Arc<Shipped>, Name, Vec<Name>)>);

impl Guards {
    pub fn find(files: &Files) -> Self {
        let workspace = &files.workspace;
        let lock = files.name(&path::join(folder::source_folder(workspace), LOCK_FILE));
        Self(files.status(lock).stamp().map(|_| {
            let shipped = Shipped::find(workspace);
            let headers = shipped.header_files(workspace).iter().map(|it| files.name(it)).collect();
            (Arc::new(shipped), lock, headers)
        }))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn of(&self, files: &Files, link: &Action, graph: &Graph) -> Option<Action> {
        let (shipped, lock, headers) = self.0.as_ref()?;
        let library = shipped.library_of(files, link)?;
        // A header that is generated later may need this very library.
        let is_ready = |&header: &Name| match files.role(files.text(header)) {
            Role::Output => graph.producer(header).is_some(),
            _ => files.status(header).stamp().is_some(),
        };
        let verdict = format!("{STATE}/verdicts/{}", path::contained(files.text(library)));
        let step = Arc::new(Verdict { shipped: shipped.clone(), library });
        Some(Action {
            kind: Kind::Check,
            title: library,
            work: Work::step(files, &shipped.headers, step),
            inputs: [library, *lock]
                .into_iter()
                .chain(headers.iter().copied().filter(is_ready))
                .collect(),
            after: Vec::new(),
            outputs: vec![Output::Staged(files.name(&verdict))],
            estimate: Cost::URGENT,
        })
    }
}

struct Verdict {
    shipped: Arc<Shipped>,
    library: Name,
}

impl Step for Verdict {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let files = context.files;
        let judge = |locked: Locked, _: &Workspace| -> Vec<_> {
            locked.libraries.iter().flat_map(|library| locked.judge(library)).collect()
        };
        let library = files.text(self.library);
        let report =
            self.shipped.with_locked(&files.workspace, &[library], &Marks::default(), judge)?;
        let is_broken = report.iter().any(Diagnostic::is_error);
        context.report.extend(report);
        // As after any failed link. An installer that builds nothing would ship the file.
        if is_broken {
            files.workspace.discard_file(library);
            files.refresh(self.library);
        }
        Ok((!is_broken).then(|| vec![Vec::new()]))
    }
}
