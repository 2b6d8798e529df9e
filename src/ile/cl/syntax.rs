//! Commands and their parameters, read and written.

use std::fmt;

use super::lexer::{Kind, Lexer, Token};

/// Expressions and embedded commands nest, but not without end.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    /// In capitals.
    Word(String),
    Quoted(String),
    List(Vec<Item>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    /// Empty if it is given by position.
    pub keyword: String,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    pub name: String,
    pub parameters: Vec<Parameter>,
}

impl Item {
    pub fn word(text: impl Into<String>) -> Self {
        Self::Word(text.into())
    }

    /// For TEXT, which takes 50 characters.
    pub fn description(text: &str) -> Self {
        Self::Quoted(text.chars().take(50).collect())
    }

    /// Of a list, that of its first item.
    pub fn text(&self) -> &str {
        match self {
            Self::Word(text) | Self::Quoted(text) => text,
            Self::List(items) => items.first().map_or("", Self::text),
        }
    }

    /// A value such as `*NONE`, but not `*LIBL/NAME`.
    pub fn is_special(&self) -> bool {
        matches!(self, Self::Word(word) if word.starts_with('*') && !word.contains('/'))
    }

    /// `NAME` of `LIBRARY/NAME`.
    pub fn object(&self) -> &str {
        self.text().rsplit('/').next().unwrap_or_default()
    }
}

impl Parameter {
    pub fn new(keyword: &str, items: impl IntoIterator<Item = Item>) -> Self {
        Self { keyword: keyword.to_owned(), items: items.into_iter().collect() }
    }

    pub fn first(&self) -> &str {
        self.items.first().map_or("", Item::text)
    }
}

impl Command {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), parameters: Vec::new() }
    }

    pub fn get(&self, keyword: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|parameter| parameter.keyword == keyword)
    }

    /// By its keyword, or else by its place among those that have none.
    pub fn argument(&self, keyword: &str, position: usize) -> Option<&Parameter> {
        self.get(keyword).or(self.parameters.get(position).filter(|found| found.keyword.is_empty()))
    }

    pub fn value(&self, keyword: &str) -> Option<&str> {
        self.get(keyword).map(Parameter::first)
    }

    /// Replaces the parameter of that keyword, or adds it. With no items it is left out.
    pub fn set(&mut self, keyword: &str, items: impl IntoIterator<Item = Item>) {
        let new = Parameter::new(keyword, items);
        match self.parameters.iter_mut().find(|old| old.keyword == keyword) {
            Some(old) => *old = new,
            None => self.parameters.push(new),
        }
        self.parameters.retain(|parameter| !parameter.items.is_empty());
    }

    pub fn set_word(&mut self, keyword: &str, word: impl Into<String>) {
        self.set(keyword, [Item::word(word)]);
    }
}

fn spaced<T: fmt::Display>(items: &[T]) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(" ")
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(word) => f.write_str(word),
            Self::Quoted(text) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::List(items) => write!(f, "({})", spaced(items)),
        }
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", self.keyword, spaced(&self.items))
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(format!("{} {}", self.name, spaced(&self.parameters)).trim_end())
    }
}

/// Each statement of a CL source that can be read, without its label.
pub fn commands(source: &str) -> Vec<Command> {
    let tokens: Vec<_> = Lexer::new(source).collect();
    let command = |statement| {
        let mut parameters = read(statement).ok()?;
        let is_name = |word: &Parameter| word.keyword.is_empty() && !word.first().ends_with(':');
        let name = parameters.drain(..=parameters.iter().position(is_name)?).next_back()?;
        Some(Command { name: name.items.first()?.object().to_owned(), parameters })
    };
    tokens.split(|token| token.kind == Kind::EndOfLine).filter_map(command).collect()
}

/// `KEYWORD(VALUE ...) ...`, on any number of lines.
pub fn parse_parameters(text: &str) -> Result<Vec<Parameter>, String> {
    let parameters = read(&Lexer::new(text).collect::<Vec<_>>())?;
    for (at, parameter) in parameters.iter().enumerate() {
        if parameter.keyword.is_empty() {
            return Err(format!("`{}` has no keyword", spaced(&parameter.items)));
        }
        if parameters[..at].iter().any(|earlier| earlier.keyword == parameter.keyword) {
            return Err(format!("{} is given twice", parameter.keyword));
        }
    }
    Ok(parameters)
}

fn read(tokens: &[Token]) -> Result<Vec<Parameter>, String> {
    let mut parameters = Vec::new();
    let mut open: Vec<Vec<Item>> = Vec::new();
    let mut keyword = String::new();
    for (at, Token { kind, span }) in tokens.iter().enumerate() {
        let opens_here = |next: &Token| next.kind == Kind::Open && next.span.start == span.end;
        let item = match kind {
            Kind::Word(word) if open.is_empty() && tokens.get(at + 1).is_some_and(opens_here) => {
                keyword.clone_from(word);
                continue;
            }
            Kind::Word(word) => Item::Word(word.clone()),
            Kind::Quoted { text, .. } => Item::Quoted(text.clone()),
            Kind::Hex(digits) => Item::Word(format!("X'{digits}'")),
            Kind::Open if open.len() == MAX_DEPTH => {
                return Err("the parentheses nest too deep".to_owned());
            }
            Kind::Open => {
                open.push(Vec::new());
                continue;
            }
            Kind::Close => Item::List(open.pop().ok_or("a `)` closes nothing")?),
            Kind::Comment(_) | Kind::EndOfLine => continue,
            Kind::Fault(cause, _) => return Err((*cause).to_owned()),
            Kind::Wildcard(_) => return Err("a wildcard belongs in binder source".to_owned()),
        };
        match (open.last_mut(), item) {
            (Some(list), item) => list.push(item),
            (None, Item::List(items)) => {
                parameters.push(Parameter { keyword: std::mem::take(&mut keyword), items })
            }
            (None, item) => parameters.push(Parameter::new("", [item])),
        }
    }
    if open.is_empty() { Ok(parameters) } else { Err("a `(` is not closed".to_owned()) }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn any_text_survives_quoting(text in "[ -~é$#@]{0,40}") {
        let parameter = Parameter::new("TEXT", [Item::Quoted(text), Item::List(vec![Item::word("A/B$")])]);
        assert_eq!(parse_parameters(&parameter.to_string()), Ok(vec![parameter]));
    }

    #[test]
    fn what_is_read_can_be_written(text in "[A-C()' */+\n-]{0,30}") {
        if let Ok(parameters) = parse_parameters(&text) {
            assert_eq!(parse_parameters(&spaced(&parameters)).map(|again| again.len()), Ok(parameters.len()));
        }
    }
}
