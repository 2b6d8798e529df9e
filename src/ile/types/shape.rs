//! Reads the spelling of a type back into a tree.

use super::Type;

/// Sound spellings are far less deep. A lock or a note may hold any text.
const MAX_DEPTH: usize = 256;
const NULL_POINTER: &str = "decltype(nullptr)";

#[derive(Debug, PartialEq)]
pub struct Shape<'a> {
    pub is_const: bool,
    pub form: Form<'a>,
}

#[derive(Debug, PartialEq)]
pub enum Form<'a> {
    /// Also `void`, `...`, and the number that is a template's argument.
    Base(&'a str),
    Named(&'a str),
    Pointer(Pointer<'a>, Box<Shape<'a>>),
    Array(Bound<'a>, Box<Shape<'a>>),
    /// With its result.
    Function(Call<'a>, Box<Shape<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pointer<'a> {
    Plain,
    Reference,
    RvalueReference,
    MemberOf(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bound<'a> {
    /// Empty if it is not fixed.
    pub length: &'a str,
    pub is_vector: bool,
}

#[derive(Debug, PartialEq)]
pub struct Call<'a> {
    /// `None` for the processor's usual one.
    pub convention: Option<&'a str>,
    pub parameters: Vec<Shape<'a>>,
}

/// What a declarator makes of the type to its left.
enum Step<'a> {
    Pointer { kind: Pointer<'a>, is_const: bool },
    Array(Bound<'a>),
    Function(Call<'a>),
}

impl Type {
    /// A spelling that cannot be read is a base type, and so equals only itself.
    pub fn shape(&self) -> Shape<'_> {
        let mut parser = Parser { rest: &self.0, depth: 0 };
        let whole = parser.shape().filter(|_| parser.rest.is_empty());
        whole.unwrap_or(Shape { is_const: false, form: Form::Base(&self.0) })
    }
}

impl Shape<'_> {
    pub fn is_void(&self) -> bool {
        self.form == Form::Base("void")
    }

    /// Whether data of this type cannot be written.
    pub fn is_constant(&self) -> bool {
        match &self.form {
            Form::Array(_, element) => element.is_constant(),
            _ => self.is_const,
        }
    }

    /// Whether `new`, a procedure, takes as writable what this one takes as `const`.
    pub fn is_stricter_than(&self, new: &Self) -> bool {
        match (&self.form, &new.form) {
            (Form::Function(old, _), Form::Function(new, _)) => {
                old.parameters.iter().zip(&new.parameters).any(|(old, new)| old.loses_const(new))
            }
            _ => false,
        }
    }

    fn loses_const(&self, new: &Self) -> bool {
        match (&self.form, &new.form) {
            (Form::Pointer(_, old), Form::Pointer(_, new)) => {
                old.is_constant() && !new.is_constant() || old.loses_const(new)
            }
            _ => false,
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    /// Of the tree so far.
    depth: usize,
}

impl<'a> Parser<'a> {
    fn take(&mut self, mark: &str) -> bool {
        let after = self.rest.trim_start().strip_prefix(mark);
        after.inspect(|after| self.rest = after).is_some()
    }

    fn take_until(&mut self, mark: char) -> Option<&'a str> {
        let (before, after) = self.rest.split_once(mark)?;
        self.rest = after;
        Some(before)
    }

    fn descend(&mut self) -> Option<()> {
        self.depth += 1;
        (self.depth < MAX_DEPTH).then_some(())
    }

    fn shape(&mut self) -> Option<Shape<'a>> {
        let depth = self.depth;
        let base = Shape { is_const: self.take("const "), form: self.base()? };
        let steps = self.declarator()?;
        self.depth = depth;
        Some(steps.into_iter().fold(base, |inner, step| {
            let inner = Box::new(inner);
            match step {
                Step::Pointer { kind, is_const } => {
                    Shape { is_const, form: Form::Pointer(kind, inner) }
                }
                Step::Array(bound) => Shape { is_const: false, form: Form::Array(bound, inner) },
                Step::Function(call) => {
                    Shape { is_const: false, form: Form::Function(call, inner) }
                }
            }
        }))
    }

    fn base(&mut self) -> Option<Form<'a>> {
        if self.take("`") {
            return self.take_until('`').map(Form::Named);
        }
        if self.take(NULL_POINTER) {
            return Some(Form::Base(NULL_POINTER));
        }
        let end = self.rest.find(['*', '&', '(', ')', '[', ',', '`']).unwrap_or(self.rest.len());
        let words = &self.rest[..end];
        let words = words.strip_suffix(" vector").unwrap_or(words);
        self.rest = &self.rest[words.len()..];
        Some(words.trim()).filter(|words| !words.is_empty()).map(Form::Base)
    }

    /// The steps from the base type outwards.
    fn declarator(&mut self) -> Option<Vec<Step<'a>>> {
        self.descend()?;
        let mut steps = Vec::new();
        while let Some(kind) = self.pointer() {
            self.descend()?;
            steps.push(Step::Pointer { kind, is_const: self.take("const") });
        }
        let mut grouped = Vec::new();
        if self.take_group_start() {
            grouped = self.declarator()?;
            self.take(")").then_some(())?;
        }
        let first_suffix = steps.len();
        while self.rest.trim_start().starts_with(['[', '(', 'v']) {
            self.descend()?;
            steps.insert(first_suffix, self.suffix()?);
        }
        steps.extend(grouped);
        Some(steps)
    }

    fn pointer(&mut self) -> Option<Pointer<'a>> {
        let marks =
            [("*", Pointer::Plain), ("&&", Pointer::RvalueReference), ("&", Pointer::Reference)];
        if let Some((_, kind)) = marks.into_iter().find(|(mark, _)| self.take(mark)) {
            return Some(kind);
        }
        let (class, after) = self.rest.trim_start().strip_prefix('`')?.split_once('`')?;
        self.rest = after.strip_prefix("::*")?;
        Some(Pointer::MemberOf(class))
    }

    /// A parenthesis opens a group if a pointer follows it, and otherwise a list of parameters.
    fn take_group_start(&mut self) -> bool {
        let mut ahead = Parser { ..*self };
        ahead.take("(") && ahead.pointer().is_some() && self.take("(")
    }

    fn suffix(&mut self) -> Option<Step<'a>> {
        let is_vector = self.take("vector");
        if self.take("[") {
            return Some(Step::Array(Bound { length: self.take_until(']')?, is_vector }));
        }
        self.take("(").then_some(())?;
        let word = self.rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_')?;
        let convention = self.rest[word..].starts_with(": ").then(|| self.take_until(':'));
        let mut parameters = vec![self.shape()?];
        while self.take(",") {
            parameters.push(self.shape()?);
        }
        parameters.retain(|parameter| !parameter.is_void());
        let call = Call { convention: convention.flatten(), parameters };
        self.take(")").then_some(Step::Function(call))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn in_words(shape: &Shape) -> String {
        let form = match &shape.form {
            Form::Base(name) | Form::Named(name) => (*name).to_owned(),
            Form::Pointer(Pointer::MemberOf(class), to) => format!("{class}'s {}", in_words(to)),
            Form::Pointer(_, to) => format!("pointer to {}", in_words(to)),
            Form::Array(bound, of) => format!("{} of {}", bound.length, in_words(of)),
            Form::Function(call, result) => {
                let parameters: Vec<_> = call.parameters.iter().map(in_words).collect();
                let convention = call.convention.unwrap_or_default();
                format!("{convention}<{}> to {}", parameters.join("; "), in_words(result))
            }
        };
        format!("{}{form}", if shape.is_const { "const " } else { "" })
    }

    #[test]
    fn declarators_are_read_inside_out() {
        for (spelled, meaning) in [
            ("const char *const [3]", "3 of const pointer to const char"),
            ("int (*)[2][3]", "pointer to 2 of 3 of int"),
            ("void (*(int, ...))(`a<b (*)>`)", "<int; ...> to pointer to <a<b (*)>> to void"),
            ("int (`C`::*)(void)", "C's <> to int"),
            ("unsigned long (ms_abi: `S` &)", "ms_abi<pointer to S> to unsigned long"),
            ("float vector[4]", "4 of float"),
            ("void (decltype(nullptr))", "<decltype(nullptr)> to void"),
        ] {
            assert_eq!(in_words(&Type(spelled.to_owned()).shape()), meaning);
        }
    }

    #[test]
    fn a_spelling_past_the_depth_limit_equals_only_itself() {
        let deep = Type(format!("int {}", "*".repeat(100_000)));
        assert_eq!(deep.shape().form, Form::Base(&deep.0));
    }

    proptest! {
        #![proptest_config(crate::seeded(2048))]

        #[test]
        fn any_text_has_a_shape(text in "(int|const |[ *&(),\\[\\]`é]|::|: |vector){0,14}") {
            let spelled = Type(text);
            prop_assert!(!spelled.shape().is_stricter_than(&spelled.shape()));
        }
    }
}
