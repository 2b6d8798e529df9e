//! One table of the build.toml for a TOBi project.

use crate::ile::cl::{Command, Item, Parameter};

/// One table, before it is known which of the objects that it names are imported too.
#[derive(Default)]
pub struct Table {
    pub keys: Vec<(&'static str, toml::Value)>,
    /// As `NAME.TYPE`, each with the way in which CL names it.
    pub named: Vec<(String, Item)>,
    pub for_modules: Vec<Parameter>,
    pub for_bind: Vec<Parameter>,
}

impl Table {
    pub fn lines(&self, kind: &str, is_imported: &dyn Fn(&str) -> bool) -> Vec<String> {
        let mut keys = self.keys.clone();
        let mut for_bind = Command { name: String::new(), parameters: self.for_bind.clone() };
        if kind == "BNDDIR" {
            let entry = |(name, item): &(String, Item)| match name.rsplit_once('.') {
                Some((_, "MODULE")) if !is_imported(name) => format!("host-module:{}", item.text()),
                _ if !is_imported(name) => format!("host-service:{}", item.text()),
                Some((name, "MODULE")) => format!("module:{name}"),
                _ => format!("service:{}", name.trim_end_matches(".SRVPGM")),
            };
            keys.push(("entries", self.named.iter().map(entry).collect::<Vec<_>>().into()));
        }
        for (ending, key, keyword) in [
            (".MODULE", "modules", ""),
            (".SRVPGM", "uses", "BNDSRVPGM"),
            (".BNDDIR", "binding-directories", "BNDDIR"),
        ] {
            let mut own = Vec::new();
            let mut foreign = Vec::new();
            for (target, item) in self.named.iter().filter(|_| kind.ends_with("PGM")) {
                match target.strip_suffix(ending).filter(|name| !own.contains(name)) {
                    Some(name) if is_imported(target) => own.push(name),
                    Some(_) if !foreign.contains(item) => foreign.push(item.clone()),
                    _ => {}
                }
            }
            keys.extend((!own.is_empty()).then(|| (key, own.into())));
            for_bind.set(keyword, foreign);
        }
        let allowed = take_allowed(&mut for_bind);
        keys.extend((!allowed.is_empty()).then(|| ("allow", allowed.into())));
        for (key, parameters) in [("cl", &self.for_modules), ("bind-cl", &for_bind.parameters)] {
            let written: Vec<_> = parameters.iter().map(Parameter::to_string).collect();
            keys.extend((!written.is_empty()).then(|| (key, written.join(" ").into())));
        }
        keys.iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
    }

    /// An item that a command of the project names.
    pub fn name(&mut self, item: &Item, kind: &str) {
        self.named.push((format!("{}.{kind}", item.object()), item.clone()));
    }

    /// From ENTMOD, for the program of this name.
    pub fn set_entry(&mut self, module: &Item, program: &str) {
        let is_told = self.keys.iter().any(|(key, _)| ["sources", "entry"].contains(key));
        let entry = module.object().replace("*PGM", program).replace("*ONLY", "only");
        self.keys.extend((!is_told && entry != "*FIRST").then(|| ("entry", entry.into())));
    }
}

/// Moves the values of OPTION that `check` must know of to the key `allow`.
fn take_allowed(bind: &mut Command) -> Vec<&'static str> {
    let mut options = bind.get("OPTION").map(|it| it.items.clone()).unwrap_or_default();
    let words = [
        ("*DUPPROC", "duplicate-procedures"),
        ("*DUPVAR", "duplicate-variables"),
        ("*UNRSLVREF", "unresolved"),
    ];
    let stated = words.into_iter().filter(|(value, _)| options.contains(&Item::word(*value)));
    let allowed = stated.map(|(_, word)| word).collect();
    options.retain(|item| words.iter().all(|(value, _)| item.text() != *value));
    bind.set("OPTION", options);
    allowed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_that_is_not_imported_is_bound_through_cl() {
        let mut table = Table::default();
        table.name(&Item::word("OWN"), "SRVPGM");
        table.name(&Item::word("LIB/OTHER"), "SRVPGM");
        let lines = table.lines("PGM", &|name| name == "OWN.SRVPGM");
        assert_eq!(lines, ["uses = [\"OWN\"]\n", "bind-cl = \"BNDSRVPGM(LIB/OTHER)\"\n"]);
    }
}
