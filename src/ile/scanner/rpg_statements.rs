//! Turns an RPG source into statements of free form: it follows the directives, joins continued
//! lines, and gives each fixed-form definition the words that free form has for it.

use std::collections::BTreeSet;

use super::Reader;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;

/// IBM's default for COPYNEST.
const MAX_DEPTH: usize = 32;
const MAX_COPIES: usize = 10_000;
/// Columns, counted from 1, as in IBM's manuals.
const LAST_COLUMN: usize = 80;
const KEYWORDS_COLUMN: usize = 44;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Branch {
    Taken,
    /// A later one may still be.
    NotYet,
    Over,
}

#[derive(Default)]
struct Statements {
    done: Vec<String>,
    open: String,
    /// The start of a fixed-form name that `...` has continued.
    long_name: String,
    is_fixed: bool,
    defined: BTreeSet<String>,
    release: Option<String>,
    copies: usize,
}

pub(super) fn read(reader: &mut Reader) -> Result<Vec<String>> {
    let given = reader.unit.defines.iter().map(|name| name.to_uppercase());
    let mut defined: BTreeSet<_> = given.chain(["*ILERPG".to_owned()]).collect();
    defined.extend((!defined.contains("*CRTBNDRPG")).then(|| "*CRTRPGMOD".to_owned()));
    let release = reader.unit.release.clone();
    let mut statements = Statements { defined, release, ..Statements::default() };
    let text = reader.open(&reader.unit.path)?;
    statements.read_file(reader, &text, 0)?;
    statements.end();
    reader.scan.has_sql |= statements.done.iter().any(|statement| is_sql(statement));
    Ok(statements.done)
}

fn is_sql(statement: &str) -> bool {
    let mut words = statement.split_whitespace();
    ["EXEC", "SQL"]
        .iter()
        .all(|wanted| words.next().is_some_and(|it| it.eq_ignore_ascii_case(wanted)))
}

fn columns(line: &str, first: usize, last: usize) -> &str {
    let at = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(at, _)| at);
    &line[at(first - 1)..at(last)]
}

/// The word of a directive, and its first operand without quotes.
fn split_directive(directive: &str) -> (&str, &str) {
    let (word, rest) = directive.split_once([' ', '\t']).unwrap_or((directive, ""));
    let operand = match rest.trim_start().strip_prefix(['\'', '"']) {
        Some(quoted) => quoted.split(['\'', '"']).next(),
        None => rest.split_whitespace().next(),
    };
    (word, operand.unwrap_or_default())
}

impl Statements {
    fn read_file(&mut self, reader: &mut Reader, text: &Text, depth: usize) -> Result<()> {
        let is_free =
            text.content.get(..6).is_some_and(|start| start.eq_ignore_ascii_case("**free"));
        let mut branches = Vec::new();
        for (line, number) in text.content.lines().zip(1..).skip(is_free.into()) {
            // Compile-time data follows the code.
            if line.starts_with("** ")
                || line.trim_end() == "**"
                || line.to_ascii_uppercase().starts_with("**CTDATA")
            {
                break;
            }
            let code = if is_free { line } else { columns(line, 7, LAST_COLUMN) };
            let is_active = branches.iter().all(|&branch| branch == Branch::Taken);
            let directive = code.trim_start().strip_prefix('/');
            let directive = directive.filter(|_| !self.is_in_literal()).unwrap_or_default();
            let (word, operand) = split_directive(directive);
            match (word.to_ascii_uppercase().as_str(), operand) {
                ("IF", _) => branches.push(self.branch(directive)),
                (word @ ("ELSEIF" | "ELSE"), _) => {
                    let next = if word == "ELSE" { Branch::Taken } else { self.branch(directive) };
                    let last = branches.pop();
                    branches.push(if last == Some(Branch::NotYet) { next } else { Branch::Over });
                }
                ("ENDIF", _) => _ = branches.pop(),
                _ if !is_active => {}
                ("EOF", _) => break,
                ("EXEC", _) => {
                    self.end();
                    self.add_free(directive);
                }
                ("END-EXEC", _) => self.end(),
                _ if !is_free && code.starts_with('+') => self.add_free(&code[1..]),
                ("DEFINE", name) => _ = self.defined.insert(name.to_uppercase()),
                ("UNDEFINE", name) => _ = self.defined.remove(&name.to_uppercase()),
                ("COPY" | "INCLUDE", name) => self.copy(reader, text, number, name, depth)?,
                (
                    "FREE" | "END-FREE" | "TITLE" | "EJECT" | "SPACE" | "SET" | "RESTORE"
                    | "CHARCOUNT" | "OVERLOAD",
                    _,
                ) => {}
                _ if is_free => self.add_free(line),
                _ if code.starts_with('*') || code.trim_start().starts_with("//") => {}
                _ => match columns(line, 6, 6).to_ascii_uppercase().as_str() {
                    "" | " " => self.add_free(code),
                    kind => self.add_fixed(kind, line),
                },
            }
            reader.scan.has_sql |= self.done.last().is_some_and(|last| is_sql(last));
            if let Some(name) = self.take_sql_include() {
                self.copy(reader, text, number, &name, depth)?;
            }
        }
        Ok(())
    }

    fn branch(&self, directive: &str) -> Branch {
        let upper = directive.to_uppercase();
        let (test, rest) = upper.split_once('(').unwrap_or_default();
        let name = rest.split(')').next().unwrap_or_default().trim();
        // `*VxRyMz` is defined from that release on. Each number has one digit, so they sort as text.
        let is_reached = name.starts_with("*V")
            && self.release.as_deref().is_none_or(|release| &name[1..] <= release);
        let is_defined = self.defined.contains(name) || is_reached;
        if is_defined != test.split_whitespace().any(|word| word == "NOT") {
            Branch::Taken
        } else {
            Branch::NotYet
        }
    }

    fn copy(
        &mut self,
        reader: &mut Reader,
        text: &Text,
        line: usize,
        name: &str,
        depth: usize,
    ) -> Result<()> {
        let location = || text.locate_in_line(line, name);
        self.copies += 1;
        if depth == MAX_DEPTH || self.copies > MAX_COPIES {
            return Err(Diagnostic::error(format!(
                "copybooks nest more than {MAX_DEPTH} deep, or are more than {MAX_COPIES}"
            ))
            .at(location())
            .help("guard one that copies itself with /IF DEFINED and /EOF"));
        }
        if let Some(path) = reader.include(&text.name, name) {
            let copied = reader.open(&path)?;
            return self.read_file(reader, &copied, depth + 1);
        }
        reader.warn_of_missing(name, location());
        Ok(())
    }

    fn take_sql_include(&mut self) -> Option<String> {
        let last = self.done.last().filter(|last| last.len() < 200)?.to_uppercase();
        let ["EXEC", "SQL", "INCLUDE", name] = last.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        self.done.pop();
        Some(name.trim_matches('\'').to_owned()).filter(|name| name != "SQLCA" && name != "SQLDA")
    }

    fn is_in_literal(&self) -> bool {
        self.open.ends_with(['+', '-']) && self.open.matches('\'').count() % 2 == 1
    }

    fn end(&mut self) {
        self.done.extend(
            Some(std::mem::take(&mut self.open)).filter(|statement| !statement.trim().is_empty()),
        );
    }

    /// Starts the next line of the open statement. Tells whether a literal goes on in it.
    fn continue_with<'a>(&mut self, code: &'a str) -> (&'a str, bool) {
        if self.is_in_literal() {
            return (if self.open.pop() == Some('+') { code.trim_start() } else { code }, true);
        }
        match self.open.strip_suffix("...") {
            Some(start) => self.open.truncate(start.len()),
            None => self.open.push(' '),
        }
        (code.trim_start(), false)
    }

    fn add_free(&mut self, code: &str) {
        if code.trim().is_empty() || code.trim_start().starts_with("//") {
            return;
        }
        if std::mem::take(&mut self.is_fixed) {
            self.end();
        }
        let (code, mut is_quoted) = self.continue_with(code);
        for (at, c) in code.char_indices() {
            is_quoted ^= c == '\'';
            match c {
                '/' if !is_quoted && code[at..].starts_with("//") => break,
                ';' if !is_quoted => self.end(),
                _ => self.open.push(c),
            }
        }
        self.open.truncate(self.open.trim_end().len());
    }

    fn add_fixed(&mut self, kind: &str, line: &str) {
        let code = columns(line, 7, LAST_COLUMN);
        let keywords = columns(line, KEYWORDS_COLUMN, LAST_COLUMN).trim_end();
        let is_definition = kind == "D" || kind == "P";
        let continues = match kind {
            "H" => self.open.starts_with("ctl-opt"),
            _ => {
                is_definition
                    && self.long_name.is_empty()
                    && columns(line, 7, KEYWORDS_COLUMN - 1).trim().is_empty()
            }
        };
        if std::mem::replace(&mut self.is_fixed, true) && continues {
            let (more, _) =
                self.continue_with(if is_definition { keywords } else { code.trim_end() });
            self.open += more;
            return;
        }
        self.end();
        if let Some(part) =
            code.trim().strip_suffix("...").filter(|part| is_definition && !part.contains(' '))
        {
            self.long_name += part;
            return;
        }
        let name = std::mem::take(&mut self.long_name) + columns(line, 7, 21).trim();
        let word = match (kind, columns(line, 24, 25).trim().to_ascii_uppercase().as_str()) {
            ("P", "B") => "dcl-proc",
            ("P", _) => "end-proc",
            ("D", "PR") => "dcl-pr",
            ("D", "PI") => "dcl-pi",
            ("D", "DS") => "dcl-ds",
            ("D", "S") => "dcl-s",
            ("D", "C") => "dcl-c",
            ("D", _) => "dcl-subf",
            ("H", _) => "ctl-opt",
            _ => "calculation",
        };
        self.open = match is_definition {
            true => format!("{word} {} {keywords}", if name.is_empty() { "*n" } else { &name }),
            false => format!("{word} {}", code.trim_end()),
        };
    }
}

#[cfg(test)]
mod tests {
    use crate::ile::Language;
    use crate::ile::scanner::tests::{names, scan};

    #[test]
    fn only_the_branch_whose_condition_holds_is_read() {
        let source = "**free\n/define B\n/if defined(A)\ndcl-s a ind export;\n\
            /elseif defined(B)\ndcl-s b ind export;\n/else\ndcl-s c ind export;\n/endif";
        assert_eq!(names(scan(Language::Rpg, source).exports.keys()), ["B"]);
    }

    #[test]
    fn a_fixed_form_name_goes_on_after_three_dots() {
        let source = format!("     PLong...\n     P{:<17}{:<20}EXPORT", "Name", "B");
        assert_eq!(names(scan(Language::Rpg, &source).exports.keys()), ["LONGNAME"]);
    }
}
