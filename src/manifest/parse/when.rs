//! The `when` tables, which add keys to the table that holds them if a condition holds.

use crate::base::diagnostic::Result;
use crate::manifest::condition::{Condition, Facts};
use crate::manifest::reader::{Table, Value};

pub const WHEN: &str = "when";
pub const ENABLED: &str = "enabled";

/// A `when` table, with those that it lies in.
pub struct Branch<'a> {
    pub condition: Condition,
    /// As written, with the condition for its key.
    pub value: Value<'a>,
}

/// All `when` tables of a table, in the order written, and each followed by those within it.
pub fn branches<'a>(value: &Value<'a>, facts: &Facts) -> Result<Vec<Branch<'a>>> {
    let mut all = Vec::new();
    let advice = "start each with a line like `[TABLE.when.'all(a, not(b))']`";
    for when in value.entries()?.into_iter().filter(|entry| entry.key == WHEN) {
        for value in when.tables().map_err(|error| error.help(advice))? {
            let condition = Condition::parse(value.key)
                .and_then(|condition| condition.check(facts).map(|()| condition))
                .map_err(|error| error.at(value.text.locate(value.key_span.clone())))?;
            let within = branches(&value, facts)?.into_iter().map(|inner| Branch {
                condition: Condition::All(vec![condition.clone(), inner.condition]),
                value: inner.value,
            });
            let within: Vec<_> = within.collect();
            all.push(Branch { condition, value });
            all.extend(within);
        }
    }
    Ok(all)
}

/// Whether any condition at or below the table names one of these.
pub fn mentions(value: &Value, names: &[&str]) -> bool {
    let is_about = |branch: &Value| Condition::parse(branch.key).is_ok_and(|it| it.mentions(names));
    let entries = if value.is_table() { value.entries().unwrap_or_default() } else { Vec::new() };
    value.key == WHEN && entries.iter().any(is_about)
        || entries.iter().any(|entry| mentions(entry, names))
}

/// The keys of one kind of table.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub conditional: &'a [&'static str],
    /// These decide conditions, and so cannot depend on one.
    pub fixed: &'a [&'static str],
}

impl<'a> Keys<'a> {
    pub fn new(conditional: &'a [&'static str]) -> Self {
        Self { conditional, fixed: &[] }
    }

    pub fn all(self) -> Vec<&'static str> {
        [self.conditional, self.fixed, &[WHEN]].concat()
    }
}

/// Reads a table with the branches that are known to hold. It tries each of the others too, so
/// that a fault in one does not wait for the machine on which it is taken.
pub fn read<'a, T>(
    value: &Value<'a>,
    keys: Keys,
    facts: &Facts,
    read: impl Fn(&Table<'a>) -> Result<T>,
) -> Result<T> {
    read(&taken(value, keys, facts, &read)?)
}

/// The same for a table that `enabled = false` takes away.
pub fn read_if_enabled<'a, T>(
    value: &Value<'a>,
    keys: &[&'static str],
    facts: &Facts,
    read: impl Fn(&Table<'a>) -> Result<T>,
) -> Result<Option<T>> {
    let try_one = |table: &Table<'a>| table.truth(ENABLED).and_then(|_| read(table));
    let table = taken(value, Keys::new(&[keys, &[ENABLED]].concat()), facts, try_one)?;
    if table.truth(ENABLED)? != Some(false) {
        return read(&table).map(Some);
    }
    // One with branches has been tried already.
    if table.get(WHEN).is_none() {
        read(&table)?;
    }
    Ok(None)
}

fn taken<'a, T>(
    value: &Value<'a>,
    keys: Keys,
    facts: &Facts,
    try_one: impl Fn(&Table<'a>) -> Result<T>,
) -> Result<Table<'a>> {
    let known = keys.all();
    let own = value.table(&known)?;
    if own.get(WHEN).is_none() {
        return Ok(own);
    }
    let mut layers = Vec::new();
    for Branch { condition, value } in branches(value, facts)? {
        let layer = value.table(&known)?;
        if let Some(fixed) = keys.fixed.iter().find_map(|key| layer.get(key)) {
            let error = fixed.key_error(format!("`{}` cannot depend on a condition", fixed.key));
            return Err(error.help("move it to the table above"));
        }
        layers.push((condition.holds(facts) == Some(true), layer));
    }
    let everything = layers.iter().fold(own.clone(), |all, (_, layer)| all.overlaid(layer));
    try_one(&own.clone().with_spare(&everything))?;
    for (_, layer) in &layers {
        try_one(&own.overlaid(layer).with_spare(&everything))?;
    }
    let holding = layers.iter().filter(|(holds, _)| *holds);
    Ok(holding.fold(own, |all, (_, layer)| all.overlaid(layer)))
}
