//! IBM's own parameters in a manifest: the keys `cl`, `ixlc` and `bind-cl`.

use super::reader::Table;
use super::source::Manifests;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::{Span, find_word};
use crate::ile::Language;
use crate::ile::cl::{self, Command, Item, MODULE_COMMANDS, Parameter, TABLES};

pub const KEYS: [&str; 3] = ["cl", "ixlc", "bind-cl"];
const BIND_COMMANDS: [&str; 2] = ["CRTPGM", "CRTSRVPGM"];
/// The manifest's own keys tell these.
const OWN: [&str; 9] =
    ["MODULE", "PGM", "SRVPGM", "OBJ", "OBJTYPE", "SRCFILE", "SRCSTMF", "EXPORT", "ENTMOD"];

#[derive(Clone, Debug)]
pub struct SpannedParameter {
    pub parameter: Parameter,
    pub span: Span,
}

/// The parameters for modules, and those for binds.
pub fn read(table: &Table) -> Result<(Vec<SpannedParameter>, Vec<SpannedParameter>)> {
    let text = table.whole.text;
    let mut for_modules = Vec::new();
    let mut for_binds = Vec::new();
    for key in KEYS {
        let Some(line) = table.get(key).map(|value| value.word()).transpose()? else { continue };
        let parsed = match key {
            "ixlc" => cl::ixlc::parameters(&line.value),
            _ => cl::parse_parameters(&line.value).map_err(|cause| {
                Diagnostic::error(format!("`{key}` cannot be read: {cause}"))
                    .help("write KEYWORD(VALUE ...), with text in 'single quotes'")
            }),
        };
        for parameter in parsed.map_err(|error| error.at(text.locate(line.span.clone())))? {
            let keyword = &parameter.keyword;
            let written = text.slice(line.span.clone()).to_ascii_uppercase();
            let place = find_word(&written, keyword).filter(|_| key != "ixlc");
            let start = place.map(|at| line.span.start + at);
            let span = start.map_or(line.span.clone(), |start| start..start + keyword.len());
            let names_member = keyword == "SRCMBR" && !parameter.first().starts_with('*');
            if OWN.contains(&keyword.as_str()) || names_member {
                let impossible = TABLES.impossible(&parameter);
                let why = impossible.map_or("the manifest's own keys tell it", |(_, why)| why);
                let error = text.error(span, format!("{keyword} cannot be set here: {why}"));
                return Err(error.help("remove it"));
            }
            let stated = SpannedParameter { parameter, span };
            if key == "bind-cl" {
                let checked = TABLES.check(&BIND_COMMANDS, &stated.parameter);
                checked.map_err(|error| error.at(text.locate(stated.span.clone())))?;
                for_binds.push(stated);
            } else {
                for_modules.push(stated);
            }
        }
    }
    Ok((for_modules, for_binds))
}

impl SpannedParameter {
    /// A parameter must suit one of the modules that it applies to; the others pass over it.
    pub fn check_for(&self, languages: &[Language], text: &Manifests) -> Result<()> {
        let present = MODULE_COMMANDS.iter().filter(|(language, _)| languages.contains(language));
        let mut commands: Vec<_> = present.flat_map(|(_, commands)| *commands).copied().collect();
        if commands.is_empty() {
            commands.extend(MODULE_COMMANDS[0].1);
        }
        TABLES.check(&commands, &self.parameter).map_err(|error| {
            let error = error.at(text.locate(self.span.clone()));
            match BIND_COMMANDS.iter().find(|command| TABLES.accepts(command, &self.parameter)) {
                Some(command) => error.help(format!("{command} has it: write it in `bind-cl`")),
                None => error,
            }
        })
    }
}

/// Gives the command those of the parameters that it takes. A later one replaces an earlier,
/// except that lists add up; in them `*X` and `*NOX` replace each other.
pub fn apply(stated: &[SpannedParameter], command: &mut Command) {
    fn sense(item: &Item) -> &str {
        match item.text().strip_prefix("*NO").or(item.text().strip_prefix('*')) {
            Some("IFS64IO") => "IFSIO",
            Some(word) if word.starts_with("RTTI") => "RTTI",
            word => word.unwrap_or(item.text()),
        }
    }
    for SpannedParameter { parameter, .. } in stated {
        if !TABLES.accepts(&command.name, parameter) {
            continue;
        }
        let repeats = TABLES.repeats(&command.name, &parameter.keyword);
        let earlier = command.get(&parameter.keyword).filter(|_| repeats);
        let mut items = earlier.map(|earlier| earlier.items.clone()).unwrap_or_default();
        let stands_alone = |item: &Item| ["*NONE", "*DFT"].contains(&item.text());
        for item in &parameter.items {
            if repeats {
                items.retain(|old| {
                    sense(old) != sense(item) && !stands_alone(old) && !stands_alone(item)
                });
            }
            items.push(item.clone());
        }
        command.set(&parameter.keyword, items);
    }
}

/// Refuses what a native compile of this language cannot honour.
pub fn refuse_impossible(
    stated: &[SpannedParameter],
    language: Language,
    text: &Manifests,
) -> Result<()> {
    let native = MODULE_COMMANDS[..2].iter().find(|(its, _)| *its == language);
    let Some((_, commands)) = native.filter(|_| !stated.is_empty()) else { return Ok(()) };
    let mut command = Command::new(commands[0]);
    apply(stated, &mut command);
    for parameter in &command.parameters {
        if let Some((item, why)) = TABLES.impossible(parameter) {
            let has_it = |one: &&SpannedParameter| {
                one.parameter.keyword == parameter.keyword && one.parameter.items.contains(item)
            };
            let location = stated.iter().rfind(has_it).map(|one| text.locate(one.span.clone()));
            return Err(Diagnostic::error(format!("{}({item}) is impossible in a native build: {why}", parameter.keyword))
                .code("host-only-option")
                .at(location)
                .help("remove it, move it to a profile for `bindery script`, or leave the module to the host with `host = true`"));
        }
    }
    Ok(())
}
