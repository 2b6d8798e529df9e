//! The flags of IBM's `ixlc`, as the CL parameters that they stand for.

use super::syntax::{Item, Parameter, parse_parameters};
use super::table::TABLES;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;

/// Each flag gives one parameter, so a keyword may come more than once.
pub fn parameters(line: &str) -> Result<Vec<Parameter>> {
    let words = shlex::split(line)
        .ok_or_else(|| Diagnostic::error("a quote is not closed").help("close it"))?;
    let mut words = words.into_iter();
    let mut parameters = Vec::new();
    while let Some(mut flag) = words.next() {
        if TABLES.idle_ixlc.contains(&flag) {
            continue;
        }
        if ["-D", "-I"].contains(&flag.as_str()) {
            flag += &words.next().unwrap_or_default();
        }
        parameters.extend(parse_parameters(&translate(&flag)?).map_err(|cause| {
            Diagnostic::error(format!("`{flag}` cannot be read: {cause}")).help("mend its value")
        })?);
    }
    Ok(parameters)
}

fn translate(flag: &str) -> Result<String> {
    let rows = || {
        TABLES.c.iter().flat_map(|(keyword, row)| {
            row.ixlc.iter().map(move |(pattern, value)| (keyword, row, pattern, value))
        })
    };
    if let Some((keyword, .., value)) =
        rows().find(|(_, _, pattern, _)| *pattern == flag && !flag.ends_with("{}"))
    {
        return Ok(format!("{keyword}({value})"));
    }
    let filled = rows().find_map(|(keyword, row, pattern, value)| {
        let rest = flag.strip_prefix(pattern.strip_suffix("{}")?)?;
        let special = |word: &str| {
            let starred = format!("*{}", word.to_uppercase());
            let is_special = row.takes.split([' ', '|', '!']).any(|choice| choice == starred);
            let plain = if is_special { starred } else { word.to_owned() };
            TABLES.ixlc_words.get(word).cloned().unwrap_or(plain)
        };
        let value = match value.rsplit_once('{')? {
            (head, "'}") => format!("{head}{}", Item::Quoted(rest.to_owned())),
            (head, "*}") => {
                format!("{head}{}", rest.split(' ').map(special).collect::<Vec<_>>().join(" "))
            }
            (head, _) => format!("{head}{rest}"),
        };
        Some(format!("{keyword}({value})"))
    });
    filled.ok_or_else(|| {
        let name = flag.split_inclusive('=').next().unwrap_or(flag);
        let known = rows().map(|(_, _, pattern, _)| pattern.trim_end_matches("{}"));
        let near = wording::nearest(flag, known.clone()).or_else(|| wording::nearest(name, known));
        Diagnostic::error(format!("`{flag}` is not an option of ixlc")).help(
            near.map_or("flags for GCC or Clang go in `flags`".to_owned(), |near| {
                format!("did you mean `{near}`?")
            }),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_flag_becomes_its_parameter() {
        let found = parameters("-c -D A=1 '-qtext=my text' -qflag=10").unwrap();
        let found: Vec<_> = found.iter().map(Parameter::to_string).collect();
        assert_eq!(found, ["DEFINE('A=1')", "TEXT('my text')", "FLAG(10)"]);
    }

    #[test]
    fn an_unknown_flag_is_named() {
        assert_eq!(&*parameters("-Wall").unwrap_err().message, "`-Wall` is not an option of ixlc");
    }
}
