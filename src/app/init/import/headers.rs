//! Gives each library its installed headers and its `.pc` name, and tells what it has for clients
//! where the generator does not.

use std::path::Path;

use super::model::Model;
use super::words::Translator;
use crate::app::init::draft::{Draft, Key, Kind, Lists, Table};
use crate::base::{path, wording};

fn is_library(table: &Table) -> bool {
    matches!(table.kind, Kind::Service | Kind::Library)
}

/// What all users of a library have, and the library too, may well be its doing.
pub fn guess_public(draft: &mut Draft) {
    for at in 0..draft.tables.len() {
        let library = &draft.tables[at];
        let users: Vec<_> =
            draft.tables.iter().filter(|it| library.is_used_by(it)).map(|it| &it.lists).collect();
        if !users.is_empty() {
            let shared = Lists::shared_by(users.into_iter().chain([&library.lists]));
            draft.tables[at].public =
                shared.filtered(|key, _| matches!(key, Key::Include | Key::Needs));
        }
    }
}

pub fn add_installed(translator: &mut Translator, model: &Model) {
    for (absolute, place) in &model.installed_headers {
        let mut needs = Lists::default();
        let header = translator.source(absolute, path::split(place).1, &mut needs);
        let draft = &mut translator.draft;
        let Some(header) = header else {
            draft.lose(format!("the header {place} is not installed: only a build would make it"));
            continue;
        };
        if !draft.tables.iter().any(is_library) {
            draft.tables.push(Table::new(Kind::Library, &draft.name));
        }
        let libraries = draft.tables.iter_mut().filter(|table| is_library(table));
        // Of several that are equally likely, `max_by_key` takes the last.
        let Some(owner) = libraries.rev().max_by_key(|table| likelihood(table, &header)) else {
            continue;
        };
        owner.lists = owner.lists.clone().plus(&needs);
        owner.lists.add(Key::Headers, &header);
        owner.is_installed = true;
        if !place_header(owner, &header, place, !needs.is_empty()) {
            draft.lose(format!("{header} is not installed as {place}, but in the folder of its library's other headers"));
        }
    }
    name_packages(&mut translator.draft, &model.packages);
    if !model.other_installed.is_empty() {
        let places = wording::list(&model.other_installed);
        translator.draft.lose(format!("these files are not installed: {places}"));
    }
}

/// A greater one is likelier to own the header.
fn likelihood(table: &Table, header: &str) -> impl Ord + use<> {
    let stem = |file: &str| Path::new(file).file_stem().map(|stem| stem.to_ascii_lowercase());
    let folders = table.public.get(Key::Include).iter().chain(table.lists.get(Key::Include));
    let depth =
        folders.filter(|folder| Path::new(header).starts_with(folder)).map(String::len).max();
    let sources = table.lists.get(Key::Sources);
    let has_namesake = sources.iter().any(|source| stem(source) == stem(header));
    let is_named_in_path = header.split('/').any(|folder| folder == table.name);
    (
        table.is_installed,
        has_namesake,
        is_named_in_path,
        depth,
        table.kind == Kind::Service,
        usize::MAX - table.lists.get(Key::Uses).len(),
    )
}

/// Returns false if the package cannot have it in that place.
fn place_header(owner: &mut Table, header: &str, place: &str, is_configured: bool) -> bool {
    let below = |folder: &String| {
        Some(Path::new(header).strip_prefix(path::normalize(folder)).ok()?.to_str()?.to_owned())
    };
    let shortest = owner.public.get(Key::Include).iter().filter_map(below).min_by_key(String::len);
    let name = match shortest {
        _ if is_configured => header.to_owned(),
        Some(name) => name,
        None => {
            // The longest end that the two paths share is how clients include it.
            let ends = place.match_indices('/').map(|(at, _)| &place[at + 1..]);
            let name = [place].into_iter().chain(ends).find(|end| Path::new(header).ends_with(end));
            let Some(name) = name else { return false };
            owner.public.add(
                Key::Include,
                path::tidy(header[..header.len() - name.len()].trim_end_matches('/')),
            );
            name.to_owned()
        }
    };
    let Some(folder) = place.strip_suffix(&name).map(|folder| folder.trim_end_matches('/')) else {
        return false;
    };
    let stated = owner
        .settings
        .iter()
        .find(|(key, _)| *key == "header-folder")
        .and_then(|(_, it)| it.as_str());
    if owner.lists.get(Key::Headers).len() > 1 {
        return stated.unwrap_or_default() == folder;
    }
    owner.settings.extend((!folder.is_empty()).then(|| ("header-folder", folder.into())));
    true
}

fn name_packages(draft: &mut Draft, packages: &[String]) {
    let mut libraries: Vec<_> =
        draft.tables.iter_mut().filter(|it| is_library(it) && it.is_installed).collect();
    let is_only = libraries.len() == 1 && packages.len() == 1;
    for library in &mut libraries {
        let is_meant = |name: &&String| {
            is_only || name.strip_prefix("lib").unwrap_or(name).eq_ignore_ascii_case(&library.name)
        };
        let name = packages.iter().find(is_meant).filter(|_| !packages.contains(&library.name));
        library.settings.extend(name.map(|name| ("pkg-config-name", name.as_str().into())));
    }
}
