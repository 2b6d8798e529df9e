//! The command that creates a module on IBM i.

use super::context::{Context, apply, checked};
use super::storage;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::ile::Language;
use crate::ile::cl::{Command, Item, MODULE_COMMANDS, Parameter, TABLES, parse_parameters};
use crate::ile::scanner::{self, SourceScan};
use crate::manifest::cl_options::{self, SpannedParameter};
use crate::manifest::{INSTRUMENTED, List, Member, Optimize, Options, Word};

pub(super) struct HostModule {
    pub name: String,
    pub language: Language,
    pub command: Command,
    pub scan: SourceScan,
    pub storage_model: String,
    /// The command before SQL's precompiler is put in front of it.
    plain: Command,
    /// What `cl` says.
    pub stated: Vec<SpannedParameter>,
    has_sql: bool,
}

/// The description in a name like `RATE-Daily_rates.rpgle`.
pub(super) fn description(path: &str) -> Option<Item> {
    let (_, text) = path::split(path).1.split('.').next()?.split_once('-')?;
    Some(Item::description(&text.replace('_', " ")))
}

impl HostModule {
    pub fn new(context: Context, name: &str, member: &Member, outer: &Options) -> Result<Self> {
        let project = context.project;
        let path = &member.source.value;
        let options = project.options_of(outer, member);
        let location = || project.manifest.locate(member.source.span.clone());
        let language = project.language_of(member, &options)?;
        let Some((_, [verb, ..])) = MODULE_COMMANDS.iter().find(|(its, _)| *its == language) else {
            return Err(Diagnostic::error(format!("IBM i has no assembler for {path}"))
                .at(location())
                .help("leave it out of the project that is for the host"));
        };
        let name = context.name("module", name, Some(location()))?;
        let mut command = Command::new(verb);
        command.set("MODULE", [context.qualified(&name)]);
        let is_stream_file = context.name_source(&mut command, path, member.membership.as_ref())?;
        command.set("TEXT", description(path));
        // The compilers would otherwise keep a stream file's UTF-8, which RPG refuses and printf cannot print.
        if is_stream_file && (language.is_c_family() || language == Language::Rpg) {
            command.set_word("TGTCCSID", "*JOB");
        }
        if context.project.configuration.profile == INSTRUMENTED && TABLES.has(verb, "PRFDTA") {
            command.set_word("PRFDTA", "*COL");
        }
        // What `cl` says for C is among the options, where a later layer may have changed it.
        set_options(&mut command, language, &options, is_stream_file);
        cl_options::apply(&options.for_modules, &mut command);
        if language.is_c_family() {
            set_options(&mut command, language, &options, is_stream_file);
        }
        let scan = scanner::of(context.disk, &options.unit(path, language, &project.libraries))?;
        let storage_model = storage::of_module(&command, scan.storage_model.as_deref())
            .map_err(|error| error.at(location()))?;
        let has_sql = scan.has_sql || path.to_lowercase().ends_with(".sqlrpgle");
        let stated = options.for_modules.clone();
        let plain = checked(command, path)?;
        let sql = has_sql.then_some(&stated[..]);
        let command = checked(precompiled(plain.clone(), sql, "*MODULE"), path)?;
        Ok(Self { name, language, command, scan, storage_model, plain, stated, has_sql })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.command == other.command && self.scan.texts == other.scan.texts
    }

    /// The command `verb`, which makes a program straight from the source, with what it takes of `bind`.
    pub fn as_program(
        &self,
        verb: &str,
        bind: &Command,
        default_group: Option<&Parameter>,
    ) -> Command {
        let mut command = Command::new(verb);
        let all = bind.get("PGM").into_iter().chain(&self.plain.parameters).chain(&bind.parameters);
        for parameter in all.filter(|parameter| parameter.keyword != "OPTION") {
            if TABLES.accepts(&command.name, parameter) {
                command.set(&parameter.keyword, parameter.items.clone());
            }
        }
        // A bind's OPTION means something else than a compiler's.
        let options = self.plain.get("OPTION").map(|option| option.items.clone());
        command.set("OPTION", options.unwrap_or_default());
        let group = self.stated.iter().rfind(|it| it.parameter.keyword == "ACTGRP");
        group.into_iter().for_each(|it| apply(it.parameter.clone(), &mut command));
        // The default activation group has no name, and allows no bound calls.
        if command.get("ACTGRP").or(command.get("BNDDIR")).is_some() {
            apply(Parameter::new("DFTACTGRP", [Item::word("*NO")]), &mut command);
        }
        default_group.into_iter().for_each(|it| apply(it.clone(), &mut command));
        precompiled(command, self.has_sql.then_some(&self.stated), "*PGM")
    }
}

/// For embedded SQL, the precompiler's command, which passes the rest on.
fn precompiled(plain: Command, sql: Option<&[SpannedParameter]>, kind: &str) -> Command {
    let Some(stated) = sql else { return plain };
    let mut command = Command::new("CRTSQLRPGI");
    command.set("OBJ", plain.parameters[0].items.clone());
    command.set_word("OBJTYPE", kind);
    command.set_word("RPGPPOPT", "*LVL2");
    let mut passed_on = Command::new("");
    for parameter in &plain.parameters[1..] {
        match parameter.keyword.as_str() {
            "DBGVIEW" => command.set_word(
                "DBGVIEW",
                if parameter.first() == "*NONE" { "*NONE" } else { "*SOURCE" },
            ),
            keyword if TABLES.accepts(&command.name, parameter) => {
                command.set(keyword, parameter.items.clone())
            }
            _ => passed_on.parameters.push(parameter.clone()),
        }
    }
    cl_options::apply(stated, &mut command);
    let own = command.value("COMPILEOPT").and_then(|text| parse_parameters(text).ok());
    for parameter in own.unwrap_or_default() {
        passed_on.set(&parameter.keyword, parameter.items);
    }
    let text = Item::Quoted(passed_on.to_string().trim().to_owned());
    command.set("COMPILEOPT", (!passed_on.parameters.is_empty()).then_some(text));
    command
}

/// The manifest's own options, as the command's parameters.
fn set_options(command: &mut Command, language: Language, options: &Options, is_stream_file: bool) {
    let has_levels = language.is_c_family() || language == Language::Cl;
    let level = match options.choices.optimize.unwrap_or(Optimize::O0) {
        level if has_levels => level.word(),
        Optimize::O0 => "*NONE",
        Optimize::O1 => "*BASIC",
        Optimize::O2 | Optimize::O3 => "*FULL",
    };
    command.set_word("OPTIMIZE", level);
    if options.choices.debug != Some(true) {
        command.set_word("DBGVIEW", "*NONE");
    } else if command.value("DBGVIEW").is_none_or(|view| view == "*NONE") {
        command.set_word("DBGVIEW", "*ALL");
    }
    let defines = options.defines().map(|define| &define.value);
    match language {
        Language::Cl => {}
        Language::Rpg => command.set(
            "DEFINE",
            defines.filter(|name| !name.contains('=')).map(|name| Item::word(name.to_uppercase())),
        ),
        _ => command.set("DEFINE", defines.map(|define| Item::Quoted(define.clone()))),
    }
    if is_stream_file {
        set_folders(command, options);
    }
    if language.is_c_family() {
        set_c_options(command, options);
    }
}

/// The project's own folders, then those on the host that `cl` names.
fn set_folders(command: &mut Command, options: &Options) {
    let own = options.list(List::Include).iter().map(|folder| Item::Quoted(folder.value.clone()));
    let own: Vec<_> = own.collect();
    let stated = command.get("INCDIR").into_iter().flat_map(|stated| &stated.items);
    let on_host = stated.filter(|folder| folder.text().starts_with('/') && !own.contains(folder));
    let folders: Vec<_> = own.iter().chain(on_host).cloned().collect();
    command.set("INCDIR", folders);
}

fn set_c_options(command: &mut Command, options: &Options) {
    let choices = &options.choices;
    for (keyword, word) in [
        ("DFTCHAR", choices.char_sign.map(Word::word)),
        ("ENUM", choices.enum_size.map(Word::word)),
        ("PACKSTRUCT", choices.pack.map(Word::word)),
    ] {
        match word {
            Some(number) if number.starts_with(char::is_numeric) => {
                command.set_word(keyword, number)
            }
            Some(word) => command.set_word(keyword, format!("*{}", word.to_uppercase())),
            None => {}
        }
    }
    if options.choices.ipa == Some(true) {
        command.set_word("MODCRTOPT", "*KEEPILDTA");
    }
}
