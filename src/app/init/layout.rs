//! Divides the modules that work into targets, and writes their tables.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::plain_name;
use super::survey::Survey;
use super::trial::{Trial, Tried};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::ile::binder::Strength;

/// A `main` in one of these is a client of the project, not the project.
const SIDE_FOLDERS: [&str; 9] =
    ["test", "tests", "example", "examples", "contrib", "tools", "demo", "bench", "samples"];

fn is_aside(tried: &Tried) -> bool {
    tried.path().split('/').any(|folder| SIDE_FOLDERS.contains(&folder))
}

fn key(name: &str, items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<_> =
        items.into_iter().map(|item| toml::Value::from(item.as_ref()).to_string()).collect();
    match items.join(", ") {
        _ if items.is_empty() => String::new(),
        line if line.len() < 90 => format!("{name} = [{line}]\n"),
        _ => format!("{name} = [\n    {},\n]\n", items.join(",\n    ")),
    }
}

pub fn tables(name: &str, survey: &Survey, trial: &Trial) -> Result<String> {
    if trial.modules.is_empty() {
        let help = "give the macros and folders that they need in CPPFLAGS, and try again";
        return Err(Diagnostic::error("none of the sources compiles and links as it is").help(help));
    }
    let defaults = key("include", &survey.include)
        + &key("define", &trial.macros)
        + &key("libs", &trial.libraries);
    let mut text = if defaults.is_empty() { defaults } else { format!("[defaults]\n{defaults}\n") };
    let sources = |modules: &[&Tried]| key("sources", patterns(modules, survey));

    let (mains, others): (Vec<&Tried>, Vec<&Tried>) =
        trial.modules.iter().partition(|tried| tried.has_main());
    let own = others.iter().copied().filter(|tried| !is_aside(tried)).collect();
    let core = with_needs(own, &others, &[]);
    let core = if core.is_empty() && mains.is_empty() { others.clone() } else { core };
    let is_one_program = mains.len() == 1 && !is_aside(mains[0]);
    let has_service = !is_one_program
        && !needs_any(&core, &mains)
        && core.iter().any(|tried| tried.module.definitions.iter().any(|found| !found.is_hidden));
    let service = &service_name(name, &trial.libraries);
    if has_service {
        let advice = format!(
            "# `bindery exports {service}` prints a binder source, which keeps the interface stable."
        );
        text += &format!("[service.{service}]\n{}{advice}\nexports = \"all\"\n\n", sources(&core));
    }
    let mut taken = BTreeSet::new();
    for &main in &mains {
        let mut program = program_name(main.path(), (mains.len() == 1).then_some(name));
        while !taken.insert(program.clone()) {
            program += "-2";
        }
        let beside_service = with_needs(vec![main], &others, &core);
        let is_client = has_service && can_use(&beside_service, &core);
        let modules = match () {
            () if is_client => beside_service,
            () if is_one_program && !clashes(&[main], &core) => [&[main][..], &core].concat(),
            () => with_needs(vec![main], &others, &[]),
        };
        let uses = key("uses", (is_client && needs_any(&modules, &core)).then_some(service));
        text += &format!("[program.{program}]\n{}{uses}\n", sources(&modules));
    }
    for (path, cause) in &trial.left_out {
        text += &format!("# {path} is left out: {}\n", cause.replace(char::is_control, " "));
    }
    Ok(text.trim_end().to_owned() + "\n")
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

/// A wildcard for each folder that gives most of its files, so that new ones are found too.
fn patterns(modules: &[&Tried], survey: &Survey) -> Vec<String> {
    let group = |path: &str| {
        let extension = path.rsplit('.').next().unwrap_or_default();
        path::join(path::split(path).0, &format!("*.{extension}"))
    };
    let mut groups: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for tried in modules {
        groups.entry(group(tried.path())).or_default().insert(tried.path());
    }
    let mut patterns = Vec::new();
    for (wildcard, chosen) in groups {
        let is_left = |path: &&String| group(path) == wildcard && !chosen.contains(path.as_str());
        let rest: Vec<_> = survey.sources.iter().filter(is_left).collect();
        let has_plain_folder =
            !path::split(&wildcard).0.contains(['*', '?', '[', ']', '{', '}', '\\'])
                && !wildcard.starts_with('!');
        if has_plain_folder && rest.len() + 1 < chosen.len() {
            patterns.push(wildcard);
            patterns.extend(rest.iter().map(|path| format!("!{path}")));
        } else {
            patterns.extend(chosen.iter().map(|path| {
                if path.starts_with('!') { format!("./{path}") } else { (*path).to_owned() }
            }));
        }
    }
    patterns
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
