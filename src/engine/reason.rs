//! Puts into words why an action is not up to date, and why the cache cannot help.

use std::collections::BTreeSet;

use bindery_cache::{Cache, Digest, Entry, Error};
use rustc_hash::FxHashSet;

use super::action::Action;
use super::check::blob_at;
use super::fact::{Fact, Subject, Value};
use super::files::Files;
use super::graph::Graph;
use super::record::Records;
use super::timestamps;
use crate::base::wording;

/// One edit can change every header; the first few tell the story.
const MAX_FACTS: usize = 5;

#[derive(Clone, Copy)]
pub struct Reasoner<'a> {
    pub action: &'a Action,
    pub graph: &'a Graph,
    pub files: &'a Files,
}

impl Reasoner<'_> {
    /// How things differ from the action's record.
    pub(super) fn staleness(self, records: &Records) -> Vec<String> {
        let record = records.by_id.get(&self.action.id());
        if timestamps::applies(self.action, record) {
            let facts = record.into_iter().flat_map(|it| &it.facts).map(|&id| records.fact(id));
            let broken = facts.filter(|fact| !self.files.holds(fact)).take(MAX_FACTS);
            let late = timestamps::staleness(self.action, self.files, record);
            return late.into_iter().chain(broken.map(|fact| self.fact_change(fact))).collect();
        }
        let Some(record) = record else {
            return vec!["it has not been built here".to_owned()];
        };
        let Some(recipe) = record.recipe else {
            return vec![
                "its last run does not count: it failed, it is set to run always, or an input changed under it"
                    .to_owned(),
            ];
        };
        let facts: Vec<_> = record.facts.iter().map(|&id| *records.fact(id)).collect();
        let mut reasons = self.changes(self.files.text(recipe), &facts, record.declared as usize);
        for output in &self.action.outputs {
            let now = blob_at(self.files, output.path());
            let what = match record.outputs.iter().find(|(path, _)| *path == output.path()) {
                None => "is new",
                Some(&(_, made)) if made == now => continue,
                Some(_) if now.is_none() => "is missing",
                Some(_) => "was altered",
            };
            reasons.push(format!("its output {} {what}", self.files.text(output.path())));
        }
        if reasons.is_empty() {
            reasons.push("its list of inputs or outputs changed".to_owned());
        }
        reasons
    }

    /// How things differ from the nearest that the cache has: an entry of the same key, or else
    /// the last one for the same output.
    pub(super) fn cache_miss(self, cache: &Cache, key: Digest) -> Result<String, Error> {
        let Some(entry) = cache.nearest(key, self.action.family(self.files))? else {
            return Ok("cache miss: the cache has never held it".to_owned());
        };
        let changes = self
            .read_basis(&entry)
            .map(|(recipe, declared, facts)| self.changes(&recipe, &facts, declared))
            .unwrap_or_default();
        Ok(if changes.is_empty() {
            "cache miss: its entry has lost a file".to_owned()
        } else {
            format!("cache miss: since the nearest entry, {}", changes.join("; "))
        })
    }

    /// What an entry keeps only so that a later miss can be explained.
    pub(super) fn basis(self, declared: &[Fact]) -> Vec<u8> {
        let recipe = self.files.text(self.action.recipe().text);
        [recipe.as_bytes(), b"\0", &self.files.export_facts(declared)].concat()
    }

    fn read_basis(self, entry: &Entry) -> Option<(String, usize, Vec<Fact>)> {
        // A recipe's last line ends in NUL, and one more follows it.
        let (recipe, declared) =
            entry.basis.split_at(memchr::memmem::find(&entry.basis, b"\0\0")? + 1);
        let declared = self.files.import_facts(&declared[1..])?;
        let facts = [&declared[..], &self.files.import_facts(&entry.conditions)?].concat();
        Some((String::from_utf8_lossy(recipe).into_owned(), declared.len(), facts))
    }

    /// The first `declared` of the facts are about the declared inputs.
    fn changes(self, old_recipe: &str, facts: &[Fact], declared: usize) -> Vec<String> {
        let files = self.files;
        let mut reasons = recipe_changes(old_recipe, files.text(self.action.recipe().text));
        let before: FxHashSet<Subject> =
            facts.iter().take(declared).map(|fact| fact.subject).collect();
        let now: FxHashSet<Subject> =
            self.action.inputs.iter().copied().map(Subject::Content).collect();
        for (ours, theirs, what) in
            [(&now, &before, "new among its inputs"), (&before, &now, "no longer among its inputs")]
        {
            let mut names: Vec<_> =
                ours.difference(theirs).map(|&subject| files.describe(subject)).collect();
            names.sort_unstable();
            if !names.is_empty() {
                reasons.push(format!("{what}: {}", wording::list(names)));
            }
        }
        let still_counts =
            |fact: &&Fact| !before.contains(&fact.subject) || now.contains(&fact.subject);
        let broken: Vec<_> =
            facts.iter().filter(still_counts).filter(|fact| !files.holds(fact)).collect();
        reasons.extend(broken.iter().take(MAX_FACTS).map(|fact| self.fact_change(fact)));
        if broken.len() > MAX_FACTS {
            reasons.push(format!("{} more files changed", broken.len() - MAX_FACTS));
        }
        reasons
    }

    fn fact_change(self, old: &Fact) -> String {
        let files = self.files;
        let name = self.files.describe(old.subject);
        match (old.subject, old.value, files.observe(old.subject).value) {
            (Subject::Namesakes { folder, .. }, ..) => {
                format!("what is called {name} in {} changed", files.text(folder))
            }
            (Subject::Checkout, ..) => "its output holds the path of another checkout".to_owned(),
            (Subject::Unobserved, ..) => "it ran unobserved".to_owned(),
            (Subject::Variable(_), ..) => format!("the variable {name} changed"),
            (Subject::Search { folders, name: wanted }, before, now) => {
                let place = |value| {
                    let Value::Position(at) = value else { return None };
                    Some(files.text(files.candidates(folders, wanted).nth(at as usize)?))
                };
                match (place(before), place(now)) {
                    (Some(before), Some(now)) => {
                        format!("{name} is now found as {now}, not as {before}")
                    }
                    (_, Some(now)) => format!("{now} appeared"),
                    (before, None) => format!("{} is gone", before.unwrap_or(&name)),
                }
            }
            (_, _, Value::Absent) => format!("{name} is gone"),
            (_, Value::Absent, _) => format!("{name} appeared"),
            (Subject::InHome(_) | Subject::Program(_) | Subject::Library(_), ..) => {
                format!("{name} changed")
            }
            (Subject::Content(file) | Subject::Presence(file) | Subject::Found(file), ..) => {
                let from = |id| format!(" (from {})", self.graph[id].label(files));
                let maker = self.graph.producer(file).map(from);
                format!("{name} changed{}", maker.unwrap_or_default())
            }
        }
    }
}

fn recipe_changes(old: &str, new: &str) -> Vec<String> {
    let mut reasons = Vec::new();
    for (ours, theirs, what) in [(new, old, "has new"), (old, new, "no longer has")] {
        let mut arguments = only_in(ours, theirs, "argument ");
        let known: FxHashSet<_> = script_words(theirs).collect();
        arguments.extend(script_words(ours).filter(|it| !known.contains(it)).map(String::from));
        if !arguments.is_empty() {
            reasons.push(format!("its command {what}: {}", wording::list(arguments)));
        }
    }
    let changed = |kind: &str, name_of: fn(&str) -> &str| -> BTreeSet<String> {
        let lines = [only_in(new, old, kind), only_in(old, new, kind)].concat();
        lines.iter().map(|line| name_of(line).to_owned()).collect()
    };
    let variables = changed("variable ", |line| line.split('=').next().unwrap_or(line));
    reasons.extend(variables.iter().map(|name| format!("the variable {name} changed")));
    let mut tools = changed("tool ", without_digest);
    // These follow from any other change to the command.
    let has_other_settings = tools.remove("settings");
    if !tools.is_empty() {
        reasons.push(format!("the tools changed: {}", wording::list(tools)));
    }
    if has_other_settings && reasons.is_empty() {
        reasons.push("the compiler now makes something else of the same command: its wrapper, search path or processor changed".to_owned());
    }
    let settings = changed("setting ", without_digest);
    reasons.extend(settings.iter().map(|name| format!("its {name} changed")));
    if reasons.is_empty() && old != new {
        reasons.push("the order of its arguments changed".to_owned());
    }
    reasons
}

/// The lines of one kind that our recipe has and theirs lacks.
fn only_in(ours: &str, theirs: &str, kind: &str) -> Vec<String> {
    let theirs: FxHashSet<&str> = theirs.split('\0').collect();
    let lines = ours.split('\0').filter(|line| !theirs.contains(line));
    lines.filter_map(|line| Some(line.strip_prefix(kind)?.replace("{{", "{"))).collect()
}

fn script_words(recipe: &str) -> impl Iterator<Item = &str> {
    let scripts = recipe.split('\0').filter_map(|line| line.strip_prefix("script "));
    scripts.flat_map(str::split_whitespace)
}

fn without_digest(line: &str) -> &str {
    line.rsplit_once(' ').map_or(line, |(name, _)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_change_to_a_recipe_is_named() {
        let old = "tool cc 1\0variable LANG=1\0setting timeout 1\0argument -O1\0";
        let new = "tool cc 2\0variable LANG=2\0argument -D{{x}\0";
        let reasons = [
            "its command has new: `-D{x}`",
            "its command no longer has: `-O1`",
            "the variable LANG changed",
            "the tools changed: `cc`",
            "its timeout changed",
        ];
        assert_eq!(recipe_changes(old, new), reasons);
    }

    #[test]
    fn the_same_lines_in_another_order_are_a_change() {
        let old = "argument a\0argument b\0";
        let new = "argument b\0argument a\0";
        assert_eq!(recipe_changes(old, new), ["the order of its arguments changed"]);
        assert!(recipe_changes(old, old).is_empty());
    }
}
