//! The last step: names become references, and patterns become files. Only it looks at the disk.

mod files;
mod members;
mod options;
mod order;
mod package;
mod profile;
mod scope;
mod service;
mod shell;
mod targets;
mod tasks;

pub use files::existing_or_generated;

use super::configure::Configured;
use super::parse::Manifest;
use super::project::{Project, Target};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;

pub fn resolve(
    workspace: &Workspace,
    Configured(manifest): Configured,
    profile: &str,
) -> Result<Project> {
    let text = &manifest.text;
    let rule_files = each(&manifest.rules, |file| files::existing_file(workspace, text, file))?;
    let defaults = options::resolve(workspace, &manifest.defaults, text)?;
    let profiles = profile::resolve(workspace, &manifest.profiles, &defaults, text)?;
    // An unknown profile is reported by whoever asks the project for it.
    let chosen = profiles.iter().find(|known| known.name == profile);
    let base = chosen.map_or(&defaults, |found| &found.options);

    let scope = scope::Scope::new(workspace, &manifest, profile)?;
    let tasks = each(&manifest.tasks, |table| tasks::resolve(&scope, "task", table))?;
    let tests = each(&manifest.tests, |table| tasks::resolve(&scope, "test", table))?;
    let modules = each(&manifest.modules, |table| targets::module(&scope, table))?;
    let directories = each(&manifest.directories, |table| targets::directory(&scope, table))?;
    let resolver = targets::Resolver::new(&scope, &modules, &directories, base);
    let mut targets = each(&manifest.targets, |table| resolver.target(table))?;

    let project = Project {
        workspace: workspace.clone(),
        warnings: unused_directories(&manifest, &targets),
        pgo: tasks::pgo(&scope, &manifest.pgo)?,
        package: package::resolve(&scope, &manifest.package)?,
        build_order: order::build_order(text, &mut targets, &modules, &tasks)?,
        libraries: scope.members.libraries,
        manifest: manifest.text,
        name: manifest.name,
        version: manifest.version,
        remote: manifest.remote,
        rule_files,
        profiles,
        targets,
        tasks,
        tests,
        modules,
        directories,
    };
    project.check_parameters()?;
    Ok(project)
}

fn each<T, U>(written: &[T], resolve: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    written.iter().map(resolve).collect()
}

fn unused_directories(manifest: &Manifest, targets: &[Target]) -> Vec<Diagnostic> {
    let is_used = |at| targets.iter().any(|target| target.directories.contains(&at));
    let unused = manifest.directories.iter().enumerate().filter(|&(at, _)| !is_used(at));
    let warnings = unused.map(|(_, table)| {
        Diagnostic::warning(format!("no target searches `{}`", table.name.value))
            .code("no-effect")
            .at(manifest.text.locate(table.name.span.clone()))
            .help("list it in a target's `binding-directories`, or remove it")
    });
    warnings.collect()
}
