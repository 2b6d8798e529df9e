//! Writes binder source: whole files, and compatible additions to a file that people keep.

use super::parser::parse_quietly;
use super::service::Interface;
use super::signature::Signature;
use super::syntax::{BinderSource, Block, Export, SHARING_COMMENT, Signing};
use crate::base::diagnostic::Result;
use crate::base::text::{Span, Text};
use crate::ile::cl::lexer::line_prefix;

/// The narrowest source file on IBM i holds this much of a line.
const RECORD_COLUMNS: usize = 80;

/// The binder source that gives an interface its slots and signatures.
pub fn retrieve(interface: &Interface) -> String {
    let block = |level: &str, signature: Signature, names: Vec<&str>, comments: Vec<String>| {
        let signing = match signature {
            _ if signature == Signature::generate(&names) => String::new(),
            Signature::UNCHECKED => " LVLCHK(*NO)".to_owned(),
            _ => format!(" SIGNATURE({})", signature.as_written()),
        };
        let comments = comments.into_iter().chain(std::iter::repeat(String::new()));
        let exports = names
            .iter()
            .zip(comments)
            .map(|(name, comment)| format!("  EXPORT SYMBOL({}){comment}\n", symbol(name, '\'')));
        format!(
            "STRPGMEXP PGMLVL({level}){signing}\n{}ENDPGMEXP\n",
            exports.into_iter().collect::<String>()
        )
    };
    let was = |names: &[String]| {
        if names.is_empty() {
            String::new()
        } else {
            format!(" /* was: '{}' */", names.join("', '"))
        }
    };
    let (names, comments) =
        interface.slots.iter().map(|slot| (slot.name.as_str(), was(&slot.was))).unzip();
    let previous = interface.previous.iter().map(|old| {
        block("*PRV", old.signature, old.exports.iter().map(String::as_str).collect(), Vec::new())
    });
    let mut current = block("*CURRENT", interface.signature, names, comments);
    if interface.shares_variables {
        current.insert_str(0, &format!("/* {SHARING_COMMENT} */\n"));
    }
    [current].into_iter().chain(previous).collect::<Vec<_>>().join("\n")
}

/// A name in quotes, or a wildcard specification with its pieces in quotes.
fn symbol(name: &str, quote: char) -> String {
    let quoted =
        |text: &str| format!("{quote}{}{quote}", text.replace(quote, &format!("{quote}{quote}")));
    // Nested templates end in `>>>` too, but only a C++ name has a `<` of its own.
    let is_template = name.replace("<<<", "").contains('<');
    match ["<<<", ">>>"].iter().filter_map(|mark| Some((name.find(mark)?, mark))).min() {
        Some((at, mark)) if !is_template => {
            let [before, after] = [&name[..at], &name[at + mark.len()..]]
                .map(|piece| if piece.is_empty() { String::new() } else { symbol(piece, '"') });
            format!("{before}{mark}{after}")
        }
        _ => quoted(name),
    }
}

/// The file's content with `names` at the end of the current block. Under a generated signature
/// the block as it was follows, as a previous one. Nothing that is there is changed.
pub fn add_exports(text: &Text, source: &BinderSource, names: &[&str]) -> Result<String> {
    let content = text.content.as_str();
    let block = &source.current;
    let style = Style::of(text, block);
    let mut previous = Vec::new();
    let is_kept = source.previous.iter().any(|old| old.signature == block.signature);
    if block.signing == Signing::Generated && !is_kept {
        let indent = style.indent(&block.start);
        previous
            .extend([String::new(), format!("{indent}{}", style.cased("STRPGMEXP PGMLVL(*PRV)"))]);
        previous.extend(block.exports.iter().map(|export| style.export(&style.spelling(export))));
        previous.push(format!("{indent}{}", style.cased("ENDPGMEXP")));
    }
    let added: Vec<_> = names.iter().map(|name| style.export(&symbol(name, style.quote))).collect();

    let end_line = content[..block.end.start].rfind('\n').map_or(0, |end| end + 1);
    let after =
        content[block.end.end..].find('\n').map_or(content.len(), |end| block.end.end + end + 1);
    let head = &content[..end_line];
    let end = &content[end_line..after];
    let tail = &content[after..];
    let mut edited = head.to_owned();
    style.append(&mut edited, &added);
    edited += end;
    if !previous.is_empty() && !end.ends_with('\n') {
        edited += style.line_end;
    }
    style.append(&mut edited, &previous);
    edited += tail;

    // The proof that the edit landed where it should, in a file of any form.
    let reread = Text::decode_as(&text.name, &text.encode(&edited)?, text.text_format())?;
    let is_right = |new: &BinderSource| {
        new.current.names().eq(block.names().chain(names.iter().copied()))
            && source.blocks().all(|old| new.blocks().any(|kept| kept.signature == old.signature))
    };
    let cause = match parse_quietly(&reread) {
        Ok(new) if is_right(&new) => return Ok(edited),
        Ok(_) => "the result would not read back as meant".to_owned(),
        Err(error) => error.message.into(),
    };
    Err(text
        .error(block.end.clone(), "cannot add the exports before this line")
        .note(cause)
        .help("the file is unchanged; edit it by hand"))
}

/// How the file's author writes.
struct Style<'a> {
    content: &'a str,
    line_end: &'static str,
    /// The width of a source member's sequence number and date.
    prefix: usize,
    /// The length that every line has, if they all have one.
    record_length: Option<usize>,
    /// Of a file with no line ends, which pads its records when it is saved.
    saved_length: Option<usize>,
    export_indent: &'a str,
    quote: char,
    is_lower_case: bool,
}

impl<'a> Style<'a> {
    fn of(text: &'a Text, block: &Block) -> Self {
        let content = text.content.as_str();
        let mut lengths = content.lines().map(|line| line.chars().count());
        let last = block.exports.last().map_or(block.start.clone(), |export| export.span.clone());
        let mut style = Self {
            content,
            line_end: if content.contains("\r\n") { "\r\n" } else { "\n" },
            prefix: line_prefix(content),
            record_length: lengths
                .next()
                .filter(|&first| first >= RECORD_COLUMNS && lengths.all(|length| length == first)),
            saved_length: text.text_format().record_length,
            export_indent: "",
            quote: if content[last.clone()].starts_with('"') { '"' } else { '\'' },
            is_lower_case: content[block.start.clone()].starts_with("strpgmexp"),
        };
        style.export_indent = style.indent(&last);
        style
    }

    fn indent(&self, span: &Span) -> &'a str {
        let line = self.content[..span.start].rsplit('\n').next().unwrap_or_default();
        let line = line.get(self.prefix..).unwrap_or_default();
        &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
    }

    fn cased(&self, words: &str) -> String {
        if self.is_lower_case { words.to_lowercase() } else { words.to_owned() }
    }

    fn export(&self, symbol: &str) -> String {
        format!("{}{}({symbol})", self.export_indent, self.cased("EXPORT SYMBOL"))
    }

    fn spelling(&self, export: &Export) -> String {
        let written = &self.content[export.span.clone()];
        if written.contains('\n') { symbol(&export.name, self.quote) } else { written.to_owned() }
    }

    /// In a source member, a new line takes the next sequence number and is continued to fit its record.
    fn append(&self, edited: &mut String, lines: &[String]) {
        let columns = self
            .record_length
            .map(|length| length - self.prefix)
            .or(self.saved_length.map(|length| length.saturating_sub(self.prefix).max(2)))
            .or((self.prefix > 0).then_some(RECORD_COLUMNS));
        let mut sequence: u32 =
            edited.lines().next_back().and_then(|line| line.get(..6)?.parse().ok()).unwrap_or(0);
        for line in lines {
            let characters: Vec<_> = line.chars().collect();
            let pieces = match columns.filter(|&columns| characters.len() > columns) {
                Some(columns) => characters.chunks(columns - 1).map(String::from_iter).collect(),
                None => vec![line.clone()],
            };
            for (at, piece) in pieces.iter().enumerate() {
                sequence = (sequence + 1).min(999_999);
                let prefix =
                    if self.prefix > 0 { format!("{sequence:06}000000") } else { String::new() };
                let record =
                    format!("{prefix}{piece}{}", if at + 1 < pieces.len() { "-" } else { "" });
                *edited +=
                    &format!("{record:0$}{1}", self.record_length.unwrap_or(0), self.line_end);
            }
        }
    }
}
