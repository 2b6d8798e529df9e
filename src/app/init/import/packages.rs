//! Puts pkg-config packages in the place of this machine's own folders.

use super::tool;
use crate::app::init::draft::{Draft, Key, Lists};
use crate::base::disk::Workspace;
use crate::base::path;

struct Package {
    name: String,
    folders: Vec<String>,
    libs: Vec<String>,
}

pub fn replace_system_folders(draft: &mut Draft, workspace: &Workspace) {
    let has_absolute = |lists: &Lists| lists.get(Key::Include).iter().any(|it| it.starts_with('/'));
    if draft.tables.iter().any(|table| has_absolute(&table.lists)) {
        let libs: Vec<_> =
            draft.tables.iter().flat_map(|table| table.lists.get(Key::Libs)).collect();
        let packages = providers(&libs, workspace);
        for lists in draft.tables.iter_mut().flat_map(|table| [&mut table.lists, &mut table.public])
        {
            packages.iter().for_each(|package| replace(lists, package));
        }
    }
    let all = draft
        .tables
        .iter()
        .flat_map(|it| [Key::Include, Key::Libs, Key::Sources].map(|key| it.lists.get(key)));
    for left in all.flatten().filter(|item| item.starts_with('/')).cloned().collect::<Vec<_>>() {
        draft.lose(format!("{left} is this machine's; put a `pkg-config` package in its place"));
    }
}

/// The packages that name one of these libraries and have folders of their own, those with the most first.
fn providers(libs: &[&String], workspace: &Workspace) -> Vec<Package> {
    let ask = |words: &[&str]| {
        let words: Vec<_> = words.iter().map(|&word| word.to_owned()).collect();
        tool::run(workspace, "pkg-config", &words).unwrap_or_default()
    };
    let search = format!(
        "{}:{}",
        workspace.variable("PKG_CONFIG_PATH").unwrap_or_default(),
        ask(&["--variable=pc_path", "pkg-config"])
    );
    let folders = search.trim().split(':').filter(|folder| !folder.is_empty());
    let files =
        folders.flat_map(|folder| workspace.names_in(folder).map(|name| path::join(folder, &name)));
    let names_one = |file: &String| {
        let text = String::from_utf8_lossy(&workspace.read(file).unwrap_or_default()).into_owned();
        let line = text.lines().find_map(|line| line.strip_prefix("Libs:")).unwrap_or_default();
        line.split_whitespace()
            .filter_map(|word| word.strip_prefix("-l"))
            .any(|name| libs.iter().any(|lib| is_library(lib, name)))
    };
    let describe = |file: String| {
        let name = path::split(&file).1.strip_suffix(".pc")?.to_owned();
        let values = |question, flag: &str| -> Vec<_> {
            ask(&[question, &name])
                .split_whitespace()
                .filter_map(|word| word.strip_prefix(flag))
                .map(path::normalize)
                .collect()
        };
        let package = Package {
            folders: values("--cflags-only-I", "-I"),
            libs: values("--libs-only-l", "-l"),
            name,
        };
        (!package.folders.is_empty()).then_some(package)
    };
    let mut packages: Vec<_> = files.filter(names_one).filter_map(describe).collect();
    packages
        .sort_by_key(|package| (std::cmp::Reverse(package.folders.len()), package.name.clone()));
    packages
}

/// An entry of `libs` may be a name or a path.
fn is_library(entry: &str, name: &str) -> bool {
    entry == name || path::split(entry).1.split('.').next() == Some(&format!("lib{name}"))
}

fn replace(lists: &mut Lists, Package { name, folders, libs }: &Package) {
    if folders.iter().all(|folder| lists.has(Key::Include, folder)) {
        *lists = lists.filtered(|key, item| match key {
            Key::Include => folders.iter().all(|folder| folder != item),
            Key::Libs => libs.iter().all(|lib| !is_library(item, lib)),
            _ => true,
        });
        lists.add(Key::PkgConfig, name);
    }
}
