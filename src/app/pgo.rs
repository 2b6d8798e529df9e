//! The steps of profile-guided optimization: instrument, train, store the counts.

use std::fs;
use std::process::Stdio;

use crate::app::build::Session;
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::binder::demangle::readable;
use crate::manifest::{INSTRUMENTED, Project};
use crate::native::optimize::store::{self, Description, Procedure};
use crate::native::optimize::{gcov, llvm};
use crate::native::plan::Plan;
use crate::native::toolchain::Profiler;

const HOTTEST: usize = 20;

/// Where instrumented files write, by `rules/counts.c`.
pub fn counts_folder(project: &Project) -> String {
    format!("{}/counts", instrumented_folder(project))
}

fn instrumented_folder(project: &Project) -> String {
    project.configuration.in_profile(INSTRUMENTED).folder()
}

/// Builds the instrumented variant, with no counts yet. Returns the plan if all went well.
pub fn collect(session: &mut Session) -> Result<Option<Plan>, Failure> {
    let workspace = session.workspace;
    let Some(plan) = session.build(&[])? else { return Ok(None) };
    let files = session.files();
    let mut description = Description::new(&profiler(&plan).map_err(Diagnostic::usage)?.compiler);
    for module in &plan.profiled {
        let read =
            session.history.files_listed(module.object).into_iter().map(|file| files.text(file));
        let own: Vec<_> =
            read.filter(|path| !path.starts_with('/') && !workspace.is_within_out(path)).collect();
        for &path in &own {
            if !description.files.contains_key(path) {
                description
                    .files
                    .extend(store::text_hash(workspace, path).map(|hash| (path.to_owned(), hash)));
            }
        }
        let key = Profiler::module_key(files.text(module.object)).to_owned();
        description.macros.insert(key.clone(), module.macros.to_string());
        description.modules.insert(key, own.into_iter().map(String::from).collect());
    }
    let folder = counts_folder(&session.project);
    workspace.discard_folder(&folder);
    description.write(workspace, &folder).map_err(Diagnostic::failed)?;
    Ok(Some(plan))
}

fn profiler(plan: &Plan) -> Result<&Profiler> {
    let first = plan.profiled.first().ok_or_else(|| {
        Diagnostic::error("no module can be profiled")
            .help("the release profile needs C or C++ modules with `optimize` of 20 or more")
    })?;
    match plan.profiled.iter().find(|module| module.profiler.compiler != first.profiler.compiler) {
        Some(other) => Err(Diagnostic::error(format!(
            "the project is compiled by both {} and {}",
            first.profiler.compiler, other.profiler.compiler
        ))
        .help("set CC and CXX to the same release")),
        None => Ok(&first.profiler),
    }
}

/// Merges the counts in `folders` into `pgo/`. The old data stays unless all goes well.
pub fn store_counts(session: &Session, plan: &Plan, folders: &[String]) -> Result<Description> {
    let workspace = session.workspace;
    let profiler = profiler(plan)?;
    let mut description = common_description(&session.project, profiler, folders)?;
    let staged = format!("{}/.new", store::FOLDER);
    workspace.discard_folder(&staged);
    let mut merge_and_store = || {
        workspace.create_folder(&staged)?;
        let counts = if profiler.is_per_module() {
            merge_gcov(session, plan, folders, &staged)?
        } else {
            merge_llvm(workspace, profiler, folders, &staged)?
        };
        summarize(counts, &mut description, &instrumented_folder(&session.project))?;
        description.list_data(workspace, &staged);
        description.write(workspace, &staged)?;
        store::replace(workspace, &profiler.compiler, &staged)
            .map_err(Diagnostic::io("replace", &store::folder_of(&profiler.compiler)))
    };
    merge_and_store().inspect_err(|_| {
        _ = fs::remove_dir_all(workspace.path(&staged))
            .and_then(|()| fs::remove_dir(workspace.path(store::FOLDER)))
    })?;
    Ok(description)
}

/// What was instrumented. Counts can be merged only if all folders agree on it.
fn common_description(
    project: &Project,
    profiler: &Profiler,
    folders: &[String],
) -> Result<Description> {
    let workspace = &project.workspace;
    let describe = |folder: &String| {
        if workspace.path(folder).join(store::DESCRIPTION).is_file() {
            return Description::read(workspace, folder);
        }
        let error = Diagnostic::error(format!(
            "the profile is empty: {folder} has no {} to say what was instrumented",
            store::DESCRIPTION
        ));
        Err(error.code("pgo-empty").help(format!(
            "run `bindery pgo collect`; to train elsewhere, take {} along",
            counts_folder(project)
        )))
    };
    let mut descriptions = folders.iter().map(describe).collect::<Result<Vec<_>>>()?;
    if let Some(other) =
        descriptions.iter().find(|description| description.compiler != profiler.compiler)
    {
        let message = format!(
            "the counts come from a build by {}, but the compiler is now {}",
            other.compiler, profiler.compiler
        );
        return Err(Diagnostic::error(message).help("set CC as it was for `bindery pgo collect`"));
    }
    let description = descriptions.remove(0);
    let differs = |other: &Description| {
        (&other.files, &other.macros) != (&description.files, &description.macros)
    };
    if let Some(at) = descriptions.iter().position(differs) {
        let first = &folders[0];
        let other = &folders[at + 1];
        let message = format!("the counts in {first} and {other} come from different sources");
        return Err(Diagnostic::error(message).help("leave the older ones out"));
    }
    Ok(description)
}

/// Notes the coverage and the hottest procedures. It is an error if nothing has run.
fn summarize(
    mut counts: Vec<(String, u64)>,
    description: &mut Description,
    out: &str,
) -> Result<()> {
    counts.sort_by(|one, other| (other.1, &one.0).cmp(&(one.1, &other.0)));
    description.procedures = counts.len();
    counts.retain(|&(_, count)| count > 0);
    if counts.is_empty() {
        let help = format!(
            "run the programs in {out}/bin; one that ends by a signal or by _exit writes no counts"
        );
        let error = Diagnostic::error("the profile is empty: no instrumented code has run");
        return Err(error.code("pgo-empty").note("the stored data is unchanged").help(help));
    }
    description.procedures_run = counts.len();
    let procedure = |(name, count): &(String, u64)| Procedure {
        name: readable(name).into_owned(),
        // TOML has no larger integer.
        count: (*count).min(i64::MAX as u64),
    };
    description.hottest = counts.iter().take(HOTTEST).map(procedure).collect();
    Ok(())
}

/// Each run has already added its counts to those in its folder.
fn merge_gcov(
    session: &Session,
    plan: &Plan,
    folders: &[String],
    staged: &str,
) -> Result<Vec<(String, u64)>> {
    let workspace = session.workspace;
    let files = session.files();
    let scratch = format!("{}/merged", session.layout.notes);
    workspace.discard_folder(&scratch);
    let mut merged = folders[0].clone();
    for (folder, number) in folders[1..].iter().zip(1..) {
        let sum = format!("{scratch}/{number}");
        workspace.create_folder(&sum)?;
        merge(workspace, profiler(plan)?, &["-o", &sum, &merged, folder])?;
        merged = sum;
    }
    let mut all = Vec::new();
    for object in plan.profiled.iter().map(|module| files.text(module.object)) {
        let notes = fs::read(workspace.path(object).with_extension("gcno")).ok();
        let names = notes.and_then(|notes| gcov::names(&notes)).unwrap_or_default();
        let [from, to] = [merged.as_str(), staged]
            .map(|folder| format!("{folder}/{}.gcda", Profiler::module_key(object)));
        let mut counts = Default::default();
        if let Ok(bytes) = workspace.read(&from) {
            counts = gcov::counts(&bytes).ok_or_else(|| {
                Diagnostic::error(format!("{from} is damaged")).help("collect the counts again")
            })?;
            workspace.replace(&to, &bytes)?;
        }
        let never_run = names.iter().filter(|(number, _)| !counts.contains_key(number));
        all.extend(never_run.map(|(_, name)| (name.clone(), 0)));
        all.extend(counts.into_iter().map(|(number, count)| {
            (names.get(&number).map_or("(unknown)", String::as_str).to_owned(), count)
        }));
    }
    Ok(all)
}

fn merge_llvm(
    workspace: &Workspace,
    profiler: &Profiler,
    folders: &[String],
    staged: &str,
) -> Result<Vec<(String, u64)>> {
    let files = folders
        .iter()
        .flat_map(|folder| workspace.names_in(folder).map(|name| path::join(folder, &name)));
    let mut raw: Vec<_> = files.filter(|path| path.ends_with(".profraw")).collect();
    raw.sort();
    if raw.is_empty() {
        return Ok(Vec::new());
    }
    let merged = path::join(staged, Profiler::MERGED_FILE);
    let arguments: Vec<&str> =
        ["-o", &merged].into_iter().chain(raw.iter().map(String::as_str)).collect();
    merge(workspace, profiler, &arguments)?;
    let text = merge(workspace, profiler, &["--text", "-o", "-", &merged])?;
    Ok(llvm::counts(&text))
}

/// Runs the `merge` of the compiler's tool, and returns what it prints.
fn merge(workspace: &Workspace, profiler: &Profiler, arguments: &[&str]) -> Result<String> {
    let (name, path) = &profiler.merge_tool;
    let path = path.as_ref().ok_or_else(|| {
        Diagnostic::error(format!("there is no {name} to merge the counts"))
            .help(format!("install the one of {}", profiler.compiler))
    })?;
    let output = workspace.command(path).arg("merge").args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(Diagnostic::io("run", path))?;
    if !output.status.success() {
        return Err(Diagnostic::error(format!("{name} cannot merge the counts"))
            .note(String::from_utf8_lossy(&output.stderr).trim())
            .help("collect them again"));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Removes the stored data of every compiler. Returns those compilers.
pub fn clear(workspace: &Workspace) -> Result<Vec<String>> {
    let compilers = store::compilers(workspace);
    for folder in compilers.iter().map(|compiler| store::folder_of(compiler)) {
        fs::remove_dir_all(workspace.path(&folder)).map_err(Diagnostic::io("remove", &folder))?;
    }
    let _ = fs::remove_dir(workspace.path(store::FOLDER));
    Ok(compilers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_lists_what_has_run_by_count_and_then_by_name() {
        let counts =
            [("b", 3), ("idle", 0), ("a", 3), ("hot", 9)].map(|(name, n)| (name.to_owned(), n));
        let mut description = Description::new("gcc-14");
        summarize(counts.into(), &mut description, "out/pgo").unwrap();
        let hottest: Vec<_> = description.hottest.iter().map(|found| &found.name).collect();
        assert_eq!(hottest, ["hot", "a", "b"]);
        assert_eq!((description.procedures_run, description.procedures), (3, 4));

        let error =
            summarize(vec![("idle".to_owned(), 0)], &mut description, "out/pgo").unwrap_err();
        assert_eq!(error.code, Some("pgo-empty"));
    }
}
