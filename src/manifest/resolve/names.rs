//! Numbers and names all things of a project and its sub-projects.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::diagnostic::Result;
use crate::base::path;
use crate::manifest::configuration::flat_name;
use crate::manifest::configure::Part;
use crate::manifest::parse::targets::{RoleKeys, TargetTable};
use crate::manifest::project::Generated;
use crate::manifest::source::Manifests;

pub const DIRECTORY: &str = "binding-directory";
pub const TARGET_KINDS: [&str; 3] = ["service", "library", "program"];

/// By kind and name, the place among the project's things of that kind. All targets count together,
/// and so do tasks and configured files.
pub type Index = FxHashMap<&'static str, FxHashMap<String, usize>>;

#[derive(Clone)]
pub struct TargetName {
    pub kind: &'static str,
    pub label: String,
    pub name: String,
    pub product: String,
}

pub struct Names {
    /// Each part's own things.
    pub indexes: Vec<Index>,
    pub targets: Vec<TargetName>,
    /// Each task's folder and outputs.
    pub tasks: Vec<(String, Vec<Generated>)>,
    /// The folders in which sub-projects have their output when they are built alone.
    pub foreign_outputs: Vec<String>,
}

impl Names {
    /// `out` is the profile's folder.
    pub fn new(parts: &[Part], out: &str, manifests: &Manifests) -> Result<Self> {
        let mut names = Self {
            indexes: Vec::new(),
            targets: name_targets(parts, manifests)?,
            tasks: Vec::new(),
            foreign_outputs: parts[1..]
                .iter()
                .map(|it| path::join(&it.place.folder, path::OUT))
                .collect(),
        };
        let mut counts = Counts::default();
        for part in parts {
            names.indexes.push(counts.index(part, manifests)?);
            let mut add = |kind: &str, name: &str, files: &[String]| {
                let folder = format!("{out}/{kind}/{}", flat_name(&part.place.qualified(name)));
                let output = |name: &String| Generated {
                    name: name.clone(),
                    alias: path::join(&part.place.folder, name),
                    path: path::join(&folder, name),
                };
                let outputs = files.iter().map(output).collect();
                names.tasks.push((folder, outputs));
            };
            part.manifest.tasks.iter().for_each(|task| add("task", &task.name, &task.outputs));
            for name in part.manifest.files.iter().map(|file| &file.name.value) {
                add("configure", name, std::slice::from_ref(name));
            }
        }
        Ok(names)
    }

    /// What a part's tables can name: its own things, and as `SUBPROJECT/NAME` those of its sub-projects.
    pub fn visible_in(&self, at: usize, part: &Part) -> Index {
        let mut index = self.indexes[at].clone();
        for (prefix, child) in &part.children {
            for (kind, names) in &self.indexes[*child] {
                for (name, &place) in names {
                    index
                        .entry(kind)
                        .or_default()
                        .entry(format!("{prefix}/{name}"))
                        .or_insert(place);
                }
            }
        }
        index
    }
}

#[derive(Default)]
struct Counts(FxHashMap<&'static str, usize>);

impl Counts {
    fn index(&mut self, part: &Part, manifests: &Manifests) -> Result<Index> {
        let manifest = &part.manifest;
        let mut index = Index::default();
        let mut add = |kind: &'static str, name: &str| {
            let counted = if TARGET_KINDS.contains(&kind) { "target" } else { kind };
            let count = self.0.entry(counted).or_default();
            *count += 1;
            index.entry(kind).or_default().insert(name.to_owned(), *count - 1).is_none()
        };
        manifest.targets.iter().for_each(|table| _ = add(kind_of(table), &table.name.value));
        manifest.modules.iter().for_each(|table| _ = add("module", &table.name));
        manifest.directories.iter().for_each(|table| _ = add(DIRECTORY, &table.name.value));
        manifest.tasks.iter().for_each(|table| _ = add("task", &table.name));
        match manifest.files.iter().map(|file| &file.name).find(|name| !add("task", &name.value)) {
            None => Ok(index),
            Some(name) => Err(manifests
                .error(name.span.clone(), format!("another table makes `{}` too", name.value))
                .help("rename the task, or merge the two")),
        }
    }
}

/// A service with `shared = false` is a library.
fn kind_of(table: &TargetTable) -> &'static str {
    match table.role {
        RoleKeys::Program { .. } => "program",
        RoleKeys::Service(_) => "service",
        RoleKeys::Library { .. } => "library",
    }
}

/// All targets share `bin` and `lib`. One whose name is taken there has its sub-project's before
/// it, but a service cannot give way: the loader knows it by its name.
fn name_targets(parts: &[Part], manifests: &Manifests) -> Result<Vec<TargetName>> {
    let tables =
        || parts.iter().flat_map(|part| part.manifest.targets.iter().map(move |it| (part, it)));
    let clash = |table: &TargetTable, other: &str| {
        let message = format!("{other} would be lib{} too", table.name.value);
        manifests.error(table.name.span.clone(), message).help("rename one of the two")
    };
    let mut services = FxHashMap::default();
    for (part, table) in tables().filter(|(_, table)| kind_of(table) == "service") {
        let label = part.place.qualified(&table.name.value);
        if let Some(other) = services.insert(table.name.value.as_str(), label) {
            return Err(clash(table, &format!("service {other}")));
        }
    }
    let mut taken: FxHashSet<_> =
        services.keys().map(|name| ("library", name.to_string())).collect();
    let mut labels: FxHashSet<_> = services.into_values().collect();
    let mut names = Vec::new();
    for (part, table) in tables() {
        let kind = kind_of(table);
        let label = part.place.qualified(&table.name.value);
        if kind == "library" && !labels.insert(label.clone()) {
            return Err(clash(table, "a service"));
        }
        let is_free = kind == "service" || taken.insert((kind, table.name.value.clone()));
        let name = match &part.place.label {
            _ if is_free => table.name.value.clone(),
            Some(_) => flat_name(&label),
            None => return Err(clash(table, "a sub-project's service")),
        };
        let product = match &table.role {
            RoleKeys::Program { .. } => format!("bin/{name}"),
            RoleKeys::Service(keys) => format!("lib/{}", keys.names.file()),
            RoleKeys::Library { .. } => format!("lib/lib{name}.a"),
        };
        names.push(TargetName { kind, label, name, product });
    }
    Ok(names)
}
