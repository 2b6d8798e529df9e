//! The targets and files that `[package]` names.

use super::scope::Scope;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::{path, wording};
use crate::manifest::parse::package::PackageTable;
use crate::manifest::path::ProjectPath;
use crate::manifest::project::Package;
use crate::manifest::reader::Setting;
use crate::manifest::target::{Need, TargetId, TaskId};

pub fn resolve(scope: &Scope, table: &PackageTable) -> Result<Package> {
    let excluded = table.exclude.iter().map(|name| targets_called(scope, name));
    let excluded = excluded.collect::<Result<Vec<_>>>()?.concat();
    // A package may take the outputs of any task.
    let tasks: Vec<_> =
        (0..scope.names.tasks.len()).map(|at| (Need::Task(TaskId(at)), 0..0)).collect();
    let mut files = Vec::new();
    for (folder, patterns) in &table.files {
        for file in scope.files(patterns, &tasks, Vec::new())? {
            let pattern = patterns.iter().find(|pattern| pattern.span == file.span);
            let pattern = pattern.map_or("", |pattern| &pattern.value);
            let name = name_in_package(scope.workspace, &file.value, pattern);
            files.push((path::normalize(&path::join(folder, name)), file.value));
        }
    }
    Ok(Package {
        description: table.description.clone(),
        license: table.license.clone(),
        maintainer: table.maintainer.clone(),
        depends: table.depends.clone(),
        excluded,
        files,
    })
}

fn targets_called(scope: &Scope, Setting { value, span }: &Setting) -> Result<Vec<TargetId>> {
    let named = scope
        .targets()
        .filter(|(kind, name, _)| name == value || format!("{kind}:{name}") == *value);
    let named: Vec<_> = named.map(|(.., id)| id).collect();
    if named.is_empty() && scope.disabled_kind(value.rsplit(':').next().unwrap_or(value)).is_none()
    {
        let error = scope.text.error(span.clone(), format!("there is no target `{value}`"));
        let names = scope.targets().map(|(_, name, _)| name);
        return Err(error.help(wording::suggestion(value, "targets", names)));
    }
    Ok(named)
}

/// What a wildcard matches keeps its folders.
fn name_in_package<'a>(workspace: &Workspace, file: &'a str, pattern: &str) -> &'a str {
    let pattern = ProjectPath::pattern(workspace, pattern);
    let plain = pattern.split(['*', '?', '[', '{']).next().unwrap_or_default();
    let fixed = plain.rfind('/').map_or("", |slash| &plain[..=slash]);
    let below = file.strip_prefix(fixed).filter(|_| workspace.within_out(file).is_none());
    below.unwrap_or(path::split(file).1)
}

#[test]
fn a_file_keeps_the_folders_that_a_wildcard_matches() {
    let name = |file, pattern| name_in_package(&Workspace::of_process(), file, pattern);
    assert_eq!(name("docs/api/a.md", "./docs//**/*.md"), "api/a.md");
    assert_eq!(name("docs/api/a.md", "docs/api/a.md"), "a.md");
    assert_eq!(name("out/dev/task/t/a.md", "*.md"), "a.md");
}
