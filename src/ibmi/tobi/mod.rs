//! The tables of a build.toml for a TOBi project: its ILE objects. All others stay TOBi's.

mod rules_mk;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use self::rules_mk::{Rule, Rules};
use self::table::Table;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;
use crate::base::{path, wording};
use crate::engine::Listener;
use crate::ile::Language;
use crate::ile::cl::{self, Item, MODULE_COMMANDS, Parameter, TABLES};
use crate::ile::member::{PlainDisk, Search};
use crate::ile::scanner::{self, Unit};

pub const PROJECT_FILE: &str = "iproj.json";
const FOLDER_FILE: &str = ".ibmi.json";
/// What TOBi passes to the C compilers, where that is not their default.
const C_DEFAULTS: &str = "TERASPACE(*YES *NOTSIFC) STGMDL(*INHERIT) SYSIFCOPT(*IFS64IO)";
/// In the order of their tables.
const TYPES: [(&str, &str); 4] = [
    ("MODULE", "module"),
    ("BNDDIR", "binding-directory"),
    ("SRVPGM", "service"),
    ("PGM", "program"),
];

struct Importer<'a> {
    search: Search,
    disk: PlainDisk,
    listener: &'a dyn Listener,
}

pub fn tables(listener: &dyn Listener) -> Result<String> {
    let settings = read_json(PROJECT_FILE)?;
    let rules = Rules::read()?;
    rules.warnings.iter().for_each(|warning| listener.diagnostic(warning));
    let folders =
        settings["includePath"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let (include, absent): (Vec<_>, Vec<_>) = folders
        .map(|folder| path::tidy(folder).to_owned())
        .partition(|folder| !folder.starts_with('/') && Path::new(folder).is_dir());
    for folder in absent {
        let warning = Diagnostic::warning(format!(
            "the includePath {folder} is no folder of the project, so it is left out"
        ));
        listener.diagnostic(
            &warning
                .code("left-to-tobi")
                .help("if the host has it, add INCDIR('/ITS/PATH') to `cl`"),
        );
    }
    for folder in &rules.folders {
        let path = path::join(folder, FOLDER_FILE);
        if Path::new(&path).is_file() && read_json(&path)?["build"]["objlib"].is_string() {
            let warning = Diagnostic::warning(format!(
                "{path}: objlib is not imported; a script creates all objects in one library"
            ));
            listener.diagnostic(&warning.code("left-to-tobi"));
        }
    }
    let search =
        Search { include: include.clone(), libraries: rules.folders.clone(), ..Search::default() };
    let importer = Importer { search, disk: PlainDisk::default(), listener };

    let mut imported = BTreeMap::new();
    let mut left = BTreeMap::new();
    for (target, rule) in &rules.targets {
        match importer.import(target, rule)? {
            Ok(table) => _ = imported.insert(target.as_str(), table),
            Err(cause) => _ = left.insert(target.as_str(), cause),
        }
    }
    // Only a whole list of modules can be bound.
    let lacks = |imported: &BTreeMap<&str, Table>, target: &str| {
        let is_needed = |name: &&String| name.ends_with(".MODULE") && !target.ends_with(".BNDDIR");
        imported[target]
            .named
            .iter()
            .map(|(name, _)| name)
            .filter(is_needed)
            .find(|name| !imported.contains_key(name.as_str()))
            .cloned()
    };
    while let Some((target, name)) =
        imported.keys().find_map(|&target| Some((target, lacks(&imported, target)?)))
    {
        imported.remove(target);
        left.insert(target, format!("it needs {name}, which is not imported"));
    }
    for (&target, cause) in &left {
        let warning =
            Diagnostic::warning(format!("{target} is left to TOBi: {cause}")).code("left-to-tobi");
        listener.diagnostic(&warning.details(serde_json::json!({"object": target})));
    }
    if imported.is_empty() {
        return Err(Diagnostic::error(
            "the Rules.mk files have no module, program or service program to import",
        )
        .help("each needs a rule like `NAME.MODULE: NAME.rpgle`"));
    }

    let mut text = String::from("[defaults]\ndialect = \"ile\"\n");
    text.extend(
        (!include.is_empty()).then(|| format!("include = {}\n", toml::Value::from(include))),
    );
    for (kind, section) in TYPES {
        for (name, table) in imported.iter().filter_map(|(target, table)| {
            Some((target.strip_suffix(kind)?.strip_suffix('.')?, table))
        }) {
            text += &format!("\n[{section}.{}]\n", wording::toml_key(name));
            text.extend(table.lines(kind, &|name| imported.contains_key(name)));
        }
    }
    text.extend((!left.is_empty()).then(|| "\n# Left to TOBi:\n".to_owned()));
    text.extend(
        left.keys().map(|target| format!("#   {}\n", target.replace(char::is_control, "?"))),
    );
    Ok(text)
}

fn read_json(path: &str) -> Result<Value> {
    let text = Text::read(path)?;
    if text.content.trim().is_empty() {
        return Ok(Value::Null);
    }
    serde_json::from_str(&text.content).map_err(|error| {
        Diagnostic::error(format!("not valid JSON: {error}"))
            .at(text.locate_in_line(error.line(), ""))
            .help("mend it")
    })
}

impl Importer<'_> {
    /// The inner error tells why it stays TOBi's.
    fn import(&self, target: &str, rule: &Rule) -> Result<Result<Table, String>> {
        let (name, kind) = target.rsplit_once('.').unwrap_or_default();
        if !TYPES.iter().any(|&(known, _)| known == kind) {
            return Ok(Err(format!("bindery makes no *{kind} objects")));
        }
        if rule.has_recipe || !cl::is_name(name) {
            return Ok(Err(if rule.has_recipe {
                "it has a recipe of its own"
            } else {
                "that is no name for an object"
            }
            .to_owned()));
        }
        let mut table = Table::default();
        let mut files = Vec::new();
        for word in &rule.prerequisites {
            match word.to_uppercase().rsplit_once('.') {
                Some((name, kind @ ("MODULE" | "SRVPGM" | "BNDDIR")))
                    if format!("{name}.{kind}") != target =>
                {
                    table.name(&Item::word(name), kind)
                }
                Some((_, ending)) => match self.find(rule, word) {
                    Some(path) => files.push(path),
                    None if ending == "BND"
                        || files.is_empty() && Language::of_member(word).is_some() =>
                    {
                        return Ok(Err(format!("its source {word} is not found")));
                    }
                    None => {}
                },
                None => {}
            }
        }
        let ending = |path: &str| path.rsplit('.').next().unwrap_or_default().to_lowercase();
        let with_ending =
            |endings: &[&str]| files.iter().find(|path| endings.contains(&ending(path).as_str()));
        let source = files.first().filter(|path| ending(path) != "clp").and_then(|path| {
            Some((path, Language::of_member(path).filter(|_| ending(path) != "mbr")?))
        });
        let mut verbs: Vec<_> = [("SRVPGM", "CRTSRVPGM"), ("PGM", "CRTPGM")]
            .into_iter()
            .filter(|&(its, _)| its == kind)
            .map(|(_, verb)| verb)
            .collect();
        if let Some(path) =
            with_ending(&["bnddir", "ilepgm", "ilesrvpgm"]).filter(|_| kind != "MODULE")
        {
            table.named.clear();
            if let Err(cause) = self.read_commands(path, (name, rule), &mut table)? {
                return Ok(Err(cause));
            }
        } else if let Some((path, language)) = source.filter(|_| kind == "MODULE" || kind == "PGM")
        {
            table.keys.push(if kind == "PGM" {
                ("sources", vec![path.as_str()].into())
            } else {
                ("source", path.as_str().into())
            });
            table.named.retain(|_| kind == "PGM");
            self.describe_source(path, language, &mut table)?;
            verbs.extend(
                MODULE_COMMANDS
                    .iter()
                    .filter(|(its, _)| *its == language)
                    .flat_map(|(_, verbs)| *verbs),
            );
        } else if !kind.ends_with("PGM")
            || !table.named.iter().any(|(name, _)| name.ends_with(".MODULE"))
        {
            return Ok(Err(files.first().map_or("its source is not found".to_owned(), |path| {
                format!("{path} is no ILE source that bindery reads")
            })));
        } else if kind == "SRVPGM" {
            table
                .keys
                .push(("exports", with_ending(&["bnd"]).map_or("all", String::as_str).into()));
        }
        self.add_overrides(target, rule, &verbs, &mut table);
        Ok(Ok(table))
    }

    fn find(&self, rule: &Rule, word: &str) -> Option<String> {
        let found = self.search.find(
            &self.disk,
            &path::join(&rule.folder, "Rules.mk"),
            word,
            Language::Assembler,
        );
        found
            .filter(|path| word.contains('.') && path.contains('.'))
            .map(|path| path::normalize(&path))
    }

    fn describe_source(&self, path: &str, language: Language, table: &mut Table) -> Result<()> {
        if language.is_c_family() {
            table.keys.extend(path.ends_with(".C").then(|| ("language", "c".into())));
            let unit = Unit {
                path: path.to_owned(),
                language,
                search: self.search.clone(),
                defines: Vec::new(),
                is_free_form: false,
            };
            let foreign = scanner::of(&self.disk, &unit)
                .map(|scan| scan.foreign_includes)
                .unwrap_or_default();
            let is_hosts = |name: &String| {
                let fits = |pattern: &String| {
                    globset::Glob::new(pattern)
                        .is_ok_and(|glob| glob.compile_matcher().is_match(name.to_lowercase()))
                };
                TABLES.host_headers.iter().any(fits) || name.to_uppercase().contains("QSYSINC")
            };
            table.keys.extend(foreign.iter().any(is_hosts).then(|| ("host", true.into())));
            table.for_modules.extend(cl::parse_parameters(C_DEFAULTS).into_iter().flatten());
        } else if path.to_lowercase().ends_with(".sqlrpgle") {
            table.for_modules.push(Parameter::new("COMMIT", [Item::word("*NONE")]));
        }
        table.for_modules.extend(self.description(path).map(|text| Parameter::new("TEXT", [text])));
        for folder in Path::new(path)
            .ancestors()
            .skip(1)
            .map(|folder| folder.join(FOLDER_FILE))
            .filter(|file| file.is_file())
        {
            let ccsid = &read_json(&folder.to_string_lossy())?["build"]["tgtCcsid"];
            let parameter = Parameter::new(
                "TGTCCSID",
                [Item::word(ccsid.to_string().trim_matches('"').to_uppercase())],
            );
            if TABLES.accepts("CRTRPGMOD", &parameter) {
                table.for_modules.extend((language != Language::Cl).then_some(parameter));
                break;
            }
        }
        Ok(())
    }

    /// What follows `%TEXT` in a source's first lines.
    fn description(&self, path: &str) -> Option<Item> {
        let text = Text::read(path).ok()?;
        let mut lines = text.content.lines().zip(1..=20);
        let (rest, number) =
            lines.find_map(|(line, number)| Some((line.split_once("%TEXT")?.1, number)))?;
        text.warn_of_unknown_characters(rest, number)
            .inspect(|warning| self.listener.diagnostic(warning));
        Some(Item::description(rest.trim().trim_end_matches("*/").trim_end_matches('*').trim()))
    }

    /// A file of CL commands, in which `&O` is the library and `&N` the object.
    fn read_commands(
        &self,
        path: &str,
        (name, rule): (&str, &Rule),
        table: &mut Table,
    ) -> Result<Result<(), String>> {
        let warn = |what: String| {
            self.listener.diagnostic(
                &Diagnostic::warning(format!("{path}: {what} is not imported"))
                    .code("left-to-tobi"),
            )
        };
        let content = Text::read_code(path, self.search.text_format)?
            .content
            .replace("&O", "*LIBL")
            .replace("&N", name);
        for command in cl::commands(&content) {
            let items = |keyword, position| {
                command.argument(keyword, position).map_or(&[][..], |found| &found.items)
            };
            if command.name == "ADDBNDDIRE" {
                for entry in items("OBJ", 1) {
                    let is_module = matches!(entry, Item::List(parts) if parts.iter().any(|part| part.text() == "*MODULE"));
                    if entry.to_string().contains("*DEFER") {
                        warn(format!("*DEFER of {}", entry.object()));
                    }
                    table.name(entry, if is_module { "MODULE" } else { "SRVPGM" });
                }
            } else if ["CRTPGM", "CRTSRVPGM"].contains(&command.name.as_str()) {
                for (keyword, kind) in
                    [("MODULE", "MODULE"), ("BNDSRVPGM", "SRVPGM"), ("BNDDIR", "BNDDIR")]
                {
                    items(keyword, usize::MAX)
                        .iter()
                        .filter(|item| !item.is_special())
                        .for_each(|item| table.name(item, kind));
                }
                if items("MODULE", usize::MAX).iter().all(Item::is_special) {
                    table.name(&Item::word(name), "MODULE");
                }
                items("ENTMOD", usize::MAX).iter().for_each(|module| table.set_entry(module, name));
                if command.name == "CRTSRVPGM" {
                    let member = command
                        .value("SRCMBR")
                        .filter(|member| !member.starts_with('*'))
                        .unwrap_or(name);
                    let in_file = || {
                        self.find(
                            rule,
                            &format!(
                                "{}/{member}.bnd",
                                command.value("SRCFILE").unwrap_or("QSRVSRC")
                            ),
                        )
                    };
                    let source = match command.value("SRCSTMF") {
                        _ if command.value("EXPORT") == Some("*ALL") => Some("all".to_owned()),
                        Some(stream_file) => self.find(rule, stream_file),
                        None => in_file().or_else(|| self.find(rule, &format!("{member}.bnd"))),
                    };
                    let Some(source) = source else {
                        return Ok(Err(format!(
                            "the binder source that {path} names is not found"
                        )));
                    };
                    table.keys.push(("exports", source.into()));
                }
                let told = [
                    "PGM",
                    "SRVPGM",
                    "MODULE",
                    "BNDSRVPGM",
                    "BNDDIR",
                    "ENTMOD",
                    "EXPORT",
                    "SRCFILE",
                    "SRCMBR",
                    "SRCSTMF",
                ];
                let further = command.parameters.iter().filter(|parameter| {
                    !told.contains(&parameter.keyword.as_str())
                        && TABLES.accepts(&command.name, parameter)
                });
                table.for_bind.extend(further.cloned());
                let is_elsewhere =
                    |module: &&Item| module.text().contains('/') && !module.text().starts_with('*');
                items("MODULE", usize::MAX)
                    .iter()
                    .filter(is_elsewhere)
                    .for_each(|module| warn(format!("the library of {module}")));
            } else if !["DLTOBJ", "CRTBNDDIR"].contains(&command.name.trim_start_matches('!'))
                && !command.name.contains("DLT")
            {
                warn(format!("the command {}", command.name));
            }
        }
        Ok(Ok(()))
    }

    /// `verbs` are the commands that make it, that of the bind first.
    fn add_overrides(&self, target: &str, rule: &Rule, verbs: &[&str], table: &mut Table) {
        for (key, value) in rule.overrides.iter().filter(|(_, value)| !value.is_empty()) {
            let parameter =
                match value.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\'')) {
                    None if key == "TEXT" => {
                        Some(Parameter::new(key, [Item::description(&value.replace("''", "'"))]))
                    }
                    _ => cl::parse_parameters(&format!("{key}({value})"))
                        .ok()
                        .and_then(|mut one| one.pop()),
                };
            let takers = |parameter: &Parameter| {
                verbs.iter().filter(|verb| TABLES.accepts(verb, parameter)).collect::<Vec<_>>()
            };
            let Some(parameter) = parameter.filter(|parameter| {
                !takers(parameter).is_empty()
                    && !["MODULE", "PGM", "SRCFILE", "SRCSTMF", "EXPORT"].contains(&key.as_str())
            }) else {
                let warning = Diagnostic::warning(format!(
                    "{target}: `{key} = {value}` is not imported, as its commands do not take it"
                ));
                self.listener.diagnostic(&warning.code("left-to-tobi").at(rule.location.clone()));
                continue;
            };
            // `cl` carries these on to the bind.
            let is_for_both =
                ["TGTRLS", "STGMDL"].contains(&key.as_str()) && takers(&parameter).len() > 1;
            let is_for_bind = takers(&parameter)[0].ends_with("PGM") && !is_for_both;
            match key.as_str() {
                "ENTMOD" => table.set_entry(&parameter.items[0], target.trim_end_matches(".PGM")),
                "BNDSRVPGM" | "BNDDIR" if is_for_bind => {
                    parameter.items.iter().filter(|item| !item.is_special()).for_each(|item| {
                        table.name(item, if key == "BNDDIR" { "BNDDIR" } else { "SRVPGM" })
                    });
                }
                _ => {
                    let parameters =
                        if is_for_bind { &mut table.for_bind } else { &mut table.for_modules };
                    parameters.retain(|old| old.keyword != parameter.keyword);
                    parameters.push(parameter);
                }
            }
        }
    }
}
