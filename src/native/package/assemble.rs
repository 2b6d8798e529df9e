//! Gathers a package from a finished build.

use std::collections::BTreeSet;
use std::path::Path;

use object::Architecture;

use super::consumers::{self, Described};
use super::inventory::{Entry, Inventory};
use super::{File, Folders, Package, Tree, debian, is_plain_path};
use crate::abi::elf::{self, Inspected, Shipped};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::{History, Listener};
use crate::manifest::{Project, TargetId};
use crate::native::plan::layout::Layout;
use crate::native::plan::{Installation, Plan};

/// Debian has the same word for it.
const ANY_ARCHITECTURE: &str = "all";

/// A build that has succeeded.
#[derive(Clone, Copy)]
pub struct Built<'a> {
    pub project: &'a Project,
    pub layout: &'a Layout,
    pub history: &'a History,
    pub plan: &'a Plan,
}

/// What a package is made for.
pub struct Destination {
    pub folders: Folders,
    /// Set for a .deb.
    pub debian: Option<debian::Settings>,
}

impl Destination {
    pub fn installation(&self) -> Installation {
        Installation {
            run_path: self.folders.further_run_path(),
            names_libc: self.debian.is_some(),
        }
    }
}

pub(super) struct Assembly<'a> {
    pub built: Built<'a>,
    pub listener: &'a dyn Listener,
    pub folders: Folders,
    /// Debian's policy wants every library stripped and not executable.
    pub is_for_debian: bool,
    pub inventory: Inventory,
    pub symbols: Tree,
    /// The paths in the project of the headers that are shipped.
    pub headers: BTreeSet<String>,
    files: Tree,
}

/// The name and the version go into paths and scripts.
pub fn require_plain_names(project: &Project) -> Result<()> {
    for (key, value) in [("name", Some(&project.name)), ("version", project.version.as_ref())] {
        let is_plain = |text: &String| {
            text.starts_with(|c: char| c.is_ascii_alphanumeric())
                && text.chars().all(|c| c.is_ascii_alphanumeric() || "._+-~".contains(c))
        };
        if let Some(value) = value.filter(|value| !is_plain(value)) {
            let error = Diagnostic::error(format!("`{value}` cannot be the {key} of a package"))
                .at(project.manifest.locate_word(key));
            return Err(error
                .help("use letters, digits and `. _ + - ~`, and start with a letter or a digit"));
        }
    }
    Ok(())
}

/// The package, and the debug data that was split off its objects.
pub fn assemble(
    built: Built,
    destination: &Destination,
    listener: &dyn Listener,
) -> Result<(Package, Tree)> {
    let project = built.project;
    require_plain_names(project)?;
    let shipped = shipped_targets(project);
    if shipped.is_empty() {
        return Err(Diagnostic::error("there is no program or service program to package")
            .help("take one out of `exclude`"));
    }
    let mut assembly = Assembly::new(built, destination, listener, &shipped)?;
    let mut libraries: Vec<Described> = Vec::new();
    for &id in &shipped {
        let target = project.target(id);
        let object = (!target.is_library()).then(|| assembly.add_object(id)).transpose()?;
        if !target.is_program() {
            assembly.add_headers(id)?;
            assembly.add_headers_of_subprojects(id)?;
            libraries.push(assembly.add_for_clients(id, object.as_ref(), &shipped)?);
        }
    }
    for (place, path) in &project.package.files {
        assembly.add(place, File::read(&project.workspace, path)?)?;
    }
    let about = consumers::About {
        inventory: &assembly.inventory,
        description: project.package.description.as_deref(),
        folders: &assembly.folders,
    };
    for (place, text) in consumers::files(&about, &libraries, listener) {
        assembly.add(&place, File::text(text))?;
    }
    if let Some(settings) = &destination.debian {
        for (place, file) in debian::documents(project, settings)? {
            assembly.files.entry(place).or_insert(file);
        }
    }
    shipped.iter().for_each(|&id| assembly.warn_of_private_headers(id));
    let Assembly { mut inventory, files, symbols, .. } = assembly;
    inventory.files = files.iter().map(|(path, file)| (path.clone(), Entry::of(file))).collect();
    Ok((Package::new(inventory, files), symbols))
}

/// The project's own targets, and of its sub-projects the services that those load.
fn shipped_targets(project: &Project) -> Vec<TargetId> {
    let mut shipped: Vec<_> = project.targets_in_order().collect();
    let mut loaded = BTreeSet::new();
    shipped.reverse();
    shipped.retain(|id| {
        let target = project.target(*id);
        let is_wanted =
            if target.is_of_subproject { loaded.contains(id) } else { !target.is_for_test };
        let is_shipped = is_wanted && !project.package.excluded.contains(id);
        loaded.extend(target.services().filter(|_| is_shipped));
        is_shipped
    });
    shipped.reverse();
    shipped
}

/// As `uname -m` has it. A package of headers alone is for any.
fn architecture_of(built: Built, shipped: &[TargetId]) -> Result<String> {
    let mut targets = shipped.iter().map(|&id| built.project.target(id));
    if let Some(linked) = targets.find(|target| !target.is_library()) {
        let product = built.layout.product(linked);
        return Ok(architecture(&inspect_product(&built.project.workspace, &product)?));
    }
    let mut compiles = shipped.iter().flat_map(|id| &built.plan.compiles[id]);
    Ok(compiles.next().map_or(ANY_ARCHITECTURE, |compile| &compile.machine.arch).to_owned())
}

impl<'a> Assembly<'a> {
    fn new(
        built: Built<'a>,
        destination: &Destination,
        listener: &'a dyn Listener,
        shipped: &[TargetId],
    ) -> Result<Self> {
        let project = built.project;
        let mut inventory =
            Inventory::new(&project.name, project.version.as_deref().unwrap_or("0"));
        inventory.architecture = architecture_of(built, shipped)?;
        let mut folders = destination.folders.clone();
        let is_multiarch =
            destination.debian.as_ref().is_some_and(|settings| settings.is_multiarch);
        if is_multiarch && inventory.architecture != ANY_ARCHITECTURE {
            folders.lib = format!("lib/{}", debian::multiarch_name(&inventory.architecture));
        }
        Ok(Self {
            built,
            listener,
            folders,
            is_for_debian: destination.debian.is_some(),
            inventory,
            symbols: Tree::new(),
            headers: BTreeSet::new(),
            files: Tree::new(),
        })
    }

    pub fn add(&mut self, place: &str, file: File) -> Result<()> {
        let nests = |other: &String| {
            other != place
                && (Path::new(other).starts_with(place) || Path::new(place).starts_with(other))
        };
        let is_taken =
            self.files.get(place).is_some_and(|held| *held != file) || self.files.keys().any(nests);
        if is_taken || place == self.inventory.path() || !is_plain_path(place) {
            return Err(Diagnostic::error(format!("two files of the package would be {place}"))
                .help("rename one, or give it another folder"));
        }
        self.files.insert(place.to_owned(), file);
        Ok(())
    }

    /// The files that a target's link has read.
    pub fn read_by_link(&self, id: TargetId) -> Vec<&'a str> {
        let Some(link) = self.built.plan.links.get(&id) else { return Vec::new() };
        let link = &self.built.plan.graph[link.action];
        let files = &self.built.history.files;
        self.built
            .history
            .files_listed(link.id())
            .into_iter()
            .map(|file| files.text(file))
            .collect()
    }
}

pub fn inspect_product(workspace: &Workspace, product: &str) -> Result<Shipped> {
    match elf::inspect(workspace, product, Default::default())? {
        Inspected::Shipped(shipped) => Ok(*shipped),
        _ => Err(Diagnostic::error(format!("{product} is not a program or a service program"))),
    }
}

/// As `uname -m` has it.
pub fn architecture(shipped: &Shipped) -> String {
    match (shipped.architecture, shipped.is_little_endian) {
        (Architecture::I386, _) => "i686".to_owned(),
        (Architecture::PowerPc64, true) => "ppc64le".to_owned(),
        (Architecture::PowerPc64, false) => "ppc64".to_owned(),
        (other, _) => format!("{other:?}").to_lowercase(),
    }
}
