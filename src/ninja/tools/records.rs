//! The tools that work on the history, which stands in for Ninja's two logs.

use rustc_hash::FxHashSet;

use super::Call;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::engine::{History, Name};
use crate::ninja::folder::{self, HISTORY, Tenancy};
use crate::ninja::plan::{Names, SIDE_FILES};
use crate::ninja::syntax::{BuildFile, Edge};

/// Has `work` change the history, if there is one. A trial build of CMake's has none.
fn amend(call: &Call, work: impl FnOnce(&History) -> Result<()>) -> Result<()> {
    if !call.workspace.is_file(HISTORY) || call.options.is_dry_run {
        return Ok(());
    }
    let tenancy = Tenancy::acquire(call.workspace, call.listener)?;
    let history = tenancy.load_history(&folder::with_sources(call.workspace))?;
    work(&history)?;
    history.save()
}

fn read_history(call: &Call) -> Result<History> {
    Tenancy::Reader.load_history(&folder::with_sources(call.workspace))
}

fn names_of(file: &BuildFile, history: &History) -> Names {
    let mut names = Names::default();
    names.update(file, &history.files);
    names
}

/// The names of all files that the build file speaks of.
fn live_names(call: &Call, history: &History) -> Result<FxHashSet<Name>> {
    let file = call.load_with_dyndeps()?;
    let names = names_of(&file, history);
    Ok(file.node_ids().map(|node| names.of(node)).collect())
}

pub fn restat(call: &mut Call) -> Result<()> {
    let outputs = call.arguments("restat [--builddir=DIR] [outputs]")?.words;
    amend(call, |history| {
        let files = &history.files;
        let named: Vec<_> =
            outputs.iter().map(|it| files.name(&files.workspace.local_name(it))).collect();
        for (id, made) in history.outputs_on_record() {
            if named.is_empty() || made.iter().any(|output| named.contains(output)) {
                history.restamp(id);
            }
        }
        Ok(())
    })
}

pub fn recompact(call: &mut Call) -> Result<()> {
    amend(call, |history| {
        let live = live_names(call, history)?;
        // `cleandead` needs the record for as long as a file is left.
        let is_gone =
            |output: &Name| !live.contains(output) && history.files.modified(*output).is_none();
        let records = history.outputs_on_record().into_iter();
        records.filter(|(_, made)| made.iter().all(is_gone)).for_each(|(id, _)| history.forget(id));
        Ok(())
    })
}

pub fn dead_outputs(call: &Call) -> Result<Vec<String>> {
    let history = read_history(call)?;
    let live = live_names(call, &history)?;
    let mut dead = Vec::new();
    for (id, made) in history.outputs_on_record() {
        let is_side_file = |path: &str| {
            let extension = path.rsplit('.').next();
            extension == Some("map") || SIDE_FILES.iter().any(|side| Some(side.1) == extension)
        };
        let paths = made.iter().filter(|it| !live.contains(it)).map(|&it| history.files.text(it));
        dead.extend(
            paths.filter(|path| !(live.contains(&id) && is_side_file(path))).map(String::from),
        );
    }
    dead.sort_unstable();
    Ok(dead)
}

pub fn deps(call: &mut Call) -> Result<()> {
    let file = call.load_with_dyndeps()?;
    let history = read_history(call)?;
    let names = names_of(&file, &history);
    let listed = |edge: &Edge| {
        let listed = history.files_listed(names.of(edge.outputs[0]));
        Some(listed).filter(|listed| !listed.is_empty() && file.is_set(edge, "deps") == Ok(true))
    };
    let nodes = match &call.options.words[..] {
        [] => file.edges.iter().filter(|it| listed(it).is_some()).map(|it| it.outputs[0]).collect(),
        targets => file.targets(targets)?,
    };
    for node in nodes {
        let output = file.path(node);
        let edge = file.producer(node).map(|id| &file[id]);
        let Some((edge, mut listed)) = edge.and_then(|edge| Some((edge, listed(edge)?))) else {
            call.line(format!("{output}: deps not found"));
            continue;
        };
        let mut known = FxHashSet::default();
        listed.retain(|&name| known.insert(name));
        let written = history.files.modified(names.of(node));
        let (time, state) = written.map_or((0, "STALE"), |moment| (moment.nanoseconds(), "VALID"));
        call.line(format!("{output}: #deps {}, deps mtime {time} ({state})", listed.len()));
        // The history has relative names, and a compiler lists what it is given.
        let is_absolute =
            edge.inputs.first().is_some_and(|&source| file.path(source).starts_with('/'));
        let base =
            if is_absolute { call.workspace.root().display().to_string() } else { String::new() };
        for name in listed {
            call.line(format!(
                "    {}",
                path::normalize(&path::join(&base, history.files.text(name)))
            ));
        }
        call.line("");
    }
    Ok(())
}
