//! Reads a TOBi project's Rules.mk files: the part of make's language that they are written in.

use std::collections::BTreeMap;

use super::left_to_tobi;
use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::disk::{Disk, FolderListing, Workspace, object_name};
use crate::base::path;
use crate::base::text::Text;
use crate::ile::member::PlainDisk;

const FILE_NAME: &str = "Rules.mk";
const MAX_DEPTH: usize = 32;
/// Variables that double each other soon pass any size.
const MAX_LINE: usize = 1 << 20;

/// What the files say of one `NAME.TYPE`.
#[derive(Default)]
pub struct Rule {
    pub folder: String,
    pub prerequisites: Vec<String>,
    pub overrides: BTreeMap<String, String>,
    pub has_recipe: bool,
    pub location: Option<Location>,
}

#[derive(Default)]
pub struct Rules {
    /// By the target, in capitals.
    pub targets: BTreeMap<String, Rule>,
    pub folders: Vec<String>,
    /// The lines that are not understood.
    pub warnings: Vec<Diagnostic>,
    variables: BTreeMap<String, String>,
    /// From lines like `%.MODULE: KEY := value`: the overrides for each type.
    general: BTreeMap<String, BTreeMap<String, String>>,
}

impl Rules {
    pub fn are_in(workspace: &Workspace) -> bool {
        let names = PlainDisk::new(workspace).namesakes(".", "RULES");
        names.iter().any(|name| name.eq_ignore_ascii_case(FILE_NAME))
    }

    pub fn read(workspace: &Workspace) -> Result<Self> {
        let mut rules = Self::default();
        rules.read_folder(workspace, ".", 0)?;
        let mut targets = std::mem::take(&mut rules.targets);
        targets.retain(|_, rule| rule.location.is_some());
        for (target, rule) in &mut targets {
            let general = rules
                .general
                .iter()
                .filter(|(ending, _)| target.ends_with(*ending))
                .flat_map(|(_, overrides)| overrides);
            rule.overrides = general
                .chain(&rule.overrides)
                .map(|(key, value)| (key.clone(), rules.expand(value)))
                .collect();
        }
        rules.targets = targets;
        Ok(rules)
    }

    fn read_folder(&mut self, workspace: &Workspace, folder: &str, depth: usize) -> Result<()> {
        let names = PlainDisk::new(workspace).namesakes(folder, "RULES");
        let name = names.iter().find(|name| name.eq_ignore_ascii_case(FILE_NAME));
        let help = "TOBi needs a Rules.mk beside iproj.json, and in each folder of SUBDIRS";
        let text = workspace
            .read_text(&path::join(folder, name.map_or(FILE_NAME, String::as_str)))
            .map_err(|error| if error.help.is_none() { error.help(help) } else { error })?;
        self.folders.push(folder.to_owned());
        self.variables
            .extend([("d".to_owned(), folder.to_owned()), ("SUBDIRS".to_owned(), String::new())]);
        self.read_text(workspace, &text, folder)?;
        for name in self.variables["SUBDIRS"].clone().split_whitespace() {
            let below = path::normalize(&path::join(folder, name));
            if depth < MAX_DEPTH && !below.is_empty() && !self.folders.contains(&below) {
                self.read_folder(workspace, &below, depth + 1)?;
            }
        }
        Ok(())
    }

    fn read_text(&mut self, workspace: &Workspace, text: &Text, folder: &str) -> Result<()> {
        let mut lines = text.content.lines().zip(1..);
        let mut last_targets = Vec::<String>::new();
        let mut conditions = 0_usize;
        while let Some((first, number)) = lines.next() {
            let mut line = first.to_owned();
            while let Some(start) = line.trim_end().strip_suffix('\\') {
                let next = lines.next().map_or("", |(next, _)| next.trim_start());
                line = format!("{} {next}", start.trim_end());
            }
            if first.starts_with('\t') && !line.trim().is_empty() && !last_targets.is_empty() {
                last_targets.iter().for_each(|target| {
                    self.targets.entry(target.clone()).or_default().has_recipe = true
                });
                continue;
            }
            let written = without_comment(&line).trim();
            let location = || text.locate_in_line(number, "");
            self.warnings.extend(text.warn_of_unknown_characters(written, number));
            let first_word = written.split([' ', '(']).next().unwrap_or_default();
            let opens = ["ifeq", "ifneq", "ifdef", "ifndef", "define"].contains(&first_word);
            if opens || conditions > 0 {
                if conditions == 0 {
                    let warning = left_to_tobi("this and the lines up to its end are not imported");
                    self.warnings
                        .push(warning.at(location()).help("add what they do to build.toml"));
                }
                conditions = conditions + usize::from(opens)
                    - usize::from(["endif", "endef"].contains(&first_word));
                continue;
            }
            let line = self.expand_now(written);
            if line.len() > MAX_LINE {
                return Err(Diagnostic::error("this line grows beyond 1 MiB")
                    .at(location())
                    .help("check its variables"));
            }
            if !line.is_empty() {
                last_targets = self.read_line(workspace, &line, folder, location()).unwrap_or_else(|| {
                    let help =
                        "only variables, rules and overrides are; add what it does to build.toml";
                    self.warnings
                        .push(left_to_tobi("this line is not imported").at(location()).help(help));
                    Vec::new()
                });
            }
        }
        Ok(())
    }

    /// Returns the targets that a recipe would belong to; `None` if it is not understood.
    fn read_line(
        &mut self,
        workspace: &Workspace,
        line: &str,
        folder: &str,
        location: Option<Location>,
    ) -> Option<Vec<String>> {
        if let Some(assignment) = Assignment::of(line) {
            assignment.apply(&mut self.variables);
            return Some(Vec::new());
        }
        let (targets, rest) = line.split_once(':')?;
        let targets: Vec<_> = targets.split_whitespace().map(str::to_uppercase).collect();
        if targets.is_empty()
            || targets.iter().any(|target| !target.contains('.') || target.starts_with('.'))
        {
            return None;
        }
        let rest = rest.trim_start();
        if let Some(assignment) = Assignment::of(rest.strip_prefix("private ").unwrap_or(rest)) {
            for target in &targets {
                match target.strip_prefix('%') {
                    Some(ending) => {
                        assignment.apply(self.general.entry(ending.to_owned()).or_default())
                    }
                    None => assignment
                        .apply(&mut self.targets.entry(target.clone()).or_default().overrides),
                }
            }
            return Some(Vec::new());
        }
        let prerequisites: Vec<_> = rest.split_whitespace().filter(|word| *word != "|").collect();
        let mut all = Vec::new();
        for target in &targets {
            match target.strip_prefix('%') {
                Some(kind) => all.extend(pattern_rules(workspace, folder, kind, &prerequisites)?),
                None => all.push((
                    target.clone(),
                    prerequisites.iter().map(|&word| word.into()).collect(),
                )),
            }
        }
        for (target, prerequisites) in &all {
            let rule = self.targets.entry(target.clone()).or_default();
            if rule.location.is_none() {
                (rule.folder, rule.location) = (folder.to_owned(), location.clone());
            }
            rule.prerequisites.extend(prerequisites.iter().cloned());
        }
        Some(all.into_iter().map(|(target, _)| target).collect())
    }

    /// With a plain `=`, an override's variables have the values of the end, so they stay for now.
    fn expand_now(&self, line: &str) -> String {
        match line.split_once('=').filter(|(left, _)| left.contains(':') && !left.ends_with(':')) {
            Some((left, right)) => format!("{}={right}", self.expand(left)),
            None => self.expand(line),
        }
    }

    /// Only `$(NAME)` and `${NAME}`: a lone `$` is more likely a letter of an object's name.
    fn expand(&self, line: &str) -> String {
        let mut expanded = String::new();
        let mut rest = line;
        while let Some(at) = rest.find('$').filter(|_| expanded.len() <= MAX_LINE) {
            expanded += &rest[..at];
            let after = &rest[at + 1..];
            let reference =
                after.strip_prefix(['(', '{']).and_then(|all| all.split_once([')', '}']));
            if let Some((name, further)) = reference {
                expanded += self.variables.get(name).map_or("", String::as_str);
                rest = further;
            } else {
                expanded.push('$');
                rest = after.strip_prefix('$').unwrap_or(after);
            }
        }
        (expanded + rest).replace("\\#", "#")
    }
}

/// A name may hold `#`, so a comment starts only after a blank.
fn without_comment(line: &str) -> &str {
    let mut heads = line.match_indices('#').map(|(at, _)| &line[..at]);
    heads.find(|head| head.chars().next_back().is_none_or(char::is_whitespace)).unwrap_or(line)
}

/// The targets that `%KIND: %.ENDING ...` stands for, each with its prerequisites.
fn pattern_rules(
    workspace: &Workspace,
    folder: &str,
    kind: &str,
    prerequisites: &[&str],
) -> Option<Vec<(String, Vec<String>)>> {
    let ending = prerequisites.first()?.rsplit_once('%')?.1.to_uppercase();
    let is_match =
        |file: &&String| file.find('.').is_some_and(|dot| file[dot..].to_uppercase() == ending);
    let mut rules = Vec::new();
    for (name, files) in FolderListing::of(workspace, folder).objects() {
        let Some(file) = files.iter().find(is_match) else { continue };
        let others = prerequisites[1..].iter().map(|word| word.replace('%', name));
        rules.push((object_name(file) + kind, [file.clone()].into_iter().chain(others).collect()));
    }
    Some(rules)
}

struct Assignment<'a> {
    name: &'a str,
    /// What stands before `=`.
    operator: Option<char>,
    value: &'a str,
}

impl<'a> Assignment<'a> {
    fn of(line: &'a str) -> Option<Self> {
        let (left, value) = line.split_once('=')?;
        let name = left.trim_end_matches([':', '+', '?']).trim();
        (!name.is_empty() && !name.contains([' ', '\t', ':'])).then(|| Self {
            name,
            operator: left.chars().next_back(),
            value: value.trim(),
        })
    }

    fn apply(&self, variables: &mut BTreeMap<String, String>) {
        let value = match (self.operator, variables.get(self.name)) {
            (Some('?'), Some(old)) => old.clone(),
            (Some('+'), Some(old)) => format!("{old} {}", self.value),
            _ => self.value.to_owned(),
        };
        variables.insert(self.name.to_owned(), value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(content: &str) -> Rules {
        let mut rules = Rules::default();
        rules
            .read_text(
                &Workspace::of_process(),
                &Text::decode(FILE_NAME, content.as_bytes()).unwrap(),
                ".",
            )
            .unwrap();
        rules
    }

    #[test]
    fn a_rule_may_go_on_and_hold_variables_and_odd_names() {
        let rules = read("X := b\nX += c\na#1.pgm: $a.c \\\n $(X) # why\n\tcc\n");
        let rule = &rules.targets["A#1.PGM"];
        assert_eq!(rule.prerequisites, ["$a.c", "b", "c"]);
        assert!(rule.has_recipe);
    }

    #[test]
    fn nested_conditions_are_skipped_with_one_warning() {
        let rules = read("ifdef A\nifdef B\nendif\nA.PGM: a.c\nendif\nB.PGM: b.c\n");
        assert!(rules.targets.keys().eq(["B.PGM"]));
        assert_eq!(rules.warnings.len(), 1);
    }
}
