//! The names that a manifest's conditions may use.

use crate::base::diagnostic::Result;
use crate::manifest::condition::{Fact, Facts};
use crate::manifest::layers::Selection;
use crate::manifest::parse::{Head, Root};
use crate::manifest::question::{ARCHITECTURES, Machine};
use crate::manifest::value::Scalar;

pub const ABOUT_THE_MACHINE: [&str; 3] = ["arch", "libc", "compiler"];

fn texts<'a>(words: impl IntoIterator<Item = &'a str>) -> Vec<Scalar> {
    words.into_iter().map(|word| Scalar::Text(word.to_owned())).collect()
}

fn one_of<'a>(words: impl IntoIterator<Item = &'a str>) -> Fact {
    let model = Scalar::Text("NAME".to_owned());
    Fact { values: None, model, choices: texts(words), needs_comparison: true }
}

/// The options, the profile and the platform have their values; the machine and the checks have none yet.
pub fn at_start(
    root: &Root,
    [own, top]: [&Head; 2],
    values: &[Scalar],
    selection: Selection,
) -> Result<Facts> {
    let profiles = own.profiles.iter().chain(&top.profiles).map(|head| head.name.as_str());
    let platforms = own.platforms.iter().chain(&top.platforms);
    let platform = Fact {
        values: Some(texts([selection.platform.unwrap_or_default()])),
        needs_comparison: false,
        ..one_of(platforms.map(|head| head.platform.name.value.as_str()).chain([""]))
    };
    let lineage = texts(selection.lineage.iter().map(String::as_str));
    // A rule file may describe any compiler.
    let compilers = ["gcc", "clang"].into_iter().filter(|_| top.rules.is_empty());
    let built_in = [
        ("arch", one_of(ARCHITECTURES.iter().map(|&(name, _)| name))),
        ("libc", one_of(["glibc", "musl", "other"])),
        ("compiler", one_of(compilers)),
        ("profile", Fact { values: Some(lineage), ..one_of(profiles) }),
        ("platform", platform),
    ];
    let mut facts = Facts(built_in.map(|(name, fact)| (name.to_owned(), fact)).into());
    for (option, value) in own.options.iter().zip(values) {
        let fact = Fact {
            values: Some(vec![value.clone()]),
            choices: option.choices.clone(),
            ..Fact::unknown(option.default.clone())
        };
        facts.0.insert(option.name.clone(), fact);
    }
    for (check, is_size) in root.check_names()? {
        if own.options.iter().any(|option| option.name == check.key) {
            let error = check.key_error(format!("`{}` is an option too", check.key));
            return Err(error.help("rename one of the two"));
        }
        let model = if is_size { Scalar::Integer(8) } else { Scalar::Truth(true) };
        facts.0.insert(check.key.to_owned(), Fact::unknown(model));
    }
    Ok(facts)
}

pub fn add_machine(facts: &mut Facts, Machine { arch, libc, compiler }: &Machine) {
    for (name, value) in ABOUT_THE_MACHINE.into_iter().zip([arch, libc, compiler]) {
        facts.set(name, Scalar::Text(value.clone()));
    }
}
