//! Gives each option its value.

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;
use crate::manifest::configuration::Configuration;
use crate::manifest::layers::Selection;
use crate::manifest::parse::Head;
use crate::manifest::parse::settings::{Assignment, OptionTable};
use crate::manifest::parse::subproject::SubprojectTable;
use crate::manifest::source::Manifests;
use crate::manifest::value::Scalar;

/// An entry of the `options` of a `[subproject.*]` table.
#[derive(Clone)]
pub struct Wish {
    pub assignment: Assignment,
    /// Those of the top project outrank the others.
    pub is_from_top: bool,
}

/// All that has a say in the options of one manifest.
pub struct Sources<'a> {
    pub manifests: &'a Manifests,
    pub configuration: &'a Configuration,
    pub lineage: &'a [String],
    pub own: &'a Head,
    /// For a sub-project: its name, and the top project.
    pub within: Option<(&'a str, &'a Head)>,
    pub wishes: &'a [Wish],
}

/// Each option's value so far, and the error if two sub-projects disagree on it.
struct Values<'a> {
    options: &'a [OptionTable],
    values: Vec<Result<Scalar>>,
    label: Option<&'a str>,
}

impl Sources<'_> {
    /// In the order of the options. Later wins: the default, the own profile and platform, those that use the
    /// sub-project, the top project's profile, its platform, and `-D`.
    pub fn settle(&self) -> Result<Vec<Scalar>> {
        let options = &self.own.options;
        let label = self.within.map(|(label, _)| label);
        let defaults = options.iter().map(|option| Ok(option.default.clone()));
        let mut values = Values { options, values: defaults.collect(), label };
        if self.within.is_some() {
            self.apply(&mut values, self.own, None)?;
            self.apply_wishes(&mut values)?;
        }
        self.apply(&mut values, self.within.map_or(self.own, |(_, top)| top), label)?;
        for written in &self.configuration.options {
            let (name, word) = split_setting(written);
            let Some(name) = within(name, label) else { continue };
            let from_flag = |error: Diagnostic| error.note(format!("it comes from -D {written}"));
            let at = values.find(name).map_err(from_flag)?;
            values.values[at] = Ok(parse(&options[at], word).map_err(from_flag)?);
        }
        values.values.into_iter().collect()
    }

    /// Checks the `options` of all of a manifest's profiles and platforms, and applies the chosen ones.
    fn apply(&self, values: &mut Values, head: &Head, label: Option<&str>) -> Result<()> {
        let selection =
            Selection { lineage: self.lineage, platform: self.configuration.platform() };
        for (is_chosen, list) in assignments(head, selection) {
            for assignment in list {
                let Some(name) = within(&assignment.name, label) else { continue };
                let (at, value) = self.accept(values, name, assignment)?;
                if is_chosen {
                    values.values[at] = Ok(value);
                }
            }
        }
        Ok(())
    }

    fn apply_wishes(&self, values: &mut Values) -> Result<()> {
        let mut first: Vec<Option<&Assignment>> = vec![None; values.options.len()];
        let (from_top, others): (Vec<_>, Vec<_>) =
            self.wishes.iter().partition(|it| it.is_from_top);
        for Wish { assignment, .. } in others {
            let (at, value) = self.accept(values, &assignment.name, assignment)?;
            match first[at].replace(assignment) {
                None => values.values[at] = Ok(value),
                Some(earlier) if earlier.value == assignment.value => {}
                Some(earlier) => values.values[at] = Err(self.conflict(earlier, assignment)),
            }
        }
        for Wish { assignment, .. } in from_top {
            let (at, value) = self.accept(values, &assignment.name, assignment)?;
            values.values[at] = Ok(value);
        }
        Ok(())
    }

    fn accept(&self, values: &Values, name: &str, stated: &Assignment) -> Result<(usize, Scalar)> {
        let accept = || {
            let at = values.find(name)?;
            Ok((at, values.options[at].accept(&stated.value)?))
        };
        accept().map_err(|error: Diagnostic| error.at(self.manifests.locate(stated.span.clone())))
    }

    fn conflict(&self, earlier: &Assignment, later: &Assignment) -> Diagnostic {
        let label = self.within.map_or("", |(label, _)| label);
        let Assignment { name, value, span } = later;
        let other = self.manifests.locate(earlier.span.clone());
        let message = format!("`{label}` is built once, so its `{name}` cannot be {value} too");
        self.manifests
            .error(span.clone(), message)
            .note(format!("{}:{} sets it to {}", other.file, other.line, earlier.value))
            .help(format!(
                "decide it in the `options` of a [subproject.{label}] in the top build.toml"
            ))
    }
}

impl Values<'_> {
    fn find(&self, name: &str) -> Result<usize> {
        self.options.iter().position(|option| option.name == name).ok_or_else(|| {
            let message = match self.label {
                Some(label) => format!("sub-project `{label}` has no option `{name}`"),
                None => format!("there is no option `{name}`"),
            };
            let names = self.options.iter().map(|option| option.name.as_str());
            Diagnostic::error(message).help(wording::suggestion(name, "options", names))
        })
    }
}

/// Those of each profile and platform, the weakest first, and whether they count in this build.
fn assignments<'a>(head: &'a Head, selection: Selection) -> Vec<(bool, &'a [Assignment])> {
    let rank = |name: &String| selection.lineage.iter().rev().position(|it| it == name);
    let mut profiles: Vec<_> = head.profiles.iter().collect();
    profiles.sort_by_key(|it| rank(&it.name));
    let profiles = profiles.into_iter().map(|it| (rank(&it.name).is_some(), &it.assignments[..]));
    let platforms = (head.platforms.iter())
        .map(|it| (Some(&*it.platform.name.value) == selection.platform, &it.assignments[..]));
    profiles.chain(platforms).collect()
}

/// What a sub-project asks of one of its own: the table's `options`, then its profile's and platform's.
pub fn asked_of(table: &SubprojectTable, head: &Head, selection: Selection) -> Vec<Assignment> {
    let mut asked = table.assignments.clone();
    let chosen = assignments(head, selection).into_iter().filter(|(is_chosen, _)| *is_chosen);
    for stated in chosen.flat_map(|(_, list)| list) {
        if let Some(name) = within(&stated.name, Some(&table.name.value)) {
            asked.retain(|earlier| earlier.name != name);
            asked.push(Assignment { name: name.to_owned(), ..stated.clone() });
        }
    }
    asked
}

fn split_setting(written: &str) -> (&str, Option<&str>) {
    written.split_once('=').map_or((written, None), |(name, word)| (name, Some(word)))
}

/// `NAME` is one of the top project's options, and `LABEL/NAME` one of a sub-project's.
fn within<'a>(name: &'a str, label: Option<&str>) -> Option<&'a str> {
    let (its_label, rest) =
        name.split_once('/').map_or((None, name), |(it, rest)| (Some(it), rest));
    (its_label == label).then_some(rest)
}

/// A name alone turns an option on.
fn parse(option: &OptionTable, word: Option<&str>) -> Result<Scalar> {
    let Some(word) = word else {
        return Scalar::Truth(true).like(&option.default).ok_or_else(|| {
            Diagnostic::error(format!("the option `{}` needs a value", option.name)).help(format!(
                "write -D {}={}",
                option.name,
                option.default.for_c()
            ))
        });
    };
    let value = Scalar::parse_like(word, &option.default);
    option.accept(&value.ok_or_else(|| option.refuse(&format!("`{word}`")))?)
}

/// The sub-projects of a build.
pub struct Known<'a> {
    pub top: &'a Head,
    pub enabled: Vec<&'a str>,
    pub disabled: Vec<&'a str>,
}

/// A manifest may set the options of a sub-project that is left out this time; `-D` may not.
pub fn refuse_unknown_subprojects(
    known: &Known,
    configuration: &Configuration,
    manifests: &Manifests,
) -> Result<()> {
    // The build for the platform has checked them, and may have other sub-projects.
    if configuration.is_for_generators() {
        return Ok(());
    }
    let unknown = |name: &str, also: &[&str]| {
        let (label, _) = name.split_once('/')?;
        let help = match known.disabled.contains(&label) {
            true => "it has `enabled = false` in this configuration".to_owned(),
            false => wording::suggestion(label, "sub-projects", known.enabled.iter().copied()),
        };
        let error = Diagnostic::error(format!("there is no sub-project `{label}`")).help(help);
        (!known.enabled.contains(&label) && !also.contains(&label)).then_some(error)
    };
    let of_profiles = known.top.profiles.iter().flat_map(|head| &head.assignments);
    let of_platforms = known.top.platforms.iter().flat_map(|head| &head.assignments);
    let stated = of_profiles.chain(of_platforms).filter_map(|it| {
        Some(unknown(&it.name, &known.disabled)?.at(manifests.locate(it.span.clone())))
    });
    let flags = configuration.options.iter().filter_map(|it| unknown(split_setting(it).0, &[]));
    stated.chain(flags).next().map_or(Ok(()), Err)
}
