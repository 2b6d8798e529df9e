//! The `[checks]` table.

use super::options::{self, OptionKeys};
use super::settings::require_free_name;
use super::when::{self, WHEN};
use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::manifest::condition::{Condition, Facts};
use crate::manifest::question::{Code, Subject};
use crate::manifest::reader::{Setting, Table, Value};

pub const KINDS: [&str; 10] = [
    "header",
    "function",
    "type",
    "member",
    "sizeof",
    "compiles",
    "links",
    "flag",
    "link-flag",
    "pkg-config",
];
/// What it includes first, and the module options that make sense for it.
pub const KEYS: [&str; 8] =
    ["headers", "language", "std", "define", "include", "flags", "link-flags", "libs"];

pub struct CheckTable {
    pub name: Setting,
    pub subject: Subject,
    pub headers: Vec<String>,
    pub options: OptionKeys,
    /// Of the `when` table that holds it.
    pub condition: Condition,
}

/// The conditions may name the checks themselves, so the names come first. With each, whether it is a size.
pub fn names<'a>(value: &Value<'a>) -> Result<Vec<(Value<'a>, bool)>> {
    let mut all = Vec::new();
    for entry in value.entries()? {
        if entry.key == WHEN {
            entry.tables()?.iter().try_for_each(|branch| names(branch).map(|it| all.extend(it)))?;
            continue;
        }
        require_free_name(&entry, "a check", "_")?;
        let keys = entry.entries().map_err(|error| error.help(example(entry.key)))?;
        all.push((entry, keys.iter().any(|key| key.key == "sizeof")));
    }
    Ok(all)
}

fn example(name: &str) -> String {
    format!("write `{name} = {{ header = \"unistd.h\" }}`")
}

pub fn read_all(value: &Value, facts: &Facts) -> Result<Vec<CheckTable>> {
    let own = when::Branch { condition: Condition::All(Vec::new()), value: value.clone() };
    let mut checks = Vec::new();
    for branch in [own].into_iter().chain(when::branches(value, facts)?) {
        for entry in branch.value.entries()?.iter().filter(|entry| entry.key != WHEN) {
            checks.push(read(entry, branch.condition.clone())?);
        }
    }
    Ok(checks)
}

fn read(value: &Value, condition: Condition) -> Result<CheckTable> {
    let table = value.table(&[&KINDS[..], &KEYS].concat())?;
    let mut kinds: Vec<_> = KINDS.iter().filter_map(|kind| table.get(kind)).collect();
    // Beside another kind, `pkg-config` is the module option.
    if kinds.len() > 1 {
        kinds.retain(|kind| kind.key != "pkg-config");
    }
    let kind = match kinds[..] {
        [only] => only,
        [] => {
            let error = value.key_error(format!("check `{}` asks nothing", value.key));
            return Err(error.help(format!("add one of {}", wording::full_list(&KINDS))));
        }
        [first, second, ..] => {
            let message = format!("a check has `{}` or `{}`, not both", first.key, second.key);
            return Err(second.key_error(message).help("make two checks of it"));
        }
    };
    let subject = read_subject(kind)?;
    refuse_idle_keys(&table, &subject, kind.key)?;
    let headers = table.collect("headers", |list| list.items()?.iter().map(header).collect())?;
    let options = options::read(&table.clone().without(|entry| entry.key == kind.key))?;
    Ok(CheckTable { name: value.name(), subject, headers, options, condition })
}

fn refuse_idle_keys(table: &Table, subject: &Subject, kind: &str) -> Result<()> {
    let idle: &[&str] = match subject {
        Subject::Package(_) => &KEYS,
        _ if subject.is_linked() => &[],
        _ => &["libs", "link-flags"],
    };
    let has_own_code = matches!(subject, Subject::Compiles(_) | Subject::Links(_));
    let mut idle = idle.iter().chain(has_own_code.then_some(&"headers"));
    idle.find_map(|key| table.get(key)).map_or(Ok(()), |key| {
        Err(key.key_error(format!("`{}` has no effect on `{kind}`", key.key)).help("remove it"))
    })
}

fn read_subject(value: &Value) -> Result<Subject> {
    let refuse = |what: &str, example: &str| {
        let error = value.error(format!("this is not {what}"));
        error.help(format!("write one like `{} = \"{example}\"`", value.key))
    };
    let text = || value.string().map(|setting| setting.value);
    let words = || Ok(value.one_or_more()?.into_iter().map(|word| word.value).collect::<Vec<_>>());
    let is_name = |name: &str| name.split("::").all(options::is_identifier);
    Ok(match value.key {
        "header" => Subject::Header(header(value)?),
        "function" if is_name(&text()?) => Subject::Function(text()?),
        "function" => return Err(refuse("a function's name", "getrandom")),
        "type" => Subject::Type(text()?),
        "sizeof" => Subject::Size(text()?),
        "member" => match text()?.split_once('.') {
            Some((of, member)) => Subject::Member { of: of.to_owned(), member: member.to_owned() },
            None => return Err(refuse("a type with its member", "struct stat.st_mtim")),
        },
        "compiles" => Subject::Compiles(code(value)?),
        "links" => Subject::Links(code(value)?),
        "pkg-config" => Subject::Package(words()?),
        _ if !words()?.first().is_some_and(|flag: &String| flag.starts_with('-')) => {
            return Err(refuse("a flag", "-Wshadow"));
        }
        "flag" => Subject::Flag(words()?),
        _ => Subject::LinkFlag(words()?),
    })
}

fn header(value: &Value) -> Result<String> {
    let name = value.string()?.value;
    if name.contains(['<', '>', '"']) {
        let bare = name.replace(['<', '>', '"'], "");
        let error = value.error("a header is named without brackets or quotes");
        return Err(error.help(format!("write \"{bare}\"")));
    }
    Ok(name)
}

/// No sensible file name holds what all C does.
fn code(value: &Value) -> Result<Code> {
    let word = value.word()?;
    Ok(match word.value.contains([';', '{', '\n']) || word.value.starts_with('#') {
        true => Code::Text(word.value.lines().flat_map(|line| [line, "\n"]).collect()),
        false => Code::File(value.string()?),
    })
}
