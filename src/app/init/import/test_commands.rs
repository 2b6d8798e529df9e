//! Carries over the tests that run one of the project's programs.

use std::collections::BTreeMap;

use super::model::{self, Form, Model, Whereabouts};
use super::targets::Names;
use super::words::Translator;
use crate::app::init::draft::{Settings, Test, free_name, plain_name};
use crate::base::{path, wording};
use crate::manifest::Expectation;

pub fn add_all(translator: &mut Translator, model: &Model, names: &Names) {
    let mut lost = Vec::new();
    let mut lacking: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for test in &model.tests {
        let Some(mut carried) = carry(translator, model, names, test) else {
            lost.push(&test.name);
            continue;
        };
        let tests = &mut translator.draft.tests;
        carried.name =
            free_name(&carried.name, |name| tests.iter().any(|known| known.name == name));
        tests.push(carried);
        for property in &test.lost_properties {
            lacking.entry(property).or_default().push(&test.name);
        }
    }
    for (property, tests) in lacking {
        translator.draft.lose(format!(
            "these tests run without {property}, so their verdicts may differ: {}",
            wording::list(tests)
        ));
    }
    if !lost.is_empty() {
        let cause = "they run no program of the project, or use the build folder";
        translator
            .draft
            .lose(format!("these tests are left out, as {cause}: {}", wording::list(lost)));
    }
}

fn carry(
    translator: &Translator,
    model: &Model,
    names: &Names,
    test: &model::Test,
) -> Option<Test> {
    let (first, rest) = test.words.split_first()?;
    let (at, program) = names.maker_of(model, &path::normalize(first))?;
    let folders = translator.folders;
    // CTest's old form takes a keyword for two further arguments.
    let arguments: Vec<_> = rest.iter().take_while(|word| *word != "WORKING_DIRECTORY").collect();
    let texts = || arguments.iter().copied().chain(test.variables.iter().map(|(_, value)| value));
    if model.targets[at].form != Form::Program || texts().any(|text| text.contains(&folders.build))
    {
        return None;
    }
    let has_paths = texts().any(|text| text.contains(&folders.project));
    let folder = folder(translator, test, has_paths);
    let local = |text: &String| match folder.as_deref() {
        Some(folder) if has_paths => text.replace(&folders.project, &path::way_up(folder)),
        _ => translator.without_folders(text),
    };
    let mut settings = Settings::new();
    settings.extend(folder.as_deref().map(|folder| ("folder", folder.into())));
    let variables: toml::Table =
        test.variables.iter().map(|(name, it)| (name.clone(), local(it).into())).collect();
    settings.extend((!variables.is_empty()).then(|| ("env", variables.into())));
    settings.extend(test.is_failure.then(|| ("expect-failure", true.into())));
    if let Some(pattern) = &test.pattern {
        settings.push(("expect-output", Expectation::pattern(pattern).ok()?.as_str().into()));
    }
    let run = [program.clone()].into_iter().chain(arguments.into_iter().map(local)).collect();
    Some(Test { name: plain_name(&test.name), run, settings })
}

/// `None` for the project's own.
fn folder(translator: &Translator, test: &model::Test, has_paths: bool) -> Option<String> {
    let folders = translator.folders;
    let absolute = test.folder.as_deref().unwrap_or(&folders.build);
    let own = match folders.of(absolute) {
        Whereabouts::Project(own) if translator.project.is_folder(&own) => own,
        _ if has_paths => return None,
        Whereabouts::Build(below) => {
            with_copied_data(translator, absolute, &below).unwrap_or("{dir}".to_owned())
        }
        _ => "{dir}".to_owned(),
    };
    (own != ".").then_some(own)
}

/// A project may copy its tests' data to the build folder. They then run where the originals are.
fn with_copied_data(translator: &Translator, absolute: &str, below: &str) -> Option<String> {
    let project = translator.project;
    let Whereabouts::Project(own) =
        translator.folders.of(&path::join(&translator.folders.sources, below))
    else {
        return None;
    };
    let is_data = |name: &String| {
        let [copy, original] = [absolute, &own].map(|folder| path::join(folder, name));
        let is_built_in = ["CMakeLists.txt", "meson.build"]
            .iter()
            .any(|it| project.exists(&path::join(&original, it)));
        let has_copy = |file: &String| project.exists(&path::join(&original, file));
        name != "Makefile"
            && !is_built_in
            && (project.is_file(&original) || super::tool::files_below(&copy).iter().any(has_copy))
    };
    project.names_in(absolute).any(|name| is_data(&name)).then_some(own)
}
