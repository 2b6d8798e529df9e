//! Warns of what works with `cc -shared`, but not with the keys that a service has.

use serde_json::json;

use super::Planner;
use super::load::Loaded;
use super::spec::BindSpec;
use crate::abi::elf;
use crate::base::diagnostic::Diagnostic;
use crate::base::wording;
use crate::ile::binder::demangle::readable;
use crate::ile::binder::{Binding, Interface, Provider};
use crate::manifest::{List, Options, Service, Target};
use crate::native::toolchain::Linker;

impl Planner<'_> {
    pub(super) fn warn_of_overridden_flags(
        &mut self,
        target: &Target,
        linker: &Linker,
        options: &Options,
    ) {
        let Some(service) = target.service() else { return };
        let words = linker.linker_words();
        for (at, word) in words.iter().enumerate() {
            let (option, value) =
                word.split_once('=').unwrap_or((word, words.get(at + 1).unwrap_or(&"")));
            let Some((cause, help)) = objection(&target.name, service, option, value) else {
                continue;
            };
            let lists = [List::LinkFlags, List::Flags].map(|list| options.list(list));
            let written = lists.into_iter().flatten().find(|flag| flag.value.contains(option));
            let warning =
                Diagnostic::warning(format!("`{option}` {cause}")).code("link-flag").help(help);
            self.plan.warnings.push(match written {
                Some(flag) => warning.at(self.project.manifest.locate(flag.span.clone())),
                None => warning.note("it comes from LDFLAGS, pkg-config or a response file"),
            });
        }
    }
}

/// What is wrong with one of the linker's options, and what to write instead.
fn objection(name: &str, service: &Service, option: &str, value: &str) -> Option<(String, String)> {
    let has_slots = !service.exports.is_by_name();
    match option.strip_prefix('-')?.trim_start_matches('-') {
        "soname" | "h" if value != service.names.soname() => {
            let version = value.split_once(".so.").map_or("1", |(_, version)| version);
            let mut keys = format!("`soversion = \"{version}\"`");
            let own_name =
                value.strip_prefix("lib").and_then(|rest| Some(rest.split_once(".so")?.0));
            if let Some(other) = own_name.filter(|other| *other != name) {
                keys += &format!(" in a service that is called `{other}`");
            } else if version.contains('.') {
                keys += &format!(" and `soname = \"lib{name}.so.{version}\"`");
            }
            Some((
                format!(
                    "gives service {name} the soname {value}, but no file or link gets that name"
                ),
                format!("remove the flag, and write {keys}"),
            ))
        }
        "version-script" if has_slots => Some((
            format!(
                "cannot choose the exports of service {name}: its signatures are its symbol versions"
            ),
            format!("remove the flag, and write `exports = \"{value}\"`"),
        )),
        "default-symver" if has_slots => Some((
            format!("has no effect on service {name}: its signatures are its symbol versions"),
            "remove the flag, or write `exports = \"visible\"`".to_owned(),
        )),
        _ => None,
    }
}

/// The C and C++ libraries ask for their own names in their own versions, so they never reach a
/// symbol that has a signature. A second `malloc` then corrupts the heap.
pub fn shadowed_runtime_names(
    spec: &BindSpec,
    interface: &Interface,
    loaded: &Loaded,
    binding: &Binding,
) -> Option<Diagnostic> {
    let mut names: Vec<&str> = interface.symbols().map(|symbol| &*symbol.name).collect();
    let own = names.iter().copied().collect();
    let taken_by = |path: &String| elf::exported_among(loaded.workspace.open(path).ok()?, &own);
    let taken: Vec<_> = spec.runtime.libraries.iter().filter_map(taken_by).flatten().collect();
    names.retain(|name| taken.contains(name));
    let location = match binding.providers.get(names.first()?) {
        Some(&Provider::Module(at)) => loaded.locate(at, names[0], false),
        _ => None,
    };
    let listed = wording::list(names.iter().map(|name| readable(name)));
    let message = format!("service {} exports {listed}, as the C or C++ library does", spec.name);
    let warning = Diagnostic::warning(message)
        .code("runtime-name")
        .at(location)
        .note("a name with a signature does not replace the library's for all code, so the program uses both")
        .help("to replace it, write `exports = \"visible\"` or name a version script; otherwise rename it")
        .details(json!({"service": spec.name, "symbols": names}));
    Some(warning)
}
