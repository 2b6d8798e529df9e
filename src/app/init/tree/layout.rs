//! Divides the modules that work into targets.

use std::collections::BTreeSet;
use std::path::Path;

use super::survey::{Purpose, Survey};
use super::trial::{Trial, Tried};
use crate::app::init::draft::{Key, Kind, Lists, Table, free_name, plain_name};
use crate::base::path;
use crate::ile::binder::Strength;

pub fn tables(name: &str, survey: &Survey, trial: &Trial) -> Vec<Table> {
    let mut options = Lists::default();
    options.add_all(Key::Include, &survey.include);
    options.add_all(Key::Define, trial.macros.iter().copied());
    options.add_all(Key::Libs, trial.libraries.iter().copied());
    let table = |kind, name: &str, modules: &[&Tried]| {
        let mut table = Table { lists: options.clone(), ..Table::new(kind, name) };
        table.lists.add_all(Key::Sources, modules.iter().map(|tried| tried.path()));
        table
    };

    let (mains, others): (Vec<&Tried>, Vec<&Tried>) =
        trial.modules.iter().partition(|it| it.has_main());
    let own = own_modules(&others, &mains, trial);
    let is_one_program = matches!(mains[..], [only] if only.purpose() == Purpose::Own);
    let core = without_callers_of(&mains, own.clone(), trial);
    let has_service = !is_one_program
        && core.iter().any(|tried| tried.module.definitions.iter().any(|found| !found.is_hidden));
    let service = &service_name(name, &trial.libraries);
    let mut tables = Vec::new();
    if has_service {
        let settings = vec![("exports", "visible".into())];
        tables.push(Table { settings, ..table(Kind::Service, service, &core) });
    }
    for &main in &mains {
        let is_taken = |name: &str| {
            tables.iter().any(|it: &Table| it.kind == Kind::Program && it.name == name)
        };
        let program =
            free_name(&program_name(main.path(), (mains.len() == 1).then_some(name)), is_taken);
        let candidates: Vec<_> = others
            .iter()
            .copied()
            .filter(|it| it.purpose() <= main.purpose().max(Purpose::Auxiliary))
            .collect();
        let beside_service = with_needs(vec![main], &candidates, &core);
        let is_client = has_service && can_use(&beside_service, &core);
        let modules = match () {
            () if is_client => beside_service,
            () if is_one_program && !clashes(&[main], &own) => [&[main][..], &own].concat(),
            () => with_needs(vec![main], &candidates, &[]),
        };
        let mut table = table(Kind::Program, &program, &modules);
        table
            .lists
            .add_all(Key::Uses, (is_client && needs_any(&modules, &core)).then_some(service));
        tables.push(Table {
            is_installed: main.purpose() != Purpose::Client || !has_service,
            ..table
        });
    }
    tables
}

/// The project's own code, with the auxiliary code that it needs. No client is ever among it,
/// unless there is nothing else.
fn own_modules<'a>(others: &[&'a Tried], mains: &[&Tried], trial: &Trial) -> Vec<&'a Tried> {
    let of = |purpose| others.iter().copied().filter(move |tried| tried.purpose() == purpose);
    let is_wanted = |tried: &&Tried| tried.names().any(|name| !trial.from_system.contains(name));
    let auxiliary: Vec<_> = of(Purpose::Auxiliary).filter(is_wanted).collect();
    let own = with_needs(of(Purpose::Own).collect(), &auxiliary, &[]);
    if own.is_empty() && mains.is_empty() { others.to_vec() } else { own }
}

/// A module that calls back into a program is part of that program, and so are its own callers.
fn without_callers_of<'a>(
    mains: &[&'a Tried],
    mut modules: Vec<&'a Tried>,
    trial: &Trial,
) -> Vec<&'a Tried> {
    let mut elsewhere: BTreeSet<&String> = defined(mains);
    loop {
        let own = defined(&modules);
        let is_missing = |name: &String| {
            elsewhere.contains(name) && !own.contains(name) && !trial.from_system.contains(name)
        };
        let callers: Vec<_> =
            modules.extract_if(.., |tried| tried.imports().any(is_missing)).collect();
        if callers.is_empty() {
            return modules;
        }
        elsewhere.extend(defined(&callers));
    }
}

/// The file gets `lib` in front anyway, and must not hide a library of the system that it needs.
fn service_name(project: &str, libraries: &[&str]) -> String {
    let short = project.strip_prefix("lib").filter(|rest| rest.starts_with(char::is_alphanumeric));
    let name = short.unwrap_or(project);
    if libraries.contains(&name) { format!("{name}-own") } else { name.to_owned() }
}

/// That of its source. A `main.c` takes that of its folder, or `project` if it is the only one.
fn program_name(source: &str, project: Option<&str>) -> String {
    match (Path::new(source).file_stem(), project) {
        (Some(stem), _) if stem != "main" => plain_name(&stem.to_string_lossy()),
        (_, Some(project)) => project.to_owned(),
        _ => plain_name(path::split(path::split(source).0).1),
    }
}

fn defined<'a>(modules: &[&'a Tried]) -> BTreeSet<&'a String> {
    let definitions = modules.iter().flat_map(|tried| &tried.module.definitions);
    definitions.map(|found| &found.symbol.name).collect()
}

fn unmet<'a>(modules: &[&'a Tried]) -> BTreeSet<&'a String> {
    let imported: BTreeSet<_> =
        modules.iter().flat_map(|tried| &tried.module.imports).map(|import| &import.name).collect();
    &imported - &defined(modules)
}

fn needs_any(modules: &[&Tried], providers: &[&Tried]) -> bool {
    !unmet(modules).is_disjoint(&defined(providers))
}

fn clashes(modules: &[&Tried], others: &[&Tried]) -> bool {
    let theirs: BTreeSet<_> = others.iter().flat_map(|tried| tried.strong_names()).collect();
    modules.iter().flat_map(|tried| tried.strong_names()).any(|name| theirs.contains(name))
}

/// Whether a service of `core` would export all that the modules need of it, and nothing that they have.
fn can_use(modules: &[&Tried], core: &[&Tried]) -> bool {
    let wanted = unmet(modules);
    let mut definitions = core.iter().flat_map(|tried| &tried.module.definitions);
    !clashes(modules, core)
        && !definitions.any(|found| {
            (found.is_hidden || found.strength == Strength::Merged)
                && wanted.contains(&found.symbol.name)
        })
}

/// The modules, and those of `candidates` that they need for what `given` lacks.
fn with_needs<'a>(
    mut modules: Vec<&'a Tried>,
    candidates: &[&'a Tried],
    given: &[&'a Tried],
) -> Vec<&'a Tried> {
    loop {
        let wanted = &unmet(&modules) - &defined(given);
        let provides = |tried: &&&Tried| {
            tried.module.definitions.iter().any(|found| wanted.contains(&found.symbol.name))
        };
        let more: Vec<_> = candidates.iter().filter(provides).copied().collect();
        if more.is_empty() {
            return modules;
        }
        modules.extend(more);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_named_without_lib_and_unlike_the_libraries_that_it_needs() {
        assert_eq!(service_name("libpng", &["z"]), "png");
        assert_eq!(service_name("lib-x", &[]), "lib-x");
        assert_eq!(service_name("libz", &["z"]), "z-own");
    }

    #[test]
    fn a_program_is_named_for_its_source_unless_that_is_main() {
        assert_eq!(program_name("src/my tool.c", Some("bank")), "my-tool");
        assert_eq!(program_name("src/main.c", Some("bank")), "bank");
        assert_eq!(program_name("tools/dump/main.c", None), "dump");
    }
}
