//! ARCHITECTURE.md tells the truth about the code: who imports whom, and who talks to the system.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use syn::visit::{self, Visit};
use syn::{Item, UseTree};

const PAGE: &str = include_str!("../../ARCHITECTURE.md");
/// They import from the folders above them, and not from each other.
const FRONT_ENDS: [&str; 3] = ["native", "ibmi", "ninja"];

/// Names from the crate's root on; another crate's start with `::`.
type ModulePath = Vec<String>;

/// What one file refers to, outside its unit tests.
#[derive(Default)]
struct References {
    module: ModulePath,
    /// What `use` and `mod` bring into scope, by its name there.
    scope: BTreeMap<String, ModulePath>,
    /// Those of `scope` that it passes on.
    reexports: BTreeMap<String, ModulePath>,
    paths: BTreeSet<ModulePath>,
}

impl References {
    fn of(module: ModulePath, source: &str) -> Self {
        let file = syn::parse_file(source).unwrap();
        let mut references = Self { module, ..Self::default() };
        for item in &file.items {
            if let Item::Mod(child) = item {
                let name = child.ident.to_string();
                references.scope.insert(name.clone(), [&references.module[..], &[name]].concat());
            }
        }
        references.visit_file(&file);
        references
    }

    fn resolve(&self, written: &[String]) -> ModulePath {
        let ups = written.iter().take_while(|name| *name == "super").count();
        let (start, rest): (&[String], _) = match written[0].as_str() {
            "crate" => (&[], &written[1..]),
            "self" => (&self.module, &written[1..]),
            "super" => (&self.module[..self.module.len() - ups], &written[ups..]),
            name => match self.scope.get(name) {
                Some(path) => (path, &written[1..]),
                None => return [&["::".to_owned()], written].concat(),
            },
        };
        [start, rest].concat()
    }

    fn add_use(&mut self, tree: &UseTree, prefix: &[String], is_reexport: bool) {
        let longer = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        let (written, alias) = match tree {
            UseTree::Path(path) => {
                return self.add_use(&path.tree, &longer(&path.ident), is_reexport);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.add_use(item, prefix, is_reexport));
            }
            UseTree::Glob(_) => (prefix.to_vec(), None),
            UseTree::Name(name) if name.ident == "self" => (prefix.to_vec(), None),
            UseTree::Name(name) => (longer(&name.ident), None),
            UseTree::Rename(name) => (longer(&name.ident), Some(name.rename.to_string())),
        };
        let path = self.resolve(&written);
        let name = alias.unwrap_or(written.last().unwrap().clone());
        self.scope.insert(name.clone(), path.clone());
        if is_reexport {
            self.reexports.insert(name, path.clone());
        }
        self.paths.insert(path);
    }
}

fn is_test(attributes: &[syn::Attribute]) -> bool {
    attributes.iter().any(|attribute| match &attribute.meta {
        syn::Meta::List(list) => list.path.is_ident("cfg") && list.tokens.to_string() == "test",
        other => other.path().is_ident("test"),
    })
}

impl Visit<'_> for References {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(module) if is_test(&module.attrs) => {}
            Item::Fn(function) if is_test(&function.attrs) => {}
            Item::Use(import) => {
                self.add_use(&import.tree, &[], !matches!(import.vis, syn::Visibility::Inherited))
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let written: Vec<String> =
            path.segments.iter().map(|part| part.ident.to_string()).collect();
        if written.len() > 1 {
            self.paths.insert(self.resolve(&written));
        }
        visit::visit_path(self, path);
    }

    /// The parser leaves a macro's arguments as tokens, so the paths in them are picked out by hand.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = call.tokens.to_string().replace(" :: ", "::");
        let code = text.split('"').step_by(2);
        for word in
            code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)))
        {
            if let Ok(path) = syn::parse_str(word) {
                self.visit_path(&path);
            }
        }
    }
}

/// Each file below `src/`'s folders, by its module.
fn source_files() -> BTreeMap<ModulePath, References> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let paths = walkdir::WalkDir::new(&root)
        .min_depth(2)
        .into_iter()
        .map(|entry| entry.unwrap().into_path());
    let read = |path: std::path::PathBuf| {
        let names = path.strip_prefix(&root).unwrap().with_extension("");
        let module: ModulePath = names
            .iter()
            .map(|name| name.display().to_string())
            .filter(|name| name != "mod")
            .collect();
        (module.clone(), References::of(module, &std::fs::read_to_string(path).unwrap()))
    };
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).map(read).collect()
}

/// The module that defines what a path names, through any re-exports.
fn definer(files: &BTreeMap<ModulePath, References>, path: &[String]) -> Option<ModulePath> {
    let depth = (1..=path.len()).rfind(|&depth| files.contains_key(&path[..depth]))?;
    match path.get(depth).and_then(|name| files[&path[..depth]].reexports.get(name)) {
        Some(original) => definer(files, &[original, &path[depth + 1..]].concat()),
        None => Some(path[..depth].to_vec()),
    }
}

fn imports(files: &BTreeMap<ModulePath, References>) -> BTreeSet<(ModulePath, ModulePath)> {
    let of_file = |file: &References| -> Vec<_> {
        file.paths
            .iter()
            .filter_map(|path| Some((file.module.clone(), definer(files, path)?)))
            .collect()
    };
    files.values().flat_map(of_file).collect()
}

#[test]
fn src_holds_the_folders_of_the_map_and_each_imports_only_from_above() {
    let rows = PAGE.lines().filter_map(|line| line.strip_prefix("| `src/")?.split_once("/` |"));
    let folders: Vec<&str> = rows.map(|(folder, _)| folder).collect();
    let entries = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap();
    let entries: BTreeSet<String> =
        entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
    assert_eq!(
        entries,
        folders.iter().chain(&["lib.rs", "main.rs"]).map(|&name| name.to_owned()).collect()
    );

    let place = |module: &ModulePath| folders.iter().position(|folder| *folder == module[0]);
    let mut upward = imports(&source_files());
    upward.retain(|(user, used)| {
        let are_siblings = [user, used].iter().all(|module| FRONT_ENDS.contains(&&*module[0]));
        user[0] != used[0] && (place(used) > place(user) || are_siblings)
    });
    assert!(upward.is_empty(), "{upward:?}");
}

/// Among the files and subfolders of one folder. They may all use what its `mod.rs` defines.
#[test]
fn no_folder_has_an_import_circle() {
    let as_siblings = |(user, used): (ModulePath, ModulePath)| {
        let shared = user.iter().zip(&used).take_while(|(a, b)| a == b).count();
        Some((user.get(..=shared)?.join("/"), used.get(..=shared)?.join("/")))
    };
    let edges: Vec<(String, String)> =
        imports(&source_files()).into_iter().filter_map(as_siblings).collect();
    let graph: DiGraphMap<&str, ()> =
        edges.iter().map(|(user, used)| (user.as_str(), used.as_str())).collect();
    let mut circles = tarjan_scc(&graph);
    circles.retain(|members| members.len() > 1);
    assert!(circles.is_empty(), "{circles:#?}");
}

/// The uses of these items of other crates, or of what lies below them, outside the given modules.
fn uses_outside(allowed: &[&str], items: &[&str]) -> Vec<String> {
    let is_below = |path: &str, top: &str| format!("{path}::").starts_with(&format!("{top}::"));
    let mut uses = Vec::new();
    for (module, file) in source_files() {
        let module = module.join("::");
        if allowed.iter().any(|top| is_below(&module, top)) {
            continue;
        }
        let foreign = file.paths.iter().filter(|path| path[0] == "::");
        let paths = foreign.map(|path| path[1..].join("::"));
        let found = paths.filter(|path| items.iter().any(|item| is_below(path, item)));
        uses.extend(found.map(|path| format!("{module} uses {path}")));
    }
    uses
}

#[test]
fn only_the_engine_and_the_base_make_unix_calls() {
    let unix = ["libc", "rustix", "signal_hook", "std::os"];
    assert_eq!(uses_outside(&["base", "engine", "bin"], &unix), [""; 0]);
    assert_ne!(uses_outside(&["base"], &unix), [""; 0]);
}

#[test]
fn only_the_workspace_reads_the_folder_and_variables_of_the_process() {
    let reading = ["current_dir", "var", "var_os", "vars", "vars_os"];
    let reading = reading.map(|name| format!("std::env::{name}"));
    let reading = reading.each_ref().map(String::as_str);
    // `TERM` describes the terminal, which belongs to the process.
    let allowed = ["base::disk::workspace", "app::report::terminal"];
    assert_eq!(uses_outside(&allowed, &reading), [""; 0]);
    assert_eq!(uses_outside(&[], &["std::env::set_current_dir"]), [""; 0]);
}

#[test]
fn imports_are_seen_however_they_are_written() {
    let source = "use crate::{app::{cli, watch as w}, base}; use super::super::ile;\n\
        fn f() { base::path::g(); println!(\"{}\", crate::native::X); }\n#[cfg(test)] mod tests { use crate::abi; }";
    let found = References::of(vec!["engine".into(), "graph".into()], source).paths;
    let found: Vec<String> = found.iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["app::cli", "app::watch", "base", "base::path::g", "ile", "native::X"]);
}
