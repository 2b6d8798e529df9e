//! Turns a generator's targets into tables.

use std::collections::BTreeMap;

use super::model::{Form, Group, Model, Target};
use super::words::{Link, Translator};
use crate::app::init::draft::{Key, Kind, Lists, Table, free_name, plain_name};
use crate::base::path;
use crate::ile::Language;
use crate::ile::binder::LibraryNames;

/// Each target's name in the manifest, in the model's order. `None` for a static library that is
/// only the twin of a shared one.
pub struct Names(pub Vec<Option<String>>);

impl Names {
    pub fn of(model: &Model) -> Self {
        let mut names: Vec<Option<String>> = vec![None; model.targets.len()];
        let mut order: Vec<_> = (0..names.len())
            .filter(|&at| twin_of(model, at).is_none() || is_used(model, at))
            .collect();
        // A shared library's name is its identity, so it has the first claim.
        order.sort_by_key(|&at| {
            (model.targets[at].form != Form::Shared, !model.targets[at].is_installed)
        });
        for at in order {
            let target = &model.targets[at];
            let is_program = |it: &Target| it.form == Form::Program;
            let is_taken = |name: &str| {
                let mut taken = names.iter().zip(&model.targets);
                taken.any(|(known, it)| {
                    known.as_deref() == Some(name) && is_program(it) == is_program(target)
                })
            };
            let usual = usual_name(target);
            let name = if is_taken(&usual) && target.form == Form::Static {
                format!("{usual}-static")
            } else {
                usual
            };
            names[at] = Some(free_name(&name, is_taken));
        }
        Self(names)
    }

    pub fn maker_of(&self, model: &Model, file: &str) -> Option<(usize, &String)> {
        let at = model.targets.iter().position(|target| makes(target, file))?;
        Some((at, self.0[at].as_ref()?))
    }
}

/// Meson keeps a target's objects in a folder that is named for its file.
fn makes(target: &Target, file: &str) -> bool {
    target.files.iter().any(|own| {
        own == file || file.strip_prefix(own.as_str()).is_some_and(|it| it.starts_with(".p/"))
    })
}

/// That of its file, as far as a table's name can be that.
fn usual_name(target: &Target) -> String {
    let file = target.files.first().map(|file| path::split(file).1);
    let name = match (target.form, file) {
        (Form::Program, Some(file)) => file,
        (Form::Shared | Form::PlugIn | Form::Static, Some(file)) => {
            let stem = file.split_once(".so").map_or(file.trim_end_matches(".a"), |(stem, _)| stem);
            stem.strip_prefix("lib").unwrap_or(stem)
        }
        _ => &target.name,
    };
    let is_fit = name.starts_with(char::is_alphanumeric)
        && name.chars().all(|c| c.is_alphanumeric() || "_-.+".contains(c));
    if is_fit && name.len() <= 128 { name.to_owned() } else { plain_name(name) }
}

fn sources(target: &Target) -> Vec<&String> {
    let mut all: Vec<_> = target.groups.iter().flat_map(|group| &group.sources).collect();
    all.sort();
    all
}

/// The shared library that a static one is another form of.
fn twin_of(model: &Model, at: usize) -> Option<usize> {
    let target = Some(&model.targets[at]).filter(|target| target.form == Form::Static)?;
    model.targets.iter().position(|other| {
        other.form == Form::Shared
            && (usual_name(other) == usual_name(target)
                || !target.groups.is_empty() && sources(other) == sources(target))
    })
}

fn is_used(model: &Model, at: usize) -> bool {
    let mut words = model.targets.iter().flat_map(|target| &target.link_words);
    words.any(|word| makes(&model.targets[at], word))
}

/// Adds the tables, and returns the targets whose sources only a build would make, each with one of those.
pub fn add_all(
    translator: &mut Translator,
    model: &Model,
    names: &Names,
) -> Vec<(Kind, String, String)> {
    let mut unmade = Vec::new();
    let mut whole = Vec::new();
    let mut modules = BTreeMap::new();
    for (at, target) in model.targets.iter().enumerate() {
        let Some(name) = &names.0[at] else { continue };
        let kind = match target.form {
            Form::Program => Kind::Program,
            Form::Shared | Form::PlugIn => Kind::Service,
            Form::Static | Form::Objects | Form::HeadersOnly => Kind::Library,
        };
        let is_installed = target.is_installed && twin_of(model, at).is_none();
        let mut table = Table { is_installed, ..Table::new(kind, name) };
        let missing = add_code(translator, target, &mut table, &mut modules);
        unmade.extend(missing.map(|source| (kind, name.clone(), source)));

        // A static library's own links show only in those of its clients.
        let usage = target.usage.as_ref();
        let of_clients =
            usage.filter(|_| kind == Kind::Library).map_or(&[][..], |it| &it.link_words);
        let Link { lists, version_script, built } =
            translator.link(&[&target.link_words, of_clients].concat());
        let is_compile_flag = |flag: &str| {
            [Key::Flags, Key::CFlags, Key::CxxFlags].iter().any(|&key| table.lists.has(key, flag))
        };
        table.lists = table
            .lists
            .clone()
            .plus(&lists.filtered(|key, item| key != Key::LinkFlags || !is_compile_flag(item)));
        for (file, is_whole) in built {
            let Some((_, used)) = names.maker_of(model, &file).filter(|&(other, _)| other != at)
            else {
                continue;
            };
            table.lists.add(Key::Uses, used);
            whole.extend((is_whole || file.ends_with(".o")).then_some(used));
        }
        if let Some(usage) = usage {
            add_public(translator.compile(&usage.compile_words), &mut table);
        }
        if kind == Kind::Service {
            let has_twin = (0..model.targets.len()).any(|other| twin_of(model, other) == Some(at));
            add_service_keys(translator, target, version_script, has_twin, &mut table);
        }
        translator.draft.tables.push(table);
    }
    let libraries = translator.draft.tables.iter_mut().filter(|table| table.kind == Kind::Library);
    libraries
        .filter(|table| whole.contains(&&table.name))
        .for_each(|it| it.settings.push(("whole", true.into())));
    translator.draft.tables.extend(modules.into_values());
    unmade
}

/// Returns a source that is not there. `modules` has a table for each source with options of its own.
fn add_code(
    translator: &mut Translator,
    target: &Target,
    table: &mut Table,
    modules: &mut BTreeMap<String, Table>,
) -> Option<String> {
    let groups: Vec<&Group> =
        target.groups.iter().filter(|group| !group.sources.is_empty()).collect();
    let options: Vec<_> = groups.iter().map(|group| translator.compile(&group.words)).collect();
    let of_language = |language| {
        let own: Vec<_> = options
            .iter()
            .zip(&groups)
            .filter(|(_, it)| it.language == language)
            .map(|(lists, _)| lists)
            .collect();
        (!own.is_empty()).then(|| Lists::shared_by(own))
    };
    let (for_c, for_cxx) = (of_language(Language::C), of_language(Language::Cxx));
    table.lists = match (&for_c, &for_cxx) {
        (Some(for_c), Some(for_cxx)) => for_both_languages(for_c, for_cxx),
        _ => for_c.clone().or(for_cxx.clone()).unwrap_or(Lists::shared_by(&options)),
    };
    let mut missing = None;
    for (group, options) in groups.iter().zip(&options) {
        let shared = if group.language == Language::Cxx { &for_cxx } else { &for_c };
        let further = shared.as_ref().map(|shared| options.minus(shared)).unwrap_or_default();
        for absolute in &group.sources {
            let Some(source) =
                translator.source(absolute, path::split(absolute).1, &mut table.lists)
            else {
                missing = Some(translator.without_folders(absolute));
                continue;
            };
            let is_misnamed = group.language.is_c_family()
                && Language::of_file(&source)
                    .is_none_or(|it| it.is_c_family() && it != group.language);
            if !further.is_empty() || is_misnamed {
                add_module(modules, &source, &further, is_misnamed.then_some(group.language));
            }
            table.lists.add(Key::Sources, source);
        }
    }
    missing
}

fn for_both_languages(for_c: &Lists, for_cxx: &Lists) -> Lists {
    let mut lists = Lists::shared_by([for_c, for_cxx]);
    for (own, flags) in [(for_c.minus(&lists), Key::CFlags), (for_cxx.minus(&lists), Key::CxxFlags)]
    {
        for (key, items) in own.lists() {
            match key {
                Key::Flags => lists.add_all(flags, items),
                Key::Warnings => lists.add_all(flags, items.iter().map(|name| format!("-W{name}"))),
                Key::Define => {
                    lists.add_all(flags, items.iter().map(|define| format!("-D{define}")))
                }
                _ => lists.add_all(key, items),
            }
        }
    }
    lists
}

fn add_module(
    modules: &mut BTreeMap<String, Table>,
    source: &str,
    options: &Lists,
    language: Option<Language>,
) {
    let stem = path::split(source).1.split('.').next().unwrap_or_default();
    let name =
        free_name(&plain_name(stem), |name| modules.values().any(|known| known.name == name));
    let mut settings = vec![("source", source.into())];
    settings.extend(language.map(|language| ("language", language.name().into())));
    let table = Table { settings, lists: options.clone(), ..Table::new(Kind::Module, name) };
    modules.entry(source.to_owned()).or_insert(table);
}

fn add_public(for_clients: Lists, table: &mut Table) {
    // A client's standard may be older than the library's, and a client's warnings are its own.
    table.public = for_clients.filtered(|key, _| key != Key::Warnings && key != Key::Std);
    // Public options hold for the library itself too, which a macro like `FOO_IMPORT` must not.
    let has_code = !table.lists.get(Key::Sources).is_empty();
    let foreign = table.public.minus(&table.lists);
    let names =
        foreign.get(Key::Define).iter().filter(|_| has_code).filter_map(|it| it.split('=').next());
    let own: Vec<_> =
        table.lists.get(Key::Define).iter().filter_map(|it| it.split('=').next()).collect();
    let undefined: Vec<_> =
        names.filter(|name| !own.contains(name)).map(|name| format!("-U{name}")).collect();
    table.lists.add_all(Key::Flags, undefined);
}

fn add_service_keys(
    translator: &mut Translator,
    target: &Target,
    version_script: Option<String>,
    has_twin: bool,
    table: &mut Table,
) {
    table.settings.push(("exports", version_script.unwrap_or("visible".to_owned()).into()));
    let soname = target
        .soname
        .as_deref()
        .or(target.files.first().map(|file| path::split(file).1))
        .unwrap_or_default();
    let in_soname = soname.split_once(".so.").map(|(_, numbers)| numbers);
    let versioned =
        |version: &str| Some((version.to_owned(), LibraryNames::versioned(&table.name, version)?));
    let chosen = target.version.as_deref().and_then(versioned).or_else(|| versioned(in_soname?));
    let names =
        chosen.as_ref().map_or(LibraryNames::unversioned(&table.name), |(_, names)| names.clone());
    table.settings.extend(chosen.map(|(version, _)| ("soversion", version.into())));
    if names.soname() != soname {
        match names.with_soname(soname) {
            Some(_) => table.settings.push(("soname", soname.into())),
            None => translator.draft.lose(format!("{soname} is called {} here", names.soname())),
        }
    }
    table.settings.extend(has_twin.then(|| ("static", true.into())));
}
