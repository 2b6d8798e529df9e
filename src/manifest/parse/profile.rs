//! The `[profile.*]` tables.

use super::options::{self, OptionKeys};
use super::settings::{Assignment, read_assignments};
use super::when::{self, Keys};
use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::manifest::condition::Facts;
use crate::manifest::configuration::INSTRUMENTED;
use crate::manifest::options::Options;
use crate::manifest::reader::{Setting, Value};

pub const BUILT_IN: [&str; 2] = ["dev", "release"];
/// Folders of `out/` that no table can describe.
pub const RESERVED: [&str; 3] = ["package", "compile_commands.json", INSTRUMENTED];
pub const KEYS: [&str; 2] = ["options", "inherits"];

/// What no condition has a say in.
pub struct ProfileHead {
    pub name: String,
    pub inherits: Option<Setting>,
    pub assignments: Vec<Assignment>,
}

fn fixed_keys(name: &str) -> &'static [&'static str] {
    if BUILT_IN.contains(&name) { &KEYS[..1] } else { &KEYS }
}

/// With the built-in ones first, whether or not they have a table.
pub fn read_heads(tables: &[Value]) -> Result<Vec<ProfileHead>> {
    let bare =
        |name: &str| ProfileHead { name: name.to_owned(), inherits: None, assignments: Vec::new() };
    let mut heads = Vec::from(BUILT_IN.map(bare));
    for value in tables {
        let head = read_head(value)?;
        match heads.iter_mut().find(|known| known.name == head.name) {
            Some(built_in) => *built_in = head,
            None => heads.push(head),
        }
    }
    for (value, head) in tables.iter().flat_map(|it| heads.iter().map(move |head| (it, head))) {
        let Some(parent) = head.inherits.as_ref().filter(|_| head.name == value.key) else {
            continue;
        };
        let refuse = |message| value.text.error(parent.span.clone(), message);
        let name = &parent.value;
        if heads.iter().all(|known| known.name != *name) {
            let help = wording::suggestion(name, "profiles", heads.iter().map(|it| &*it.name));
            return Err(refuse(format!("there is no profile `{name}`")).help(help));
        }
        if lineage(&heads, name).contains(&head.name) {
            return Err(refuse(format!("profile `{}` inherits from itself", head.name))
                .help("inherit from `dev` or `release`"));
        }
    }
    Ok(heads)
}

fn read_head(value: &Value) -> Result<ProfileHead> {
    if RESERVED.contains(&value.key) {
        let error = value.key_error(format!("out/{} is not for a profile", value.key));
        return Err(error.help("choose another name"));
    }
    let keys = Keys { conditional: &Options::keys_with(&[]), fixed: fixed_keys(value.key) };
    let table = value.table(&keys.all())?;
    let inherits = table.string("inherits")?;
    Ok(ProfileHead { name: value.key.to_owned(), inherits, assignments: read_assignments(&table)? })
}

/// The profile, then those that it inherits from. It is empty if there is no such profile.
pub fn lineage(heads: &[ProfileHead], name: &str) -> Vec<String> {
    let find = |name: &str| heads.iter().find(|head| head.name == name);
    let first = find(if name == INSTRUMENTED { "release" } else { name });
    let chain = std::iter::successors(first, |head| find(&head.inherits.as_ref()?.value));
    chain.take(heads.len()).map(|head| head.name.clone()).collect()
}

pub fn read_options(value: &Value, facts: &Facts) -> Result<OptionKeys> {
    let keys = Keys { conditional: &Options::keys_with(&[]), fixed: fixed_keys(value.key) };
    when::read(value, keys, facts, options::read)
}
