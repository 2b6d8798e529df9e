//! A build.ninja for `bindery graph`.

use rustc_hash::FxHashMap;

use crate::app::report::graph::Picture;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::ninja::folder::{DEFAULT_FILE, Tenancy};
use crate::ninja::{Edge, Loader};

/// With `shows_files` it has the sources too, and the headers that the last build has found.
pub fn picture(workspace: &Workspace, targets: &[String], shows_files: bool) -> Result<Picture> {
    let file = Loader::load(workspace, DEFAULT_FILE, Default::default())?;
    let history = shows_files.then(|| Tenancy::Reader.load_history(workspace)).transpose()?;
    let mut picture = Picture::default();
    let mut places = FxHashMap::default();
    let mut place = |picture: &mut Picture, path: &str| {
        let maker = file.node(path).and_then(|node| file.producer(node)).map(|id| &file[id]);
        let (kind, path) = match maker {
            Some(edge) => {
                (if edge.is_phony() { "phony" } else { "output" }, file.path(edge.outputs[0]))
            }
            None => ("file", path),
        };
        let name = workspace.plain_name(path).into_owned();
        (maker.is_some() || shows_files)
            .then(|| *places.entry(name.clone()).or_insert_with(|| picture.add_node(kind, name)))
    };
    let listed = |edge: &Edge| -> Vec<&str> {
        let Some(history) = &history else { return Vec::new() };
        let files = &history.files;
        let listed =
            history.files_listed(files.name(&workspace.local_name(file.path(edge.outputs[0]))));
        let is_declared =
            |path: &str| edge.inputs.iter().any(|&it| workspace.local_name(file.path(it)) == path);
        let paths = listed.into_iter().map(|name| files.text(name));
        let has_depfile = file.is_set(edge, "depfile") == Ok(true);
        paths.filter(|path| has_depfile && !path.starts_with('/') && !is_declared(path)).collect()
    };
    for edge in file.closure(&file.targets(targets)?)?.into_iter().map(|id| &file[id]) {
        let from = place(&mut picture, file.path(edge.outputs[0]));
        let reads = edge.inputs.iter().map(|&node| (file.path(node), "reads"));
        let needs = edge.order_only.iter().map(|&node| (file.path(node), "needs"));
        for (path, relation) in
            reads.chain(needs).chain(listed(edge).into_iter().map(|it| (it, "includes")))
        {
            if let Some((from, to)) = from.zip(place(&mut picture, path)) {
                picture.add_edge(from, to, relation);
            }
        }
    }
    Ok(picture)
}
