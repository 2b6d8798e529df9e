//! The binder's own work before a link: it reads the modules and the binder source, and writes
//! what the linker and the clients need.

use std::fs;

use rustc_hash::FxHashSet;

use crate::binder::{self, Interface, Module};
use crate::diagnostic::{Diagnostic, Result};
use crate::elf::{self, Glue, Machine, Note, Used};
use crate::engine::{Files, Step};
use crate::manifest::Exports;
use crate::source::Text;
use crate::toolchain::response_file;

/// Reports on a binder source by itself, and writes its signatures.
pub struct CheckSource {
    pub path: String,
}

impl Step for CheckSource {
    fn run(&self, _: &Files, report: &mut Vec<Diagnostic>) -> Option<Vec<Vec<u8>>> {
        let text = Text::read(&self.path).map_err(|error| report.push(error)).ok()?;
        Some(vec![binder::parse(&text, report)?.signature_lines().into_bytes()])
    }
}

#[derive(Debug)]
pub struct Resolve {
    pub name: String,
    /// `None` for a program.
    pub exports: Option<Exports>,
    /// Each module's source and object.
    pub modules: Vec<(String, String)>,
    pub used_interfaces: Vec<String>,
    pub glue: String,
}

impl Step for Resolve {
    /// The list of modules and the glue; for a service also the version script, interface and stub.
    fn run(&self, _: &Files, report: &mut Vec<Diagnostic>) -> Option<Vec<Vec<u8>>> {
        self.resolve(report).unwrap_or_else(|error| {
            report.push(error);
            None
        })
    }
}

impl Resolve {
    fn resolve(&self, report: &mut Vec<Diagnostic>) -> Result<Option<Vec<Vec<u8>>>> {
        let read = |path: &str| fs::read(path).map_err(Diagnostic::io("read", path));
        let objects =
            self.modules.iter().map(|(source, object)| elf::read_module(source, &read(object)?));
        let (modules, machines): (Vec<Module>, Vec<Machine>) = objects.collect::<Result<_>>()?;
        let modules = Vec::from_iter(&modules);
        let services = self.used_interfaces.iter().map(|path| {
            serde_json::from_slice(&read(path)?)
                .map_err(|error| Diagnostic::io("read", path)(error.into()))
        });
        let services: Vec<Interface> = services.collect::<Result<_>>()?;

        let interface = match &self.exports {
            None => None,
            Some(exports) => match self.export(exports, &modules, report)? {
                None => return Ok(None),
                filled => filled,
            },
        };
        let note = Note {
            name: self.name.clone(),
            modules: modules.iter().map(|module| module.name.clone()).collect(),
            uses: services
                .iter()
                .map(|used| Used { service: used.service.clone(), signature: used.signature })
                .collect(),
            interface,
        };
        let glue = Glue { note: &note, needed_anchors: &needed_anchors(&modules, &services) };
        let objects = self.modules.iter().map(|(_, object)| object).chain([&self.glue]);
        let mut outputs =
            vec![response_file(objects.map(String::as_str)).into_bytes(), glue.write(machines[0])?];
        if let Some(interface) = &note.interface {
            let description =
                serde_json::to_vec(interface).expect("an interface holds only plain data");
            outputs.extend([
                interface.version_script().into_bytes(),
                description,
                elf::write_stub(interface, machines[0])?,
            ]);
        }
        Ok(Some(outputs))
    }

    fn export(
        &self,
        exports: &Exports,
        modules: &[&Module],
        report: &mut Vec<Diagnostic>,
    ) -> Result<Option<Interface>> {
        let Exports::BinderSource(path) = exports else {
            return binder::export_all(&self.name, modules).map(Some);
        };
        let text = Text::read(path)?;
        // `CheckSource` has shown these already, unless the file has been broken since.
        let mut messages = Vec::new();
        let Some(source) = binder::parse(&text, &mut messages) else {
            report.append(&mut messages);
            return Ok(None);
        };
        Ok(binder::fill_slots(&self.name, (&text, &source), modules, report))
    }
}

fn needed_anchors(modules: &[&Module], services: &[Interface]) -> Vec<String> {
    let imported: FxHashSet<&str> = modules
        .iter()
        .flat_map(|module| &module.imports)
        .map(|import| import.name.as_str())
        .collect();
    let gives_data = |service: &&Interface| {
        service
            .symbols()
            .any(|symbol| !symbol.is_procedure() && imported.contains(symbol.name.as_str()))
    };
    services
        .iter()
        .filter(gives_data)
        .filter_map(|service| service.anchor(service.signature))
        .collect()
}
