//! The last step: names become references, and patterns become files.

mod configured_file;
mod files;
mod members;
mod named_in_cl;
mod names;
mod options;
mod order;
mod package;
mod scope;
mod service;
mod shell;
mod targets;
mod tasks;
mod test_cases;
mod usage;

use std::sync::Arc;

pub use files::existing_or_generated;

use super::configuration::Configuration;
use super::configure::{Configured, Part};
use super::layers::{Layers, Selection};
use super::options::Options;
use super::parse::profile::lineage;
use super::project::{Finding, Project, Switch, Task};
use super::source::Manifests;
use super::target::{Directory, Module, Target, TargetId, TaskId};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use names::Names;
use scope::Scope;

/// The things of all parts, in the order of `Names`.
#[derive(Default)]
struct Things {
    targets: Vec<Target>,
    tasks: Vec<Task>,
    tests: Vec<Task>,
    modules: Vec<Module>,
    directories: Vec<Directory>,
}

pub fn resolve(
    workspace: &Workspace,
    Configured { manifests, mut parts, answers, mut warnings }: Configured,
    configuration: &Configuration,
) -> Result<Project> {
    let text = &manifests;
    let top = &parts[0];
    let rule_files = top.head.rules.iter().map(|file| files::existing_file(workspace, text, file));
    let rule_files = rule_files.collect::<Result<_>>()?;
    let layers = parts.iter().map(|part| find_folders(workspace, part, configuration, text));
    let layers = layers.collect::<Result<Vec<_>>>()?;
    let selection = Selection { lineage: &top.lineage, platform: configuration.platform() };
    let base = |at: usize| Arc::new(layers[at].base((at > 0).then_some(&layers[0]), selection));
    let bases: Vec<_> = (0..parts.len()).map(base).collect();

    let names = Names::new(&parts, &configuration.folder(), text)?;
    let scopes =
        (0..parts.len()).map(|at| Scope::new(workspace, text, configuration, &names, (&parts, at)));
    let scopes = scopes.collect::<Result<Vec<_>>>()?;
    let Things { mut targets, tasks, tests, modules, directories } = things(&scopes, &bases)?;
    let is_empty = targets.is_empty() && tasks.is_empty() && tests.is_empty() && modules.is_empty();
    if is_empty
        && directories.is_empty()
        && top.manifest.disabled.is_empty()
        && top.checks.is_empty()
    {
        let help = "add a line `[program.NAME]`, and below it `sources = [\"src/*.c\"]`";
        return Err(text.error(0..0, "there is nothing to build").help(help));
    }
    let build_order = order::build_order(text, &mut targets, &modules, &tasks)?;
    usage::spread(&mut targets, &build_order);
    warnings.extend(idle_tables(&parts, &targets, text));

    let profiles = top.head.profiles.iter().map(|profile| {
        let lineage = &lineage(&top.head.profiles, &profile.name);
        layers[0].base(None, Selection { lineage, ..selection })
    });
    let project = Project {
        workspace: workspace.clone(),
        configuration: configuration.clone(),
        platform: top.head.platform(configuration)?.cloned(),
        name: top.head.name.clone(),
        version: top.head.version.clone(),
        profiles: profiles.collect(),
        base: Options::clone(&bases[0]),
        switches: parts.iter().flat_map(switches).collect(),
        findings: parts.iter().flat_map(findings).collect(),
        conditional_services: parts
            .iter()
            .flat_map(|it| it.manifest.conditional_services.clone())
            .collect(),
        pgo: tasks::pgo(&scopes[0], &top.manifest.pgo)?,
        package: package::resolve(&scopes[0], &top.manifest.package)?,
        libraries: scopes.into_iter().flat_map(|scope| scope.members.libraries).collect(),
        remote: parts.swap_remove(0).head.remote,
        manifest: manifests,
        answers,
        warnings,
        build_order,
        rule_files,
        targets,
        tasks,
        tests,
        modules,
        directories,
    };
    project.check_parameters()?;
    Ok(project)
}

/// The folders of another platform need not be on this machine.
fn find_folders(
    workspace: &Workspace,
    part: &Part,
    configuration: &Configuration,
    text: &Manifests,
) -> Result<Layers> {
    let mut layers = part.layers.clone();
    let platform = configuration.platform();
    layers.platforms.retain(|(name, _)| Some(name.as_str()) == platform);
    for layer in layers.iter_mut() {
        *layer = options::resolve(workspace, layer, text)?;
    }
    Ok(layers)
}

/// `bases` has the options that each part starts from.
fn things(scopes: &[Scope], bases: &[Arc<Options>]) -> Result<Things> {
    let mut all = Things::default();
    for (scope, base) in scopes.iter().zip(bases) {
        let manifest = &scope.part.manifest;
        for table in &manifest.tasks {
            all.tasks.push(tasks::resolve(scope, table, TaskId(all.tasks.len()))?);
        }
        for table in &manifest.files {
            all.tasks.push(configured_file::resolve(scope, table, TaskId(all.tasks.len()))?);
        }
        for table in &manifest.modules {
            all.modules.push(targets::module(scope, table, base)?);
        }
        for table in &manifest.directories {
            all.directories.push(targets::directory(scope, table)?);
        }
    }
    let resolver =
        |at: usize| targets::Resolver::new(&scopes[at], &all.modules, &all.directories, &bases[at]);
    let resolvers: Vec<_> = (0..scopes.len()).map(resolver).collect();
    for (scope, resolver) in scopes.iter().zip(&resolvers) {
        for table in &scope.part.manifest.targets {
            let at = all.targets.len();
            all.targets.push(resolver.target(table, TargetId(at), &scope.names.targets[at])?);
        }
    }
    // The programs that tests make come after all that have a table.
    for (scope, resolver) in scopes.iter().zip(&resolvers) {
        for table in &scope.part.manifest.tests {
            all.tests.extend(test_cases::resolve(scope, resolver, table, &mut all.targets)?);
        }
    }
    Ok(all)
}

fn switches(part: &Part) -> impl Iterator<Item = Switch> {
    part.head.options.iter().zip(&part.values).map(|(option, value)| Switch {
        name: part.place.qualified(&option.name),
        value: value.clone(),
        default: option.default.clone(),
        choices: option.choices.clone(),
        help: option.help.clone(),
    })
}

fn findings(part: &Part) -> impl Iterator<Item = Finding> {
    part.checks.iter().cloned().map(|(name, question, value)| Finding {
        name: part.place.qualified(&name),
        question,
        value,
    })
}

fn idle_tables(parts: &[Part], targets: &[Target], text: &Manifests) -> Vec<Diagnostic> {
    let warn = |message: String, span, help| {
        Diagnostic::warning(message).code("no-effect").at(text.locate(span)).help(help)
    };
    let is_used = |at| targets.iter().any(|target| target.directories.contains(&at));
    let directories = parts.iter().flat_map(|part| &part.manifest.directories).enumerate();
    let directories = directories.filter(|&(at, _)| !is_used(at)).map(|(_, table)| {
        let help = "list it in a target's `binding-directories`, or remove it";
        warn(format!("no target searches `{}`", table.name.value), table.name.span.clone(), help)
    });
    let has_no_rules = parts[0].head.rules.is_empty();
    let rules =
        parts[1..].iter().filter_map(|part| part.head.rules.first()).filter(|_| has_no_rules);
    let rules = rules.map(|file| {
        let message = "only the top project's rule files count".to_owned();
        warn(message, file.span.clone(), "name it in the `rules` of the top build.toml")
    });
    directories.chain(rules).collect()
}
