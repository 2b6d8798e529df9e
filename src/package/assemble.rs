//! Gathers a package from a finished build.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use bindery_cache::Digest;
use object::Architecture;

use super::consumers::{self, Library};
use super::inventory::{Entry, Inventory, Object};
use super::{File, Package, Tree, hex, is_plain_path};
use crate::build::Session;
use crate::diagnostic::{Diagnostic, Result};
use crate::elf::{self, Inspected, Shipped};
use crate::engine::Listener;
use crate::manifest::{List, Options, Project, Role, Selected, TargetId};
use crate::plan::Plan;
use crate::source;
use crate::toolchain::{binary_utility, included_by};

struct Assembly<'a> {
    session: &'a Session<'a>,
    plan: &'a Plan,
    inventory: Inventory,
    files: Tree,
    symbols: Tree,
    headers: BTreeSet<String>,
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
    session: &Session,
    plan: &Plan,
    listener: &dyn Listener,
) -> Result<(Package, Tree)> {
    let project = &session.project;
    require_plain_names(project)?;
    let inventory = Inventory::new(&project.name, project.version.as_deref().unwrap_or("0"));
    let (files, symbols, headers) = Default::default();
    let mut assembly = Assembly { session, plan, inventory, files, symbols, headers };
    let shipped = Vec::from_iter(
        project.targets_in_order().filter(|id| !project.package.excluded.contains(id)),
    );
    let mut libraries = Vec::new();
    for &id in &shipped {
        libraries.extend(assembly.add_target(id)?);
    }
    if shipped.is_empty() {
        return Err(Diagnostic::error("there is no program or service program to package")
            .help("take one out of `exclude`"));
    }
    for (place, path) in &project.package.files {
        assembly.add(place, File::read(path)?)?;
    }
    for (place, text) in
        consumers::files(&assembly.inventory, project.package.description.as_deref(), &libraries)
    {
        assembly.add(&place, File::text(text))?;
    }
    shipped.iter().for_each(|&id| assembly.warn_of_private_headers(id, listener));
    let Assembly { mut inventory, files, symbols, .. } = assembly;
    inventory.files = files.iter().map(|(path, file)| (path.clone(), Entry::of(file))).collect();
    Ok((Package::new(inventory, files), symbols))
}

impl Assembly<'_> {
    fn add(&mut self, place: &str, file: File) -> Result<()> {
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

    /// Returns what clients must know, if it is a service program.
    fn add_target(&mut self, id: TargetId) -> Result<Option<Library>> {
        let (Session { project, layout, .. }, target) =
            (self.session, self.session.project.target(id));
        let options = project.profile(&self.session.profile)?.options.overlaid(&target.options);
        let product = layout.product(target);
        let place = |path: &str| path[layout.root.len() + 1..].to_owned();
        let Inspected::Shipped(shipped) = elf::inspect(&product, Default::default())? else {
            return Err(Diagnostic::error(format!(
                "{product} is not a program or a service program"
            )));
        };
        if let Some(used) =
            shipped.note.uses.iter().find(|used| self.inventory.service(&used.service).is_none())
        {
            let error = Diagnostic::error(format!(
                "{} needs {}, which the package leaves out",
                target.name, used.service
            ));
            return Err(error.help("take it out of `exclude`"));
        }
        let stripped = self.split_symbols(&product, &hex(&shipped.build_id))?;
        self.add(&place(&product), File { bytes: stripped, is_executable: true })?;
        self.add_vendored_libraries(&options, &shipped)?;
        self.inventory.architecture = architecture(&shipped);
        let compiles = &self.plan.compiles[&id];
        let object = Object {
            name: target.name.clone(),
            build_id: hex(&shipped.build_id),
            own_hash: self.own_hash(id, &shipped),
            compilers: compiles.iter().map(|compile| compile.compiler_release.clone()).collect(),
            options: compiles.iter().map(|compile| compile.flags()).collect(),
            uses: shipped.note.uses.clone(),
            libraries: shipped.needed.clone(),
            interface: shipped.note.interface.clone(),
        };
        self.inventory.objects.insert(place(&product), object);

        let Role::Service { headers, has_archive, .. } = &target.role else { return Ok(None) };
        for header in headers {
            self.add(
                &format!("include/{}", included_as(header, &options, &layout.root)),
                File { is_executable: false, ..File::read(header)? },
            )?;
            self.headers.insert(source::normalize(header));
        }
        if *has_archive {
            self.add(&place(&layout.archive(target)), File::read(&layout.archive(target))?)?;
        }
        let uses = Vec::from_iter(shipped.note.uses.iter().map(|used| used.service.clone()));
        let needed =
            shipped.needed.iter().filter_map(|name| name.strip_prefix("lib")?.split(".so").next());
        let named = options
            .list(List::Libs)
            .iter()
            .map(|library| library.value.as_str())
            .filter(|name| !name.contains(['/', '.']));
        let others = BTreeSet::from_iter(
            needed
                .chain(named)
                .filter(|name| {
                    !["c", "gcc_s"].contains(name) && !uses.iter().any(|used| used == name)
                })
                .map(String::from),
        );
        Ok(Some(Library { name: target.name.clone(), uses, others, has_archive: *has_archive }))
    }

    /// Returns the stripped object.
    fn split_symbols(&mut self, product: &str, build_id: &str) -> Result<Vec<u8>> {
        let (objcopy, scratch) =
            (binary_utility(self.session.files(), "objcopy")?, format!("{product}~"));
        let extract = |option: &str| {
            let output = Command::new(&objcopy)
                .args([option, product, &scratch])
                .output()
                .map_err(Diagnostic::io("run", &objcopy))?;
            let bytes = fs::read(&scratch).ok().filter(|_| output.status.success());
            let _ = fs::remove_file(&scratch);
            bytes.ok_or_else(|| {
                Diagnostic::error(format!("{objcopy} cannot split {product}"))
                    .note(String::from_utf8_lossy(&output.stderr).trim())
                    .help("for another machine's programs, name its objcopy in OBJCOPY")
            })
        };
        if let Some((folder, name)) = build_id.split_at_checked(2) {
            let file = File { bytes: extract("--only-keep-debug")?, is_executable: false };
            self.symbols.insert(format!("lib/debug/.build-id/{folder}/{name}.debug"), file);
        }
        extract("--strip-unneeded")
    }

    /// Shared libraries that `libs` names by their paths are not on the machines that get the package.
    fn add_vendored_libraries(&mut self, options: &Options, shipped: &Shipped) -> Result<()> {
        for path in options
            .list(List::Libs)
            .iter()
            .map(|library| &library.value)
            .filter(|path| source::is_shared_library(path) && !path.starts_with('/'))
        {
            let (folder, name) = source::split(path);
            let stem = format!("{}.so", name.rsplit_once(".so").map_or(name, |(stem, _)| stem));
            for needed in shipped
                .needed
                .iter()
                .filter(|needed| needed.starts_with(&stem) && Path::new(path).is_file())
            {
                self.add(&format!("lib/{needed}"), File::read(&source::join(folder, name))?)?;
            }
        }
        Ok(())
    }

    /// A client is bound again whenever its service gains a signature, but needs no update for that.
    fn own_hash(&self, id: TargetId, shipped: &Shipped) -> String {
        let (files, link) =
            (self.session.files(), &self.plan.graph[self.plan.goal(Selected::Target(id))]);
        let binders_files = format!("{}/bind/", self.session.layout.root);
        let is_own =
            |path: &str| !path.starts_with(&binders_files) && !source::is_shared_library(path);
        let read = self
            .session
            .history
            .files_read(link.id())
            .into_iter()
            .filter(|&file| is_own(files.text(file)));
        let contents = BTreeSet::from_iter(read.filter_map(|file| files.digest(file)));
        let words = link.command().map(|command| command.arguments(link, files, 1).split_off(1));
        let (note, needed) = (&shipped.note, &shipped.needed);
        Digest::of(
            format!(
                "{contents:?}{}",
                serde_json::json!([words, needed, note.modules, note.interface])
            )
            .as_bytes(),
        )
        .to_string()
    }

    fn warn_of_private_headers(&self, id: TargetId, listener: &dyn Listener) {
        let Some(public) = &self.plan.jobs[&id].public else { return };
        let is_own = |path: &str| !self.plan.jobs[&id].is_system_header(path);
        for (path, _) in included_by(
            self.session.files(),
            (&public.headers, self.plan.jobs[&id].form),
            &public.search_folders,
            is_own,
            &mut Vec::new(),
        ) {
            if is_own(&path) && !self.headers.contains(&path) {
                let name = &self.session.project.target(id).name;
                let warning = Diagnostic::warning(format!(
                    "the public headers of {name} include {path}, which is not in the package"
                ));
                listener.diagnostic(&warning.code("package-header").help("add it to `headers`"));
            }
        }
    }
}

/// A header's path below the nearest `include` folder that holds it, or below its task's folder; or else its name.
fn included_as(header: &str, options: &Options, out: &str) -> String {
    let header = source::normalize(header);
    let generated = header
        .strip_prefix(&format!("{out}/task/"))
        .and_then(|rest| Some(Path::new(rest.split_once('/')?.1)));
    let folders = options.list(List::Include).iter().map(|folder| source::normalize(&folder.value));
    let below = folders.filter_map(|folder| Path::new(&header).strip_prefix(folder).ok());
    let found = generated
        .into_iter()
        .chain(below)
        .filter_map(Path::to_str)
        .filter(|path| is_plain_path(path))
        .min_by_key(|path| path.len());
    found.unwrap_or(source::split(&header).1).to_owned()
}

/// As `uname -m` has it.
fn architecture(shipped: &Shipped) -> String {
    match (shipped.architecture, shipped.is_little_endian) {
        (Architecture::I386, _) => "i686".to_owned(),
        (Architecture::PowerPc64, true) => "ppc64le".to_owned(),
        (Architecture::PowerPc64, false) => "ppc64".to_owned(),
        (other, _) => format!("{other:?}").to_lowercase(),
    }
}
