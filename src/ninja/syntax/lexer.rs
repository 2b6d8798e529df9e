//! The words, marks and values of a Ninja file.

use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::disk::Workspace;
use crate::base::os;

const MAX_FILE_BYTES: u64 = 1 << 30;
/// Of a longer line, an error shows only this much on each side of the place.
const SHOWN_BYTES: usize = 72;

pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn read(workspace: &Workspace, name: &str) -> Result<Self> {
        if workspace.status(name).stamp().is_some_and(|stamp| stamp.size > MAX_FILE_BYTES) {
            let error = Diagnostic::error(format!("{name} is larger than the limit of 1 GiB"));
            return Err(error.help("split it with `include`"));
        }
        let bytes = workspace.read_up_to(name, MAX_FILE_BYTES).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.split(" (os error").next().unwrap_or_default();
            Diagnostic::error(format!("loading '{name}': {cause}"))
        })?;
        Self::decode(name, bytes)
    }

    /// Ninja passes bytes through, so text in any code page that extends ASCII keeps its bytes.
    pub fn decode(name: &str, bytes: Vec<u8>) -> Result<Self> {
        let is_utf16 = matches!(
            bytes[..],
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [1..=127, 0, _, 0, ..] | [0, 1..=127, 0, ..]
        );
        let mut text =
            String::from_utf8(bytes).unwrap_or_else(|error| os::escape_bytes(error.as_bytes()));
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        let source = Self { name: name.to_owned(), text };
        if is_utf16 {
            let start = Self { text: String::new(), ..source };
            return Err(start.error(0, "the file is in UTF-16").help("save it as UTF-8"));
        }
        match memchr::memchr(0, source.text.as_bytes()) {
            Some(at) => {
                Err(source.error(at, "the file holds a NUL byte").help("generate it again"))
            }
            None => Ok(source),
        }
    }

    pub fn error(&self, at: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.location(at))
    }

    pub fn location(&self, at: usize) -> Location {
        let text = &self.text;
        let line_start = text[..at].rfind('\n').map_or(0, |end| end + 1);
        let line_end = text[at..].find(['\r', '\n']).map_or(text.len(), |length| at + length);
        let start = text.ceil_char_boundary(line_start.max(at.saturating_sub(SHOWN_BYTES)));
        let end = text.floor_char_boundary(line_end.min(at + SHOWN_BYTES));
        Location {
            file: self.name.clone(),
            line: 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..at]).count(),
            column: 1 + text[line_start..at].chars().count(),
            text: text[start..end].to_owned(),
            marked: at - start..at - start,
        }
    }
}

/// A value or a path as it is written, whose escapes are known to be sound.
#[derive(Clone, Copy)]
pub struct Template<'a>(pub &'a str);

pub enum Piece<'a> {
    Text(&'a str),
    Variable(&'a str),
}

impl<'a> Template<'a> {
    pub fn pieces(self) -> impl Iterator<Item = Piece<'a>> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let (piece, length) = match memchr::memchr(b'$', rest.as_bytes()) {
                Some(0) => escape(rest)?,
                None if rest.is_empty() => return None,
                end => {
                    let text = &rest[..end.unwrap_or(rest.len())];
                    (Piece::Text(text), text.len())
                }
            };
            rest = &rest[length..];
            Some(piece)
        })
    }

    /// `None` if it holds a bad escape.
    pub fn checked(text: &'a str) -> Option<Self> {
        let mut rest = text;
        while let Some(at) = rest.find('$') {
            rest = &rest[at + escape(&rest[at..])?.1..];
        }
        Some(Self(text))
    }
}

/// What the `$` at the start of `text` stands for, and the length of that escape.
fn escape(text: &str) -> Option<(Piece<'_>, usize)> {
    let bytes = text.as_bytes();
    let end_of = |from: usize, belongs: fn(u8) -> bool| {
        from + bytes[from..].iter().take_while(|&&byte| belongs(byte)).count()
    };
    match bytes[1..] {
        [b'$' | b' ' | b':', ..] => Some((Piece::Text(&text[1..2]), 2)),
        [b'^', ..] => Some((Piece::Text("\n"), 2)),
        [b'\n', ..] => Some((Piece::Text(""), end_of(2, |byte| byte == b' '))),
        [b'\r', b'\n', ..] => Some((Piece::Text(""), end_of(3, |byte| byte == b' '))),
        [b'{', ..] => {
            let end = end_of(2, is_name_byte);
            (end > 2 && bytes.get(end) == Some(&b'}'))
                .then(|| (Piece::Variable(&text[2..end]), end + 1))
        }
        _ => {
            let end = end_of(1, |byte| is_name_byte(byte) && byte != b'.');
            (end > 1).then(|| (Piece::Variable(&text[1..end]), end))
        }
    }
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.')
}

/// Each method that takes something also takes the blanks after it.
pub struct Lexer<'a> {
    source: &'a Source,
    pub at: usize,
    /// `$^` needs a `ninja_required_version` that has it.
    pub allows_newline_escape: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self { source, at: 0, allows_newline_escape: false }
    }

    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    pub fn error_at(&self, at: usize, message: impl Into<String>) -> Diagnostic {
        self.source.error(at, message)
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let found = match self.rest().chars().next() {
            Some('\t') => return self.error_at(self.at, "tabs are not allowed, use spaces"),
            None => "the end of the file".to_owned(),
            Some('\r' | '\n') => "newline".to_owned(),
            Some(c) => format!("{c:?}"),
        };
        self.error_at(self.at, format!("expected {what}, got {found}"))
    }

    fn skip_blanks(&mut self) {
        loop {
            self.at += match self.rest().as_bytes() {
                [b' ', ..] => 1,
                [b'$', b'\n', ..] => 2,
                [b'$', b'\r', b'\n', ..] => 3,
                _ => return,
            };
        }
    }

    /// At the start of a line, passes the lines that are comments. Returns the next without its indent.
    fn skip_comments(&mut self) -> &'a str {
        loop {
            let line = self.rest().trim_start_matches(' ');
            if !line.starts_with('#') {
                return line;
            }
            let after = line.find('\n').map_or(0, |end| line.len() - end - 1);
            self.at = self.source.text.len() - after;
        }
    }

    /// The first word of the next statement; `None` at the end of the file.
    pub fn statement(&mut self) -> Result<Option<(usize, &'a str)>> {
        loop {
            let line = self.skip_comments();
            let is_indented = line.len() < self.rest().len();
            self.at = self.source.text.len() - line.len();
            if line.is_empty() {
                return Ok(None);
            }
            if self.take_newline() {
                continue;
            }
            if is_indented {
                let help = "indent only the variables right below a `build`, `rule` or `pool` line";
                return Err(self.error_at(self.at, "unexpected indent").help(help));
            }
            return Ok(Some((self.at, self.name("a statement")?)));
        }
    }

    /// The next `name = value` that is indented below a statement, with its place.
    pub fn binding(&mut self) -> Result<Option<(usize, &'a str, Template<'a>)>> {
        let line = self.skip_comments();
        if line.len() == self.rest().len() || line.is_empty() || line.starts_with(['\r', '\n']) {
            return match line.starts_with('\t') {
                true => Err(self.expected("a space")),
                false => Ok(None),
            };
        }
        self.skip_blanks();
        let at = self.at;
        let name = self.name("variable name")?;
        Ok(Some((at, name, self.assigned_value()?)))
    }

    pub fn assigned_value(&mut self) -> Result<Template<'a>> {
        self.require("=")?;
        let value = self.template(|bytes| memchr::memchr3(b'$', b'\r', b'\n', bytes))?;
        self.end_line().map(|()| value)
    }

    pub fn name(&mut self, what: &str) -> Result<&'a str> {
        let rest = self.rest();
        let length = rest.bytes().take_while(|&byte| is_name_byte(byte)).count();
        if length == 0 {
            return Err(self.expected(what));
        }
        self.at += length;
        self.skip_blanks();
        Ok(&rest[..length])
    }

    /// Takes `mark` if it comes next. A `|` is not the start of `||` or `|@`.
    pub fn take(&mut self, mark: &str) -> bool {
        let after = self.rest().strip_prefix(mark);
        let is_next = after.is_some_and(|after| mark != "|" || !after.starts_with(['|', '@']));
        if is_next {
            self.at += mark.len();
            self.skip_blanks();
        }
        is_next
    }

    pub fn require(&mut self, mark: &str) -> Result<()> {
        if self.take(mark) { Ok(()) } else { Err(self.expected(&format!("'{mark}'"))) }
    }

    fn take_newline(&mut self) -> bool {
        let end = ["\n", "\r\n"].into_iter().find(|end| self.rest().starts_with(end));
        self.at += end.map_or(0, str::len);
        end.is_some()
    }

    pub fn end_line(&mut self) -> Result<()> {
        match self.take_newline() {
            true => Ok(()),
            false if self.rest().is_empty() => {
                Err(self.error_at(self.at, "unexpected EOF").help("end the last line"))
            }
            false => Err(self.expected("newline")),
        }
    }

    /// The paths up to the next mark or the end of the line, each with its place.
    pub fn paths(&mut self) -> Result<Vec<(usize, Template<'a>)>> {
        let ends = |byte: &u8| matches!(byte, b'$' | b' ' | b':' | b'|' | b'\r' | b'\n');
        let mut paths = Vec::new();
        loop {
            let at = self.at;
            let path = self.template(|bytes| bytes.iter().position(ends))?;
            if path.0.is_empty() {
                return Ok(paths);
            }
            paths.push((at, path));
            self.skip_blanks();
        }
    }

    /// The paths after `mark`, if that comes next.
    pub fn paths_after(&mut self, mark: &str) -> Result<Vec<(usize, Template<'a>)>> {
        if self.take(mark) { self.paths() } else { Ok(Vec::new()) }
    }

    /// `find` gives the next `$`, or what ends the template.
    fn template(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Result<Template<'a>> {
        let start = self.at;
        loop {
            self.at += find(self.rest().as_bytes()).unwrap_or(self.rest().len());
            if !self.rest().starts_with('$') {
                return Ok(Template(&self.source.text[start..self.at]));
            }
            if self.rest().starts_with("$^") && !self.allows_newline_escape {
                let error = self.error_at(self.at, "$^ needs a later version of the language");
                return Err(error.help("write `ninja_required_version = 1.14` above it"));
            }
            let bad = || self.error_at(self.at, "bad $-escape (literal $ must be written as $$)");
            self.at += escape(self.rest()).ok_or_else(bad)?.1;
        }
    }
}
