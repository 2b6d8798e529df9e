//! Scans a CL module, which is one procedure, with the module's name.

use std::collections::BTreeSet;

use super::Reader;
use crate::base::diagnostic::Result;
use crate::ile::cl::{Command, Item, commands};

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    reader.scan.exports_own_name = true;
    reader.walk(|scan, text| {
        let mut named = Vec::new();
        for command in commands(&text.content) {
            let objects = |keyword| {
                command.get(keyword).into_iter().flat_map(|found| &found.items).map(Item::object)
            };
            match command.name.as_str() {
                "INCLUDE" => named.extend(included(&command)),
                "DCLPRCOPT" => {
                    scan.binding_directories.extend(objects("BNDDIR").map(String::from));
                    let stated = ["DFTACTGRP", "ACTGRP", "USRPRF", "BNDSRVPGM", "BNDDIR"]
                        .map(|keyword| command.get(keyword));
                    scan.for_program.extend(stated.into_iter().flatten().cloned());
                    scan.storage_model = objects("STGMDL").next().map(String::from);
                }
                "CALLPRC" => scan
                    .imports
                    .extend(command.argument("PRC", 0).map(|name| name.first().to_owned())),
                _ => command
                    .parameters
                    .iter()
                    .for_each(|parameter| add_embedded_calls(&parameter.items, &mut scan.imports)),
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
fn add_embedded_calls(items: &[Item], imports: &mut BTreeSet<String>) {
    if items.first().is_some_and(|first| first.text() == "CALLPRC") {
        let by_keyword = items.iter().skip_while(|item| **item != Item::word("PRC")).nth(1);
        imports.extend(by_keyword.or(items.get(1)).map(|name| name.text().to_owned()));
    }
    for item in items {
        if let Item::List(inner) = item {
            add_embedded_calls(inner, imports);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ile::Language;
    use crate::ile::scanner::tests::{names, scan};

    #[test]
    fn a_call_is_found_inside_another_command_too() {
        let found = scan(Language::Cl, "CALLPRC 'first'\nIF COND(&A) THEN(CALLPRC PRC(second))");
        assert_eq!(names(&found.imports), ["SECOND", "first"]);
    }
}
