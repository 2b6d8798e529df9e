//! The tables of a build.toml for a TOBi project: its ILE objects. All others stay TOBi's.

mod guess;
mod rules_mk;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use self::rules_mk::{Rule, Rules};
use self::table::Table;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Workspace, glob};
use crate::base::{path, wording};
use crate::engine::Listener;
use crate::ile::Language;
use crate::ile::cl::{self, Command, Item, MODULE_COMMANDS, Parameter, TABLES};
use crate::ile::member::{PlainDisk, Search};
use crate::ile::scanner::{self, Unit};

pub use guess::is_for_host;

const PROJECT_FILE: &str = "iproj.json";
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

/// Keys of the manifest tell these parameters of a bind, so they do not go into `bind-cl`.
const TOLD_BY_KEYS: [&str; 10] = [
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

struct Importer<'a> {
    search: Search,
    disk: PlainDisk,
    /// With no Rules.mk, nothing tells how its C is compiled, so none of it is tried here.
    has_rules: bool,
    listener: &'a dyn Listener,
}

pub fn tables(workspace: &Workspace, listener: &dyn Listener) -> Result<String> {
    let has_settings = workspace.has_entry(PROJECT_FILE);
    let settings = if has_settings { read_json(workspace, PROJECT_FILE)? } else { Value::Null };
    let include = include_folders(workspace, &settings, listener);
    let has_rules = Rules::are_in(workspace);
    let rules =
        if has_rules { Rules::read(workspace)? } else { guess::rules(workspace, &include)? };
    let fate = if has_rules { "left to TOBi" } else { "left out" };
    rules.warnings.iter().for_each(|warning| listener.diagnostic(warning));
    for folder in &rules.folders {
        let path = path::join(folder, FOLDER_FILE);
        if workspace.is_file(&path) && read_json(workspace, &path)?["build"]["objlib"].is_string() {
            let why = "a script creates all objects in one library";
            listener.diagnostic(&left_to_tobi(format!("{path}: objlib is not imported; {why}")));
        }
    }
    let search = Search { include, libraries: rules.folders.clone(), ..Search::default() };
    let importer = Importer { search, disk: PlainDisk::new(workspace), has_rules, listener };

    let mut imported = BTreeMap::new();
    let mut left = BTreeMap::new();
    for (target, rule) in &rules.targets {
        match importer.import(target, rule)? {
            Ok(table) => _ = imported.insert(target.as_str(), table),
            Err(cause) => _ = left.insert(target.as_str(), cause),
        }
    }
    while let Some((target, name)) = first_incomplete(&imported) {
        imported.remove(target);
        left.insert(target, format!("it needs {name}, which is not imported"));
    }
    for (&target, cause) in &left {
        let warning = left_to_tobi(format!("{target} is {fate}: {cause}"));
        listener.diagnostic(&warning.details(serde_json::json!({"object": target})));
    }
    if imported.is_empty() {
        let cause = "there is no module, program or service program to import";
        return Err(
            Diagnostic::error(cause).help("each needs a rule like `NAME.MODULE: NAME.rpgle`")
        );
    }
    let mut text = write_tables(importer.search.include, &imported);
    text.extend((!left.is_empty()).then(|| format!("\n# These are {fate}:\n")));
    for target in left.keys() {
        text += &format!("#   {}\n", target.replace(char::is_control, "?"));
    }
    Ok(text)
}

fn left_to_tobi(message: impl Into<String>) -> Diagnostic {
    Diagnostic::warning(message).code("left-to-tobi")
}

fn include_folders(
    workspace: &Workspace,
    settings: &Value,
    listener: &dyn Listener,
) -> Vec<String> {
    let folders =
        settings["includePath"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let (present, absent): (Vec<_>, Vec<_>) = folders
        .map(|folder| as_spelled_here(workspace, path::tidy(folder)))
        .partition(|folder| !folder.starts_with('/') && workspace.is_folder(folder));
    for folder in absent {
        let message =
            format!("the includePath {folder} is no folder of the project, so it is left out");
        let help = "if the host has it, add INCDIR('/ITS/PATH') to `cl`";
        listener.diagnostic(&left_to_tobi(message).help(help));
    }
    present
}

/// IBM i's file system does not tell capitals from small letters.
fn as_spelled_here(workspace: &Workspace, folder: &str) -> String {
    let near = glob::respell(workspace, folder);
    near.filter(|near| near.eq_ignore_ascii_case(folder)).unwrap_or(folder.to_owned())
}

/// An object and a module that it lacks. Only a whole list of modules can be bound.
fn first_incomplete<'a>(imported: &BTreeMap<&'a str, Table>) -> Option<(&'a str, String)> {
    let is_lacking =
        |name: &&String| name.ends_with(".MODULE") && !imported.contains_key(name.as_str());
    imported.iter().filter(|(target, _)| !target.ends_with(".BNDDIR")).find_map(
        |(&target, table)| {
            Some((target, table.named.iter().map(|(name, _)| name).find(is_lacking)?.clone()))
        },
    )
}

fn write_tables(include: Vec<String>, imported: &BTreeMap<&str, Table>) -> String {
    let mut text = String::from("[defaults]\ndialect = \"ile\"\none-step = true\n");
    if !include.is_empty() {
        text += &format!("include = {}\n", toml::Value::from(include));
    }
    for (kind, section) in TYPES {
        for (target, table) in imported {
            if let Some(name) = target.strip_suffix(&format!(".{kind}")) {
                text += &format!("\n[{section}.{}]\n", wording::toml_key(name));
                text.extend(table.lines(kind, &|name| imported.contains_key(name)));
            }
        }
    }
    text
}

fn read_json(workspace: &Workspace, path: &str) -> Result<Value> {
    let text = workspace.read_text(path)?;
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
        if rule.has_recipe {
            return Ok(Err("it has a recipe of its own".to_owned()));
        }
        if !cl::is_name(name) {
            return Ok(Err("that is no name for an object".to_owned()));
        }
        let mut table = Table::default();
        let files = match self.read_prerequisites(target, rule, &mut table) {
            Ok(files) => files,
            Err(cause) => return Ok(Err(cause)),
        };
        let ending = |path: &str| path.rsplit('.').next().unwrap_or_default().to_lowercase();
        let with_ending =
            |endings: &[&str]| files.iter().find(|path| endings.contains(&ending(path).as_str()));
        let is_opm = |path: &str| ending(path) == "clp" || kind == "PGM" && ending(path) == "cbl";
        let source = files.first().filter(|path| !is_opm(path)).and_then(|path| {
            Some((path, Language::of_member(path).filter(|_| ending(path) != "mbr")?))
        });
        let mut verbs = match kind {
            "SRVPGM" => vec!["CRTSRVPGM"],
            "PGM" => vec!["CRTPGM"],
            _ => Vec::new(),
        };
        if let Some(path) =
            with_ending(&["bnddir", "ilepgm", "ilesrvpgm"]).filter(|_| kind != "MODULE")
        {
            table.named.clear();
            if let Err(cause) = self.read_commands(path, name, rule, &mut table)? {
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
            let compilers = MODULE_COMMANDS.iter().filter(|(its, _)| *its == language);
            verbs.extend(compilers.flat_map(|(_, verbs)| *verbs));
        } else if !kind.ends_with("PGM")
            || !table.named.iter().any(|(name, _)| name.ends_with(".MODULE"))
        {
            return Ok(Err(files.first().map_or("its source is not found".to_owned(), |path| {
                format!("{path} is no ILE source that bindery reads")
            })));
        } else if kind == "SRVPGM" {
            let exports = with_ending(&["bnd"]).map_or("all", String::as_str);
            table.keys.push(("exports", exports.into()));
        }
        self.add_overrides(target, rule, &verbs, &mut table);
        Ok(Ok(table))
    }

    /// Names the objects among them in the table, and returns the paths of the files.
    fn read_prerequisites(
        &self,
        target: &str,
        rule: &Rule,
        table: &mut Table,
    ) -> Result<Vec<String>, String> {
        let mut files = Vec::new();
        for word in &rule.prerequisites {
            let upper = word.to_uppercase();
            let Some((name, ending)) = upper.rsplit_once('.') else { continue };
            if ["MODULE", "SRVPGM", "BNDDIR"].contains(&ending) && upper != target {
                table.name(&object_at(name), ending);
            } else if let Some(path) = self.find(rule, word) {
                files.push(path);
            } else if ending == "BND" || files.is_empty() && Language::of_member(word).is_some() {
                return Err(format!("its source {word} is not found"));
            }
        }
        Ok(files)
    }

    fn find(&self, rule: &Rule, word: &str) -> Option<String> {
        let beside = path::join(&rule.folder, "Rules.mk");
        let found = self.search.find(&self.disk, &beside, word, Language::Assembler)?;
        (word.contains('.') && found.contains('.')).then(|| path::normalize(&found))
    }

    fn describe_source(&self, path: &str, language: Language, table: &mut Table) -> Result<()> {
        let workspace = &self.disk.workspace;
        if language.is_c_family() {
            table.keys.extend(path.ends_with(".C").then(|| ("language", "c".into())));
            let unit = Unit::plain(path, language, self.search.clone());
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
            let needs_host =
                !self.has_rules || language == Language::Cxx || foreign.iter().any(is_hosts);
            table.keys.extend(needs_host.then(|| ("host", true.into())));
            table.for_modules.extend(cl::parse_parameters(C_DEFAULTS).into_iter().flatten());
        } else if language == Language::Cobol {
            // IBM's COBOL has much that GnuCOBOL lacks, such as COPY DDS.
            table.keys.push(("host", true.into()));
        } else if path.to_lowercase().ends_with(".sqlrpgle") {
            table.for_modules.push(Parameter::new("COMMIT", [Item::word("*NONE")]));
        }
        table.for_modules.extend(self.description(path).map(|text| Parameter::new("TEXT", [text])));
        let files = Path::new(path).ancestors().skip(1).map(|folder| folder.join(FOLDER_FILE));
        for file in files.filter(|file| workspace.path(file).is_file()) {
            let ccsid =
                read_json(workspace, &file.to_string_lossy())?["build"]["tgtCcsid"].to_string();
            let parameter =
                Parameter::new("TGTCCSID", [Item::word(ccsid.trim_matches('"').to_uppercase())]);
            if TABLES.accepts("CRTRPGMOD", &parameter) {
                table.for_modules.extend((language != Language::Cl).then_some(parameter));
                break;
            }
        }
        Ok(())
    }

    /// What follows `%TEXT` in a source's first lines.
    fn description(&self, path: &str) -> Option<Item> {
        let text = self.disk.workspace.read_text(path).ok()?;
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
        name: &str,
        rule: &Rule,
        table: &mut Table,
    ) -> Result<Result<(), String>> {
        let warn = |what: String| {
            self.listener.diagnostic(&left_to_tobi(format!("{path}: {what} is not imported")))
        };
        let text = self.disk.workspace.read_code(path, self.search.text_format)?;
        for command in cl::commands(&text.content.replace("&O", "*LIBL").replace("&N", name)) {
            match command.name.as_str() {
                "ADDBNDDIRE" => {
                    for entry in command.argument("OBJ", 1).into_iter().flat_map(|one| &one.items) {
                        let is_module = matches!(entry, Item::List(parts) if parts.iter().any(|part| part.text() == "*MODULE"));
                        if entry.to_string().contains("*DEFER") {
                            warn(format!("*DEFER of {}", entry.object()));
                        }
                        table.name(entry, if is_module { "MODULE" } else { "SRVPGM" });
                    }
                }
                "CRTPGM" | "CRTSRVPGM" => {
                    read_bind(&command, name, table);
                    if command.name == "CRTSRVPGM" {
                        let Some(source) = self.exports(&command, name, rule) else {
                            return Ok(Err(format!(
                                "the binder source that {path} names is not found"
                            )));
                        };
                        table.keys.push(("exports", source.into()));
                    }
                    for module in items(&command, "MODULE") {
                        if module.text().contains('/') && !module.text().starts_with('*') {
                            warn(format!("the library of {module}"));
                        }
                    }
                }
                // A script makes and deletes the objects by itself.
                verb if verb.contains("DLT") || verb.trim_start_matches('!') == "CRTBNDDIR" => {}
                verb => warn(format!("the command {verb}")),
            }
        }
        Ok(Ok(()))
    }

    /// The value of `exports` for a CRTSRVPGM.
    fn exports(&self, command: &Command, name: &str, rule: &Rule) -> Option<String> {
        let member =
            command.value("SRCMBR").filter(|member| !member.starts_with('*')).unwrap_or(name);
        let file = command.value("SRCFILE").unwrap_or("QSRVSRC");
        match command.value("SRCSTMF") {
            _ if command.value("EXPORT") == Some("*ALL") => Some("all".to_owned()),
            Some(stream_file) => self.find(rule, stream_file),
            None => self
                .find(rule, &format!("{file}/{member}.bnd"))
                .or_else(|| self.find(rule, &format!("{member}.bnd"))),
        }
    }

    /// `verbs` are the commands that make it, that of the bind first.
    fn add_overrides(&self, target: &str, rule: &Rule, verbs: &[&str], table: &mut Table) {
        for (key, value) in rule.overrides.iter().filter(|(_, value)| !value.is_empty()) {
            let is_quoted = value.strip_prefix('\'').is_some_and(|rest| rest.ends_with('\''));
            let parameter = if key == "TEXT" && !is_quoted {
                Some(Parameter::new(key, [Item::description(&value.replace("''", "'"))]))
            } else {
                cl::parse_parameters(&format!("{key}({value})")).ok().and_then(|mut one| one.pop())
            };
            let takers = |parameter: &Parameter| {
                verbs.iter().filter(|verb| TABLES.accepts(verb, parameter)).collect::<Vec<_>>()
            };
            let Some(parameter) = parameter.filter(|parameter| {
                !takers(parameter).is_empty()
                    && !["MODULE", "PGM", "SRCFILE", "SRCSTMF", "EXPORT"].contains(&key.as_str())
            }) else {
                let warning = left_to_tobi(format!(
                    "{target}: `{key} = {value}` is not imported, as its commands do not take it"
                ));
                self.listener.diagnostic(&warning.at(rule.location.clone()));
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

/// `/QSYS.LIB/VENDOR.LIB/NAME` is `VENDOR/NAME`.
fn object_at(path: &str) -> Item {
    let (folder, name) = path::split(path);
    match path::split(folder).1.strip_suffix(".LIB") {
        Some(library) => Item::word(format!("{library}/{name}")),
        None => Item::word(path),
    }
}

fn items<'a>(command: &'a Command, keyword: &str) -> &'a [Item] {
    command.get(keyword).map_or(&[], |found| &found.items)
}

/// What a CRTPGM or CRTSRVPGM says of the object of this name, but for its exports.
fn read_bind(command: &Command, name: &str, table: &mut Table) {
    for (keyword, kind) in [("MODULE", "MODULE"), ("BNDSRVPGM", "SRVPGM"), ("BNDDIR", "BNDDIR")] {
        let objects = items(command, keyword).iter().filter(|item| !item.is_special());
        objects.for_each(|item| table.name(item, kind));
    }
    if items(command, "MODULE").iter().all(Item::is_special) {
        table.name(&Item::word(name), "MODULE");
    }
    items(command, "ENTMOD").iter().for_each(|module| table.set_entry(module, name));
    let further = command.parameters.iter().filter(|parameter| {
        !TOLD_BY_KEYS.contains(&parameter.keyword.as_str())
            && TABLES.accepts(&command.name, parameter)
    });
    table.for_bind.extend(further.cloned());
}
