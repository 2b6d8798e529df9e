//! The conditions of `when` tables, and the facts that decide them.

use std::collections::BTreeMap;

use super::value::Scalar;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;

const MAX_DEPTH: usize = 32;
const SYNTAX: &str =
    "write NAME, NAME = \"value\", or all(...), any(...) or not(...) around those, with commas";

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Holds(String),
    Equals(String, Scalar),
}

/// What a name stands for in conditions.
#[derive(Clone, Debug)]
pub struct Fact {
    /// It equals each of these: a profile is also those that it inherits from. `None` while it is
    /// not yet known.
    pub values: Option<Vec<Scalar>>,
    /// A value of the kind that it can be compared with.
    pub model: Scalar,
    /// All that it can be, if that is known.
    pub choices: Vec<Scalar>,
    /// It is always true, so only a comparison makes sense.
    pub needs_comparison: bool,
}

impl Fact {
    pub fn unknown(model: Scalar) -> Self {
        Self { values: None, model, choices: Vec::new(), needs_comparison: false }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Facts(pub BTreeMap<String, Fact>);

impl Facts {
    pub fn set(&mut self, name: &str, value: Scalar) {
        if let Some(fact) = self.0.get_mut(name) {
            fact.values = Some(vec![value]);
        }
    }

    pub fn value(&self, name: &str) -> Option<&Scalar> {
        self.0.get(name)?.values.as_ref()?.first()
    }
}

impl Condition {
    /// The error has no location.
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser { rest: text };
        let condition = parser.condition(0)?;
        if !parser.rest.trim().is_empty() {
            return Err(parser.unexpected());
        }
        Ok(condition)
    }

    pub fn mentions(&self, names: &[&str]) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.mentions(names)),
            Self::Not(inner) => inner.mentions(names),
            Self::Holds(name) | Self::Equals(name, _) => names.contains(&name.as_str()),
        }
    }

    /// Refuses a name that stands for nothing, and a comparison that can never hold.
    pub fn check(&self, facts: &Facts) -> Result<()> {
        let (name, wanted) = match self {
            Self::All(parts) | Self::Any(parts) => {
                return parts.iter().try_for_each(|part| part.check(facts));
            }
            Self::Not(inner) => return inner.check(facts),
            Self::Holds(name) => (name, None),
            Self::Equals(name, wanted) => (name, Some(wanted)),
        };
        let fact = facts.0.get(name).ok_or_else(|| {
            let names = facts.0.keys().map(String::as_str);
            Diagnostic::error(format!("there is no option or check `{name}`"))
                .help(wording::suggestion(name, "names here", names))
        })?;
        let Some(wanted) = wanted else {
            let example = fact.choices.first().unwrap_or(&fact.model);
            let error = Diagnostic::error(format!("`{name}` must be compared with a value"));
            let error = error.help(format!("write `{name} = {example}`"));
            return if fact.needs_comparison { Err(error) } else { Ok(()) };
        };
        let never = || Diagnostic::error(format!("`{name}` is never {wanted}"));
        let alike = wanted.like(&fact.model);
        let alike = alike.ok_or_else(|| never().help(format!("it is {}", fact.model.kind())))?;
        if fact.choices.is_empty() || fact.choices.contains(&alike) {
            return Ok(());
        }
        let choices: Vec<_> = fact.choices.iter().map(Scalar::for_c).collect();
        let choices = choices.iter().map(String::as_str);
        Err(never().help(wording::suggestion(&wanted.for_c(), "choices", choices)))
    }

    /// `None` if it depends on what is not yet known.
    pub fn holds(&self, facts: &Facts) -> Option<bool> {
        // One part decides the whole, whatever the unknown ones turn out to be.
        let combine = |parts: &[Self], decisive: bool| {
            let verdicts: Vec<_> = parts.iter().map(|part| part.holds(facts)).collect();
            match verdicts.contains(&Some(decisive)) {
                true => Some(decisive),
                false => (!verdicts.contains(&None)).then_some(!decisive),
            }
        };
        match self {
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
            Self::Not(inner) => inner.holds(facts).map(|holds| !holds),
            Self::Holds(name) => facts.value(name).map(Scalar::is_true),
            Self::Equals(name, wanted) => {
                let fact = facts.0.get(name)?;
                Some(fact.values.as_ref()?.contains(&wanted.like(&fact.model)?))
            }
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, sign: char) -> bool {
        let after = self.rest.trim_start().strip_prefix(sign);
        after.inspect(|after| self.rest = after).is_some()
    }

    fn word(&mut self) -> Result<&'a str> {
        let rest = self.rest.trim_start();
        let end = rest.find(|c: char| !c.is_alphanumeric() && !"_-.+".contains(c));
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        if word.is_empty() {
            return Err(self.unexpected());
        }
        self.rest = after;
        Ok(word)
    }

    fn unexpected(&self) -> Diagnostic {
        let message = match self.rest.trim() {
            "" => "this condition ends too early".to_owned(),
            rest => format!("this condition cannot be read from `{rest}` on"),
        };
        Diagnostic::error(message).help(SYNTAX)
    }

    fn condition(&mut self, depth: usize) -> Result<Condition> {
        if depth > MAX_DEPTH {
            let message = format!("this condition is nested more than {MAX_DEPTH} deep");
            return Err(Diagnostic::error(message).help("simplify it"));
        }
        let name = self.word()?;
        if self.eat('=') {
            return Ok(Condition::Equals(name.to_owned(), self.value()?));
        }
        if !self.eat('(') {
            return Ok(Condition::Holds(name.to_owned()));
        }
        let mut parts = self.parts(depth)?;
        match name {
            "all" => Ok(Condition::All(parts)),
            "any" => Ok(Condition::Any(parts)),
            "not" if parts.len() == 1 => Ok(Condition::Not(parts.remove(0).into())),
            "not" => Err(Diagnostic::error("`not` takes one condition")
                .help("write `not(any(...))` or `not(all(...))`")),
            _ => Err(Diagnostic::error(format!("there is no `{name}(...)` in conditions"))
                .help(wording::suggestion(name, "choices", ["all", "any", "not"]))),
        }
    }

    /// Up to the closing parenthesis, before which a comma may stand.
    fn parts(&mut self, depth: usize) -> Result<Vec<Condition>> {
        let mut parts = Vec::new();
        loop {
            parts.push(self.condition(depth + 1)?);
            let has_comma = self.eat(',');
            if self.eat(')') {
                return Ok(parts);
            } else if !has_comma {
                return Err(self.unexpected());
            }
        }
    }

    fn value(&mut self) -> Result<Scalar> {
        if let Some(quote) = ['"', '\''].into_iter().find(|&quote| self.eat(quote)) {
            let (text, after) = self.rest.split_once(quote).ok_or_else(|| {
                Diagnostic::error("a quote in this condition is not closed").help("close it")
            })?;
            self.rest = after;
            return Ok(Scalar::Text(text.to_owned()));
        }
        let word = self.word()?;
        word.parse().ok().map(Scalar::Truth).or(Scalar::number(word)).ok_or_else(|| {
            Diagnostic::error(format!("`{word}` is not a value")).help(format!("write \"{word}\""))
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// `yes` and `no` are known, and `later` is not.
    fn facts(later: Option<bool>) -> Facts {
        let truth = |name: &str| (name.to_owned(), Fact::unknown(Scalar::Truth(true)));
        let mut facts = Facts(["yes", "no", "later"].map(truth).into());
        facts.set("yes", Scalar::Truth(true));
        facts.set("no", Scalar::Truth(false));
        later.inspect(|&later| facts.set("later", Scalar::Truth(later)));
        facts
    }

    /// A condition's text, and its truth if `later` is false and if it is true.
    fn conditions() -> impl Strategy<Value = (String, [bool; 2])> {
        let leaves = [
            ("yes", [true; 2]),
            ("no", [false; 2]),
            (" later", [false, true]),
            ("later=false", [true, false]),
        ];
        let leaves = leaves.map(|(text, truths)| (text.to_owned(), truths));
        prop::sample::select(leaves.to_vec()).prop_recursive(4, 20, 3, |inner| {
            (0..3, prop::collection::vec(inner, 1..4)).prop_map(|(kind, parts)| {
                let list =
                    parts.iter().map(|(text, _)| text.as_str()).collect::<Vec<_>>().join(",");
                let any = [0, 1].map(|at| parts.iter().any(|(_, truths)| truths[at]));
                let all = [0, 1].map(|at| parts.iter().all(|(_, truths)| truths[at]));
                match kind {
                    0 => (format!("all({list})"), all),
                    1 => (format!("any ({list}, )"), any),
                    _ => (format!("not(any({list}))"), any.map(|truth| !truth)),
                }
            })
        })
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn an_early_verdict_is_the_final_one((text, truths) in conditions()) {
            let condition = Condition::parse(&text).unwrap();
            prop_assert!(condition.check(&facts(None)).is_ok());
            let verdicts = [false, true].map(|later| condition.holds(&facts(Some(later))));
            prop_assert_eq!(verdicts, truths.map(Some));
            prop_assert!(condition.holds(&facts(None)).is_none_or(|early| truths == [early; 2]));
        }

        #[test]
        fn any_text_is_read_or_refused_with_advice(text in "(all|not|é|1|[(),= '\"]){0,12}") {
            prop_assert!(Condition::parse(&text).err().is_none_or(|error| error.help.is_some()));
        }
    }

    #[test]
    fn deep_nesting_is_refused() {
        let error = Condition::parse(&"not(".repeat(100_000)).unwrap_err();
        assert!(error.message.contains("nested"));
    }
}
