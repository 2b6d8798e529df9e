//! The lines that follow the public headers, to have the compiler put their values and the types of
//! their functions into the debug data.

use rustc_hash::{FxHashMap, FxHashSet};

use super::declared::declared;
use super::preprocessed::Preprocessed;
use crate::abi::dwarf::QUESTION_PREFIX;
use crate::ile::scanner::c_tokens::{Kind, tokens};
use crate::ile::types::Origin;

/// No integer constant holds one of these, or it would have another value wherever it is used.
const NOT_IN_CONSTANTS: [&str; 14] = [
    "{",
    "}",
    ";",
    "__attribute__",
    "__declspec",
    "_Pragma",
    "extern",
    "static",
    "inline",
    "__LINE__",
    "__COUNTER__",
    "__INCLUDE_LEVEL__",
    "__DATE__",
    "__TIME__",
];

pub enum Question {
    /// Of a macro or a variable.
    Value {
        name: String,
        origin: Option<Origin>,
    },
    Function(String),
    /// GCC leaves this attribute of a function out of the debug data.
    IsMsAbi(String),
}

impl Question {
    pub fn line(&self, number: usize) -> String {
        let label = format!("{QUESTION_PREFIX}{number}");
        match self {
            Self::Value { name, .. } => format!("__extension__ enum {{ {label} = ({name}) }};"),
            Self::Function(name) => format!("__typeof__({name}) *{label};"),
            Self::IsMsAbi(name) => {
                format!("enum {{ {label} = __builtin_has_attribute({name}, __ms_abi__) }};")
            }
        }
    }

    pub fn function(&self) -> Option<&str> {
        if let Self::Function(name) = self { Some(name) } else { None }
    }
}

pub fn questions(text: &Preprocessed, is_cxx: bool) -> Vec<Question> {
    let own = tokens(&text.own_text);
    let declared = declared(&own, is_cxx);
    let mut sieve = Sieve { text, known: FxHashMap::default() };
    let macros = text.macros.iter().filter(|(name, found)| {
        let is_plain = found.body.starts_with(' ') && !found.body.trim().is_empty();
        found.origin.is_some() && is_plain && sieve.may_be_integer(name)
    });
    let macros = macros
        .map(|(&name, it)| Question::Value { name: name.to_owned(), origin: it.origin.clone() });
    let variables =
        declared.constants.into_iter().map(|name| Question::Value { name, origin: None });
    let mut questions: Vec<_> = macros.chain(variables).collect();

    let words: FxHashSet<&str> = own.iter().map(|token| token.text.trim_matches('_')).collect();
    let may_have_ms_abi = words.contains("ms_abi") && !text.macros.contains_key("__clang__");
    for name in declared.functions {
        questions.push(Question::Function(name.to_owned()));
        questions.extend(may_have_ms_abi.then(|| Question::IsMsAbi(name.to_owned())));
    }
    questions
}

/// Keeps out the macros whose errors the compiler might not recover from within their line.
struct Sieve<'a> {
    text: &'a Preprocessed<'a>,
    known: FxHashMap<&'a str, bool>,
}

impl<'a> Sieve<'a> {
    fn may_be_integer(&mut self, name: &'a str) -> bool {
        let mut seen = FxHashSet::from_iter([name]);
        let mut waiting = vec![name];
        while let Some(name) = waiting.pop() {
            let Some(found) = self.text.macros.get(name) else { continue };
            if !*self.known.entry(name).or_insert_with(|| is_expression(found.body)) {
                return false;
            }
            let words = tokens(found.body).into_iter().filter(|token| token.kind == Kind::Word);
            waiting.extend(words.map(|token| token.text).filter(|word| seen.insert(word)));
        }
        true
    }
}

fn is_expression(body: &str) -> bool {
    let mut depth = 0;
    let is_fit = tokens(body).iter().all(|token| {
        depth +=
            i32::from(matches!(token.text, "(" | "[")) - i32::from(matches!(token.text, ")" | "]"));
        depth >= 0 && !NOT_IN_CONSTANTS.contains(&token.text) && !matches!(token.text, "'" | "\"")
    });
    is_fit && depth == 0 && !body.trim_start().starts_with('"')
}
