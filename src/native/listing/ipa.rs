//! The IPA listing. A link tells what it optimized only when asked to, and not at all for what
//! ThinLTO had in its cache, so the target is linked once more, to one side.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Stdio;

use serde::Serialize;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::Files;
use crate::ile::binder::demangle::{identifier, readable};
use crate::ile::binder::{Module, ModuleName};
use crate::manifest::TargetId;
use crate::native::plan::Plan;
use crate::native::plan::layout::Layout;

#[derive(Serialize)]
pub struct Ipa {
    /// The modules that are bound but take no part.
    pub excluded: Vec<String>,
    pub inlined: Vec<Inlined>,
    pub pruned: Vec<Pruned>,
    /// The symbols of each.
    pub partitions: Vec<Vec<String>>,
}

#[derive(Serialize)]
pub struct Inlined {
    pub procedure: String,
    pub module: String,
    pub into: String,
    pub times: usize,
}

#[derive(Serialize)]
pub struct Pruned {
    pub procedure: String,
    pub module: String,
    pub inlined: bool,
}

/// A call that was inlined, and whether it crossed modules if the compiler says.
struct Call<'a> {
    callee: &'a str,
    caller: &'a str,
    crosses: Option<bool>,
}

impl Ipa {
    /// `None` if the target has no IPA.
    pub fn of(plan: &Plan, id: TargetId, files: &Files, layout: &Layout) -> Result<Option<Self>> {
        let workspace = &files.workspace;
        let Some(link) = plan.links.get(&id) else { return Ok(None) };
        let action = &plan.graph[link.action];
        let spec = &plan.specs[&id];
        let Some((flags, command)) = link.ipa_records.as_ref().zip(action.command()) else {
            return Ok(None);
        };
        let folder = format!("{}/listing", layout.notes);
        let product = files.text(action.id());
        workspace.discard_folder(&folder);
        workspace.create_folder(&folder)?;
        let redirect = |word: &String| {
            let word = word.replace(&format!("{product}~"), &format!("{folder}/product"));
            command.tool_cache().map_or(word.clone(), |cache| word.replace(cache, &folder))
        };
        let words: Vec<_> = command.arguments(action, files, 1).iter().map(redirect).collect();
        let mut linker = command.environment.command(workspace, &words[0]);
        linker.args(&words[1..]).args(flags).stdin(Stdio::null());
        let output = linker.output().map_err(Diagnostic::io("run", &words[0]))?;
        let remarks =
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let dump = fs::read_to_string(workspace.path(format!("{folder}/product.wpa.000i.cgraph")))
            .unwrap_or_default();
        let linked = workspace.read(&format!("{folder}/product"));
        workspace.discard_folder(&folder);
        let linked = linked.map_err(|_| {
            Diagnostic::error("the link for the IPA listing failed").note(remarks.trim())
        })?;
        let linked = crate::abi::elf::read_module(&ModuleName::new(None, product), &linked)?.0;

        let loaded = spec.load(files)?;
        let binding = loaded.bind();
        let (optimized, excluded): (Vec<_>, Vec<_>) = binding
            .bound_modules()
            .partition(|&(at, _)| spec.modules.get(at).is_some_and(|module| module.has_ipa));
        let optimized: Vec<_> = optimized.into_iter().map(|(_, module)| module).collect();
        let excluded = excluded.iter().map(|(_, module)| module.name.to_string()).collect();
        Ok(Some(Self { excluded, ..Self::from_records(&optimized, &remarks, &dump, &linked) }))
    }

    fn from_records(modules: &[&Module], remarks: &str, dump: &str, linked: &Module) -> Self {
        let calls: Vec<Call> = remarks.lines().filter_map(call).collect();
        let callees: BTreeSet<&str> = calls.iter().map(|call| call.callee).collect();
        let left: BTreeSet<&str> =
            linked.procedures().chain(&linked.locals).map(|symbol| original(symbol)).collect();
        let procedures = modules
            .iter()
            .flat_map(|module| module.procedures().map(move |symbol| (module, &**symbol)));
        let gone: Vec<_> = procedures.filter(|(_, symbol)| !left.contains(symbol)).collect();
        let pruned = gone.iter().map(|&(module, symbol)| Pruned {
            procedure: readable(symbol).into_owned(),
            module: module.name.to_string(),
            inlined: callees.contains(symbol) || callees.contains(identifier(symbol).as_str()),
        });

        let listed =
            dump.lines().filter_map(|line| line.trim_start().strip_prefix("Symbols in partition:"));
        let is_left = |symbol: &&str| gone.iter().all(|(_, name)| name != symbol);
        let mut partitions: Vec<_> = listed
            .map(|line| sorted_names(line.split_whitespace().map(original).filter(is_left)))
            .collect();
        if partitions.is_empty() {
            // ThinLTO makes a partition of each module.
            let symbols = modules
                .iter()
                .map(|module| module.procedures().chain(&module.locals).map(String::as_str));
            partitions = symbols
                .map(|own| sorted_names(own.filter(|symbol| left.contains(symbol))))
                .collect();
        }
        let inlined = inlined_across_modules(modules, &calls);
        Self { excluded: Vec::new(), inlined, pruned: pruned.collect(), partitions }
    }
}

fn inlined_across_modules(modules: &[&Module], calls: &[Call]) -> Vec<Inlined> {
    // GCC names a C++ procedure by its identifier alone.
    let mut homes: BTreeMap<String, &Module> = BTreeMap::new();
    for &module in modules.iter().rev() {
        let symbols = module.procedures().chain(&module.locals);
        homes.extend(
            symbols.flat_map(|symbol| [(identifier(symbol), module), (symbol.clone(), module)]),
        );
    }
    let home = |symbol: &str| homes.get(symbol).map(|module| module.name.to_string());
    let mut crossing: BTreeMap<(&str, &str), usize> = BTreeMap::new();
    for Call { callee, caller, crosses } in calls {
        if crosses.unwrap_or_else(|| home(callee).is_some_and(|own| Some(own) != home(caller))) {
            *crossing.entry((callee, caller)).or_default() += 1;
        }
    }
    let inlined = crossing.into_iter().map(|((callee, caller), times)| Inlined {
        procedure: readable(callee).into_owned(),
        module: home(callee).unwrap_or_else(|| "another module".to_owned()),
        into: readable(caller).into_owned(),
        times,
    });
    inlined.collect()
}

fn sorted_names<'a>(symbols: impl Iterator<Item = &'a str>) -> Vec<String> {
    let names: BTreeSet<String> = symbols.map(|symbol| readable(symbol).into_owned()).collect();
    names.into_iter().collect()
}

/// Without a clone's suffix, a version, or GCC's number.
fn original(symbol: &str) -> &str {
    symbol.split(['.', '/', '@']).next().unwrap_or(symbol)
}

/// From GCC's "Inlined a/1 into b/2 .. (cross module)", or LLVM's "'a' inlined into 'b'".
fn call(line: &str) -> Option<Call<'_>> {
    if let Some((_, rest)) = line.split_once(" Inlined ") {
        let (callee, caller) = rest.split_once(" into ")?;
        return Some(Call {
            callee: original(callee),
            caller: original(caller),
            crosses: Some(rest.contains("(cross module)")),
        });
    }
    let (before, after) = line.split_once("' inlined into '")?;
    Some(Call {
        callee: original(before.rsplit('\'').next()?),
        caller: original(after.split('\'').next()?),
        crosses: None,
    })
}
