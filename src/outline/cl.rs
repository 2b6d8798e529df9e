//! The outline of a CL module: one procedure, with the module's name.

use super::Reader;
use crate::cl::{Command, Item, commands};
use crate::diagnostic::Result;

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    reader.outline.exports_own_name = true;
    reader.walk(|outline, text| {
        let mut named = Vec::new();
        for command in commands(&text.content) {
            let objects = |keyword| {
                command
                    .get(keyword)
                    .into_iter()
                    .flat_map(|parameter| &parameter.items)
                    .map(Item::object)
            };
            match command.name.as_str() {
                "INCLUDE" => named.extend(included(&command)),
                "DCLPRCOPT" => {
                    outline.binding_directories.extend(objects("BNDDIR").map(String::from));
                    outline.storage_model = objects("STGMDL").next().map(String::from);
                }
                "CALLPRC" => outline
                    .imports
                    .extend(command.argument("PRC", 0).map(|name| name.first().to_owned())),
                _ => command
                    .parameters
                    .iter()
                    .for_each(|parameter| outline.imports.extend(embedded_call(&parameter.items))),
            }
        }
        named
    })
}

fn included(command: &Command) -> Option<String> {
    let member = || {
        let member = command.argument("SRCMBR", 0)?.first();
        let file =
            command.argument("SRCFILE", 1).filter(|file| !file.items.iter().any(Item::is_special));
        Some(file.map_or(member.to_owned(), |file| format!("{}/{member}", file.first())))
    };
    command.value("SRCSTMF").map(String::from).or_else(member)
}

/// As in `THEN(CALLPRC PRC(NAME))`.
fn embedded_call(items: &[Item]) -> Option<String> {
    match items {
        [call, keyword, name, ..] if call.text() == "CALLPRC" && keyword.text() == "PRC" => {
            Some(name.text().to_owned())
        }
        [call, name, ..] if call.text() == "CALLPRC" => Some(name.text().to_owned()),
        _ => None,
    }
}
