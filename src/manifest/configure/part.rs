//! Configures one manifest: the project's own, or a sub-project's.

use std::path::PathBuf;

use super::facts::{self, ABOUT_THE_MACHINE};
use super::rebase::Rebaser;
use super::settings::{Sources, Wish};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::wording;
use crate::manifest::condition::Facts;
use crate::manifest::configuration::Configuration;
use crate::manifest::layers::{Layers, Selection};
use crate::manifest::options::Options;
use crate::manifest::oracle::{Answers, Oracle, Setup};
use crate::manifest::parse::checks::CheckTable;
use crate::manifest::parse::profile::lineage;
use crate::manifest::parse::{Head, Manifest, Root};
use crate::manifest::question::{Check, Platform};
use crate::manifest::reader::{Document, Setting};
use crate::manifest::source::Manifests;
use crate::manifest::value::Scalar;

/// Where a manifest is.
#[derive(Clone)]
pub struct Place {
    /// A sub-project's name in this build.
    pub label: Option<String>,
    /// From the top project's folder.
    pub folder: String,
    /// With links followed.
    pub real_folder: PathBuf,
    /// Its place among the `Manifests`.
    pub source: usize,
}

/// A configured manifest. Its paths start from the top project's folder.
pub struct Part {
    pub place: Place,
    pub head: Head,
    pub layers: Layers,
    pub manifest: Manifest,
    /// The profile, then those that it inherits from.
    pub lineage: Vec<String>,
    /// Those of `head.options`.
    pub values: Vec<Scalar>,
    /// Each name once, with what was asked; nothing, if no `when` table with it holds.
    pub checks: Vec<(String, Option<String>, Scalar)>,
    /// Each `[subproject.*]` table's name, and the place of its part.
    pub children: Vec<(String, usize)>,
}

impl Place {
    /// A name as the command line has it.
    pub fn qualified(&self, name: &str) -> String {
        self.label.as_ref().map_or(name.to_owned(), |label| format!("{label}/{name}"))
    }
}

impl Head {
    pub fn platform(&self, configuration: &Configuration) -> Result<Option<&Platform>> {
        let Some(name) = configuration.platform() else { return Ok(None) };
        let platforms = || self.platforms.iter().map(|head| &head.platform);
        platforms().find(|it| it.name.value == name).map(Some).ok_or_else(|| {
            let names = platforms().map(|it| it.name.value.as_str());
            Diagnostic::error(format!("there is no platform `{name}`")).help(wording::suggestion(
                name,
                "platforms",
                names,
            ))
        })
    }

    pub fn lineage(&self, profile: &str) -> Result<Vec<String>> {
        Some(lineage(&self.profiles, profile)).filter(|names| !names.is_empty()).ok_or_else(|| {
            let names = self.profiles.iter().map(|head| head.name.as_str());
            Diagnostic::error(format!("there is no profile `{profile}`"))
                .help(wording::suggestion(profile, "profiles", names))
        })
    }
}

pub struct Configurer<'a> {
    workspace: &'a Workspace,
    configuration: &'a Configuration,
    oracle: &'a mut dyn Oracle,
    answers: Answers,
}

impl<'a> Configurer<'a> {
    pub fn new(
        workspace: &'a Workspace,
        configuration: &'a Configuration,
        oracle: &'a mut dyn Oracle,
    ) -> Self {
        Self { workspace, configuration, oracle, answers: Answers::default() }
    }

    pub fn into_answers(self) -> Answers {
        self.answers
    }

    /// `top` is `None` for the top project itself.
    pub fn part(
        &mut self,
        manifests: &Manifests,
        place: &Place,
        top: Option<&Part>,
        wishes: &[Wish],
    ) -> Result<Part> {
        let Self { workspace, configuration, .. } = *self;
        let document = Document::parse(manifests.source(place.source))?;
        let root = Root::of(&document)?;
        let head = root.head()?;
        let top_head = top.map_or(&head, |top| &top.head);
        let lineage = top_head.lineage(&configuration.profile)?;
        let setup = Setup {
            workspace,
            manifest: manifests,
            configuration,
            platform: top_head.platform(configuration)?,
            rule_files: &top_head.rules,
            remote: &top_head.remote,
        };
        let within = place.label.as_deref().map(|label| (label, top_head));
        let sources =
            Sources { manifests, configuration, lineage: &lineage, own: &head, within, wishes };
        let values = sources.settle()?;

        let selection = Selection { lineage: &lineage, platform: configuration.platform() };
        let rebaser = Rebaser { workspace, folder: &place.folder };
        let layers = |facts: &Facts| root.layers(facts).map(|layers| rebaser.layers(layers));
        let base = |facts: &Facts| Ok(layers(facts)?.base(top.map(|top| &top.layers), selection));
        let mut facts = facts::at_start(&root, [&head, top_head], &values, selection)?;
        if root.has_condition_on(&ABOUT_THE_MACHINE) {
            let machine = match self.answers.machine.take() {
                Some(known) => known,
                None => self.oracle.machine(setup, &base(&facts)?)?,
            };
            facts::add_machine(&mut facts, self.answers.machine.insert(machine));
        }
        let mut tables = root.checks(&facts)?;
        tables.iter_mut().for_each(|table| rebaser.check(table));
        let checks = match tables.is_empty() {
            true => Vec::new(),
            false => self.answer(setup, place, &tables, &base(&facts)?, &mut facts)?,
        };
        Ok(Part {
            place: place.clone(),
            layers: layers(&facts)?,
            manifest: rebaser.manifest(root.manifest(&facts)?),
            head,
            lineage,
            values,
            checks,
            children: Vec::new(),
        })
    }

    /// In rounds: a check in a `when` table waits for the checks in its condition.
    fn answer(
        &mut self,
        setup: Setup,
        place: &Place,
        tables: &[CheckTable],
        base: &Options,
        facts: &mut Facts,
    ) -> Result<Vec<(String, Option<String>, Scalar)>> {
        let named = |name: &'_ str| {
            let name = name.to_owned();
            tables.iter().filter(move |table| table.name.value == name)
        };
        let taken = |name: &str, facts: &Facts| {
            named(name).rfind(|table| table.condition.holds(facts) == Some(true))
        };
        let mut names: Vec<&str> = Vec::new();
        for table in tables {
            names.extend(Some(&*table.name.value).filter(|name| !names.contains(name)));
        }
        let mut waiting = names.clone();
        while let Some(&first) = waiting.first() {
            let is_decided =
                |name: &mut &str| named(name).all(|it| it.condition.holds(facts).is_some());
            let round: Vec<_> = waiting.extract_if(.., is_decided).collect();
            if round.is_empty() {
                let span = named(first).next().map(|it| it.name.span.clone()).unwrap_or_default();
                let message =
                    format!("these checks wait for each other: {}", wording::list(waiting));
                return Err(setup.manifest.error(span, message).help("take one out of its `when`"));
            }
            let asked: Vec<_> = round.iter().filter_map(|name| taken(name, facts)).collect();
            let checks: Vec<_> = asked.iter().map(|table| question(table, place, base)).collect();
            let values = self.oracle.answer(setup, &checks)?;
            round.iter().for_each(|name| facts.set(name, Scalar::Truth(false)));
            for (table, value) in asked.iter().zip(values) {
                facts.set(&table.name.value, value.clone());
                self.answers.checks.insert(place.qualified(&table.name.value), value);
            }
        }
        let result = |name: &str| {
            let asked = taken(name, facts).map(|table| table.subject.describe());
            Some((name.to_owned(), asked, facts.value(name)?.clone()))
        };
        Ok(names.into_iter().filter_map(result).collect())
    }
}

fn question(table: &CheckTable, place: &Place, base: &Options) -> Check {
    Check {
        name: Setting { value: place.qualified(&table.name.value), ..table.name.clone() },
        subject: table.subject.clone(),
        headers: table.headers.clone(),
        base: base.clone(),
        options: table.options.0.clone(),
    }
}
