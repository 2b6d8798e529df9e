//! Puts a program or a library into a package: stripped, with its links and its final run path.

use std::collections::BTreeSet;

use bindery_cache::Digest;
use rustc_hash::FxHashSet;

use super::assemble::{Assembly, inspect_product};
use super::inventory::{Object, ObjectAbi, StaticInput};
use super::{File, hex, sha256};
use crate::abi::elf::{self, RunPath, Shipped};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::ile::binder::Abi;
use crate::manifest::{Target, TargetId};
use crate::native::toolchain::{Lib, binary_utility};

impl Assembly<'_> {
    pub fn add_object(&mut self, id: TargetId) -> Result<Object> {
        let target = self.built.project.target(id);
        let product = self.built.layout.product(target);
        let shipped = inspect_product(&self.built.project.workspace, &product)?;
        self.require_services(target, &shipped)?;
        let is_library = target.service().is_some();
        let folder = if is_library { &self.folders.lib } else { &self.folders.bin }.clone();
        let place = path::join(&folder, path::split(&product).1);

        let mut bytes = self.split_symbols(&product, &hex(&shipped.build_id))?;
        let run_path = self.set_run_path(&place, &mut bytes, false)?;
        let is_executable = !is_library || !self.is_for_debian;
        self.add(&place, File::Plain { bytes, is_executable })?;
        for link in target.service().into_iter().flat_map(|service| service.names.links()) {
            self.add(&path::join(&folder, &link.name), File::Link(link.target))?;
        }
        self.add_vendored_libraries(id, &shipped)?;

        let compiles = &self.built.plan.compiles[&id];
        let object = Object {
            name: target.name.clone(),
            build_id: hex(&shipped.build_id),
            own_hash: self.own_hash(id, &shipped, &run_path),
            compilers: compiles.iter().map(|compile| compile.compiler_release.clone()).collect(),
            options: compiles.iter().map(|compile| compile.flags()).collect(),
            linked_statically: self.static_inputs(id, &product)?,
            uses: shipped.note.uses,
            libraries: shipped.needed,
            abi: ObjectAbi(shipped.abi),
        };
        self.inventory.objects.insert(place, object.clone());
        Ok(object)
    }

    fn require_services(&self, target: &Target, shipped: &Shipped) -> Result<()> {
        let mut uses = shipped.note.uses.iter();
        match uses.find(|used| self.inventory.library(&used.soname()).is_none()) {
            None => Ok(()),
            Some(used) => {
                let message =
                    format!("{} needs {}, which the package leaves out", target.name, used.service);
                Err(Diagnostic::error(message).help("take it out of `exclude`"))
            }
        }
    }

    /// Returns the stripped object.
    fn split_symbols(&mut self, product: &str, build_id: &str) -> Result<Vec<u8>> {
        let workspace = &self.built.project.workspace;
        let words =
            binary_utility(self.built.project.setup(), &self.built.history.files, "objcopy")?;
        let objcopy = &words[0];
        let scratch = format!("{}/stripped~", self.built.layout.root);
        let extract = |option: &str| {
            let output = workspace
                .command(objcopy)
                .args(&words[1..])
                .args([option, product, &scratch])
                .output()
                .map_err(Diagnostic::io("run", objcopy))?;
            let bytes = workspace.read(&scratch).ok().filter(|_| output.status.success());
            workspace.discard_file(&scratch);
            bytes.ok_or_else(|| {
                Diagnostic::error(format!("{objcopy} cannot split {product}"))
                    .note(String::from_utf8_lossy(&output.stderr).trim())
                    .help("for another machine's programs, give a [platform] its `prefix` or `objcopy`, or set OBJCOPY")
            })
        };
        if let Some((folder, name)) = build_id.split_at_checked(2) {
            let place = format!("lib/debug/.build-id/{folder}/{name}.debug");
            self.symbols.insert(place, File::data(extract("--only-keep-debug")?));
        }
        extract("--strip-unneeded")
    }

    /// Returns the new run path if it differs from the built one.
    fn set_run_path(
        &self,
        place: &str,
        bytes: &mut [u8],
        is_vendored: bool,
    ) -> Result<Option<Vec<String>>> {
        let Some(built) = RunPath::of(bytes) else { return Ok(None) };

        let project = self.built.project.workspace.root();
        let mut folders = self.folders.run_path(path::split(place).0, &built.folders, project);
        // A library that bindery did not link has no room for a folder that it did not have.
        if is_vendored && !built.folders.iter().any(|folder| folder.contains("ORIGIN")) {
            folders.retain(|folder| folder != "$ORIGIN");
        }
        for folder in folders.iter().filter(|folder| folder.starts_with('/')) {
            let message = format!("{place} looks for libraries in {folder}, outside its prefix");
            let help = "name the library by a relative path in `libs` to ship it, or by its name to have the loader find it";
            self.listener
                .diagnostic(&Diagnostic::warning(message).code("package-run-path").help(help));
        }
        if !built.replace(bytes, &folders) {
            return Err(Diagnostic::error(format!(
                "{place} has no room for the run path {}",
                folders.join(":")
            ))
            .help("take `-rpath` out of its link flags, or choose a shorter --libdir"));
        }
        Ok((folders != built.folders).then_some(folders))
    }

    /// Shared libraries that `libs` names by relative paths are not on the machines that get the package.
    fn add_vendored_libraries(&mut self, id: TargetId, shipped: &Shipped) -> Result<()> {
        for lib in &self.built.plan.link_needs[&id].libs {
            let Some((path, soname)) = vendored_library(lib, &shipped.needed) else { continue };
            let place = path::join(&self.folders.lib, soname);
            let original = File::read(&self.built.project.workspace, path)?;
            let is_executable = original.is_executable() && !self.is_for_debian;
            let mut bytes = if self.is_for_debian {
                self.split_symbols(path, "")?
            } else {
                original.bytes().to_vec()
            };
            self.set_run_path(&place, &mut bytes, true)?;
            self.add(&place, File::Plain { bytes, is_executable })?;
        }
        Ok(())
    }

    /// The archives and object files from outside the build that have code in the product.
    fn static_inputs(&self, id: TargetId, product: &str) -> Result<Vec<StaticInput>> {
        let read = |path: &str| self.built.project.workspace.read(path);
        let product = read(product)?;
        let defined: FxHashSet<&[u8]> = elf::defined_names(&product).into_iter().collect();
        let root = &self.built.layout.root;
        let is_compiled = |path: &str| {
            ["obj", "bind"].iter().any(|folder| path.starts_with(&format!("{root}/{folder}/")))
        };
        let is_start_file =
            |path: &str| path.starts_with('/') && path::split(path).1.contains("crt");
        let mut inputs = BTreeSet::new();
        for path in self.read_by_link(id).into_iter().filter(|path| path::is_prebuilt(path)) {
            if is_compiled(path) || is_start_file(path) {
                continue;
            }
            // A link reads the C library's archives whether or not it takes anything from them.
            let bytes = read(path)?;
            if elf::defined_names(&bytes).iter().any(|name| defined.contains(name)) {
                inputs.insert(StaticInput {
                    name: path::split(path).1.to_owned(),
                    sha256: sha256(&bytes),
                });
            }
        }
        Ok(inputs.into_iter().collect())
    }

    /// A client is bound again whenever its service gains a signature, but needs no update for that.
    fn own_hash(&self, id: TargetId, shipped: &Shipped, run_path: &Option<Vec<String>>) -> String {
        let files = &self.built.history.files;
        let link = &self.built.plan.graph[self.built.plan.links[&id].action];
        let binders_files = format!("{}/bind/", self.built.layout.root);
        let is_own =
            |path: &&str| !path.starts_with(&binders_files) && !path::is_shared_library(path);
        let read = self.read_by_link(id).into_iter().filter(is_own);
        let contents: BTreeSet<Digest> =
            read.filter_map(|path| files.digest(files.name(path))).collect();
        let words = link.command().map(|command| command.arguments(link, files, 1).split_off(1));
        let slots = shipped.abi.as_ref().and_then(Abi::slots);
        // Old packages hold hashes of this very text, so what is new may only be added to it.
        let contents = contents.iter().map(Digest::to_string).collect::<Vec<_>>().join(", ");
        let rest = serde_json::json!([words, shipped.needed, shipped.note.modules, slots]);
        let mut text = format!("{{{contents}}}{rest}");
        if let Some(Abi::Names(library)) = &shipped.abi {
            text += &serde_json::json!(library).to_string();
        }
        text.extend(run_path.iter().flatten().map(String::as_str));
        Digest::of(text.as_bytes()).to_string()
    }
}

/// The path of a library that the package must carry, and the name under which it is needed.
pub fn vendored_library<'a>(lib: &'a Lib, needed: &'a [String]) -> Option<(&'a str, &'a str)> {
    let Lib::Shared(path) = lib else { return None };
    let name = path::split(path).1;
    let stem = format!("{}.so", name.rsplit_once(".so").map_or(name, |(stem, _)| stem));
    let soname = needed.iter().find(|needed| needed.starts_with(&stem))?;
    (!path.starts_with('/')).then_some((path, soname))
}
