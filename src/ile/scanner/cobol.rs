//! Scans a COBOL module, and finds the statements that name other files and procedures.

use super::{Exported, Reader};
use crate::base::diagnostic::Result;
use crate::base::text::Span;

/// Of fixed format, counted from 0.
const INDICATOR: usize = 6;
const CODE_END: usize = 72;
const TAB_WIDTH: usize = 8;

pub struct Word<'a> {
    /// Without its quotes.
    pub text: &'a str,
    pub is_literal: bool,
    pub is_free_form: bool,
    pub span: Span,
}

impl Word<'_> {
    pub fn is(&self, keyword: &str) -> bool {
        !self.is_literal && self.text.eq_ignore_ascii_case(keyword)
    }
}

/// The words outside comments. Those right of the margin count, as a flag of cobc may move it.
pub fn words(content: &str, mut is_free_form: bool) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    let mut start = 0;
    for line in content.split_inclusive('\n') {
        let upper = line
            .trim_start_matches(|c: char| c.is_whitespace() || c.is_ascii_digit())
            .to_ascii_uppercase();
        if (upper.starts_with(">>") || upper.starts_with("$SET")) && upper.contains("SOURCE") {
            is_free_form = upper.contains("FREE");
        } else if is_free_form {
            add_words(content, start..start + line.len(), true, &mut words);
        } else if !line[at_column(line, INDICATOR)..].starts_with(['*', '/']) {
            let code = start + at_column(line, INDICATOR + 1)..start + line.len();
            add_words(content, code, false, &mut words);
        }
        start += line.len();
    }
    words
}

fn at_column(line: &str, wanted: usize) -> usize {
    let mut column = 0;
    let reaches = |&(_, c): &(usize, char)| {
        let before = column;
        column += if c == '\t' { TAB_WIDTH - column % TAB_WIDTH } else { 1 };
        before >= wanted
    };
    line.char_indices().find(reaches).map_or(line.len(), |(at, _)| at)
}

fn add_words<'a>(content: &'a str, code: Span, is_free_form: bool, words: &mut Vec<Word<'a>>) {
    let is_separator = |c: char| c.is_whitespace() || ",;".contains(c);
    let mut rest = &content[code.clone()];
    loop {
        rest = rest.trim_start_matches(|c| is_separator(c) || c == '.');
        let Some(first) = rest.chars().next().filter(|_| !rest.starts_with("*>")) else { return };
        let start = code.end - rest.len();
        let is_literal = first == '"' || first == '\'';
        let (text, after) = match is_literal {
            true => rest[1..].split_once(first).unwrap_or((&rest[1..], "")),
            false => rest.split_at(
                rest.find(|c| is_separator(c) || c == '"' || c == '\'').unwrap_or(rest.len()),
            ),
        };
        let text = if is_literal { text } else { text.trim_end_matches('.') };
        let length = if is_literal { rest.len() - after.len() } else { text.len() };
        words.push(Word { text, is_literal, is_free_form, span: start..start + length });
        rest = after;
    }
}

pub struct Copy<'a, 'b> {
    /// `NAME` or `[LIBRARY/]FILE/NAME`. IBM writes `LIBRARY-FILE` too.
    pub spellings: [String; 2],
    /// Those that name it.
    pub words: &'a [Word<'b>],
}

pub fn copies<'a, 'b>(words: &'a [Word<'b>]) -> Vec<Copy<'a, 'b>> {
    let named = |at: usize| match &words[at + 1..] {
        [name, of, file, ..] if of.is("OF") || of.is("IN") => {
            let spellings = [file.text, &file.text.replacen('-', "/", 1)]
                .map(|file| format!("{file}/{}", name.text));
            Some(Copy { spellings, words: &words[at + 1..at + 4] })
        }
        [name, ..] => Some(Copy {
            spellings: [name.text; 2].map(String::from),
            words: &words[at + 1..at + 2],
        }),
        [] => None,
    };
    (0..words.len()).filter(|&at| words[at].is("COPY")).filter_map(named).collect()
}

/// For text that has become UTF-8, since cobc counts bytes: moves each line that would pass the
/// margin to the left. The error is the number of a line that cannot move so far.
pub fn within_margin(content: &str) -> Result<String, usize> {
    const AREA_B: usize = 11;
    let fit = |(line, number): (&str, usize)| {
        let code = line[..at_column(line, CODE_END)].trim_end();
        let surplus = code.len().saturating_sub(CODE_END);
        if surplus == 0 || line[at_column(line, INDICATOR)..].starts_with(['*', '/']) {
            return Ok(format!("{line}\n"));
        }
        let (start, rest) = code.split_at(at_column(code, AREA_B));
        let moved = rest
            .strip_prefix(&" ".repeat(surplus))
            .filter(|_| start.get(INDICATOR..).is_some_and(|area_a| area_a.trim().is_empty()));
        moved.map(|rest| format!("{start}{rest}\n")).ok_or(number)
    };
    content.lines().zip(1..).map(fit).collect()
}

/// For each `CALL [LINKAGE [TYPE] [IS]] PROCEDURE`, IBM's bound call: the words after `CALL`.
pub fn linkage_phrases<'a, 'b>(words: &'a [Word<'b>]) -> impl Iterator<Item = &'a [Word<'b>]> {
    (0..words.len()).filter(|&at| words[at].is("CALL")).filter_map(|at| {
        let fillers = words[at + 1..]
            .iter()
            .take_while(|word| ["LINKAGE", "TYPE", "IS"].iter().any(|filler| word.is(filler)))
            .count();
        let phrase = words.get(at + 1..=at + 1 + fillers)?;
        (phrase[fillers].is("PROCEDURE") || fillers > 0 && phrase[fillers].is("PRC"))
            .then_some(phrase)
    })
}

/// The first line's options for IBM's compiler, with the rest of that line.
pub fn process_statement(content: &str, words: &[Word]) -> Option<Span> {
    let start = words.first().filter(|word| word.is("PROCESS"))?.span.start;
    Some(start..start + content[start..].find('\n')?)
}

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let mut is_free_form = reader.unit.is_free_form;
    let mut keeps_case = false;
    let unit = reader.unit;
    let disk = reader.disk;
    reader.walk(|scan, text| {
        let words = words(&text.content, is_free_form);
        is_free_form |= words.last().is_some_and(|last| last.is_free_form);
        keeps_case |= words.iter().any(|word| word.is("NOMONOPRC"));
        let external =
            |word: &Word| if keeps_case { word.text.to_owned() } else { word.text.to_uppercase() };
        let mut depth = 0_usize;
        for (at, pair) in words.windows(2).enumerate() {
            if pair[0].is("PROGRAM-ID") {
                scan.exports
                    .extend((depth == 0).then(|| (external(&pair[1]), Exported::Procedure)));
                depth += 1;
            } else if pair[0].is("END") && pair[1].is("PROGRAM") {
                depth = depth.saturating_sub(1);
            } else if pair[0].is("CALL") {
                scan.imports
                    .extend(words[at..].iter().take(6).find(|word| word.is_literal).map(external));
            }
        }
        let is_found =
            |written: &String| unit.search.find(disk, &text.name, written, unit.language).is_some();
        let choose = |[first, second]: [String; 2]| if is_found(&second) { second } else { first };
        copies(&words).into_iter().map(|copy| choose(copy.spellings)).collect()
    })
}

#[cfg(test)]
mod tests {
    use crate::ile::Language;
    use crate::ile::scanner::tests::{names, scan};

    #[test]
    fn nested_programs_and_comments_give_no_symbols() {
        let source = "       PROGRAM-ID. outer.\n      * CALL \"old\".\n           \
            CALL PROCEDURE \"rate\".\n       PROGRAM-ID. inner.";
        let found = scan(Language::Cobol, source);
        assert_eq!(names(found.exports.keys()), ["OUTER"]);
        assert_eq!(names(&found.imports), ["RATE"]);
    }

    #[test]
    fn a_copybook_in_a_library_has_both_spellings() {
        let words = super::words("COPY rec OF app-qcpy.", true);
        assert_eq!(super::copies(&words)[0].spellings, ["app-qcpy/rec", "app/qcpy/rec"]);
    }
}
