//! Spells the types of a compilation unit as C would, in the same way for every compiler.

use gimli::constants as dw;
use rustc_hash::{FxHashMap, FxHashSet};

use super::unit::{Die, MAX_DEPTH};
use crate::ile::types::Type;

/// Gives each struct, union, class and enum a name, and remembers that its layout is wanted.
#[derive(Default)]
pub struct Speller<'a> {
    names: FxHashMap<usize, String>,
    defined: FxHashSet<String>,
    pub wanted: Vec<(String, Die<'a>)>,
    depth: usize,
}

/// A type on its way from the name outwards, as in `*const name[3]`.
#[derive(Clone, Default)]
struct Declarator {
    text: String,
    is_const: bool,
}

impl<'a> Speller<'a> {
    /// `hint` names an unnamed type that has no typedef either.
    pub fn spell(&mut self, die: Option<Die<'a>>, hint: &str) -> Type {
        Type(self.wrap(die, Declarator::default(), hint))
    }

    /// The type of a procedure. A method's `this` is its first parameter, unless `skips_this`.
    pub fn spell_procedure(&mut self, procedure: Die<'a>, hint: &str, skips_this: bool) -> Type {
        // A definition knows what `auto` came to; its declaration has every parameter.
        let result = procedure.with_declarations().find_map(Die::target);
        let declaration = procedure.with_declarations().last().unwrap_or(procedure);
        let text = self.parameters(declaration, hint, skips_this);
        Type(self.wrap_unqualified(result, text, hint))
    }

    fn parameters(&mut self, procedure: Die<'a>, hint: &str, skips_this: bool) -> String {
        let listed = procedure.children().flat_map(|child| {
            let pack =
                (child.tag() == dw::DW_TAG_GNU_formal_parameter_pack).then(|| child.children());
            [child].into_iter().chain(pack.into_iter().flatten())
        });
        let mut spelled = Vec::new();
        for (at, parameter) in listed
            .filter(|die| {
                matches!(die.tag(), dw::DW_TAG_formal_parameter | dw::DW_TAG_unspecified_parameters)
            })
            .enumerate()
        {
            if parameter.tag() == dw::DW_TAG_unspecified_parameters {
                spelled.push("...".to_owned());
            // After `this`, GCC alone lists the hidden parameters of constructors.
            } else if !parameter.has(dw::DW_AT_artificial) || at == 0 && !skips_this {
                spelled.push(self.wrap_unqualified(parameter.target(), String::new(), hint));
            }
        }
        format!("({})", if spelled.is_empty() { "void".to_owned() } else { spelled.join(", ") })
    }

    /// A caller cannot tell whether a parameter or result is itself `const`.
    fn wrap_unqualified(&mut self, die: Option<Die<'a>>, text: String, hint: &str) -> String {
        let mut chain = std::iter::successors(die, |die| die.target())
            .take(MAX_DEPTH)
            .take_while(|die| die.is_alias());
        let typedef =
            chain.by_ref().filter(|die| die.tag() == dw::DW_TAG_typedef).last().and_then(Die::name);
        self.wrap(
            die.and_then(Die::peeled),
            Declarator { text, is_const: false },
            typedef.unwrap_or(hint),
        )
    }

    fn wrap(&mut self, die: Option<Die<'a>>, declarator: Declarator, hint: &str) -> String {
        let Some(die) = die.filter(|_| self.depth < MAX_DEPTH) else {
            return declarator.finish("void");
        };
        self.depth += 1;
        let spelled = match die.tag() {
            dw::DW_TAG_const_type => {
                self.wrap(die.target(), Declarator { is_const: true, ..declarator }, hint)
            }
            dw::DW_TAG_typedef => self.wrap(die.target(), declarator, &qualified_name(die, hint)),
            _ if die.is_alias() => self.wrap(die.target(), declarator, hint),
            dw::DW_TAG_pointer_type => self.wrap_pointer(die, "*", declarator, hint),
            dw::DW_TAG_reference_type => self.wrap_pointer(die, "&", declarator, hint),
            dw::DW_TAG_rvalue_reference_type => self.wrap_pointer(die, "&&", declarator, hint),
            dw::DW_TAG_ptr_to_member_type => {
                let class = self.spell(die.follow(dw::DW_AT_containing_type), hint);
                self.wrap_pointer(die, &format!("{}::*", class.0), declarator, hint)
            }
            dw::DW_TAG_array_type => {
                let vector = if die.has(dw::DW_AT_GNU_vector) { " vector" } else { "" };
                let bounds: String =
                    die.children_tagged(dw::DW_TAG_subrange_type).map(bound).collect();
                self.wrap(
                    die.target(),
                    Declarator {
                        text: format!("{}{vector}{bounds}", declarator.text),
                        ..declarator
                    },
                    hint,
                )
            }
            dw::DW_TAG_subroutine_type => {
                let text = declarator.text + &self.parameters(die, hint, true);
                self.wrap_unqualified(die.target(), text, hint)
            }
            // Each compiler has its own name and file for this built-in struct.
            _ if die.name().is_some_and(|name| name.contains("__va_list")) => {
                declarator.finish("va_list")
            }
            _ if die.is_record() || die.tag() == dw::DW_TAG_enumeration_type => {
                declarator.finish(&format!("`{}`", self.name(die, hint)))
            }
            _ => declarator.finish(&base_name(die)),
        };
        self.depth -= 1;
        spelled
    }

    fn wrap_pointer(
        &mut self,
        pointer: Die<'a>,
        mark: &str,
        declarator: Declarator,
        hint: &str,
    ) -> String {
        let qualifier = if declarator.is_const { "const " } else { "" };
        let mut text = format!("{mark}{qualifier}{}", declarator.text).trim_end().to_owned();
        if pointer.target().and_then(Die::peeled).is_some_and(|to| {
            matches!(to.tag(), dw::DW_TAG_array_type | dw::DW_TAG_subroutine_type)
        }) {
            text = format!("({text})");
        }
        self.wrap(pointer.target(), Declarator { text, is_const: false }, hint)
    }

    pub fn name(&mut self, die: Die<'a>, hint: &str) -> String {
        if let Some(name) = self.names.get(&die.index) {
            return name.clone();
        }
        let of_member = self.name_by_member(die, hint);
        let mut name = qualified_name(die, of_member.as_deref().unwrap_or(hint)).replace('`', "'");
        if !die.has(dw::DW_AT_declaration) {
            name = super::merge::unused_name(&name, |name| !self.defined.insert(name.to_owned()));
            self.wanted.push((name.clone(), die));
        }
        self.names.insert(die.index, name.clone());
        name
    }

    /// A template's instance may reach the unnamed type of a member before its class does, and
    /// whether there is such an instance depends on the optimizer.
    fn name_by_member(&mut self, die: Die<'a>, hint: &str) -> Option<String> {
        let owner =
            die.parent().filter(|owner| owner.is_record() && die.name().is_none() && !is_c(die))?;
        let has_this_type = |member: &Die| {
            let chain =
                std::iter::successors(member.target(), |outer| outer.target()).take(MAX_DEPTH);
            chain
                .take_while(|inner| inner.tag() != dw::DW_TAG_typedef)
                .any(|inner| inner.index == die.index)
        };
        let member = owner.children_tagged(dw::DW_TAG_member).find(has_this_type)?.name()?;
        owner.name().map(|_| format!("{}.{member}", self.name(owner, hint)))
    }
}

impl Declarator {
    fn finish(self, base: &str) -> String {
        let qualifier = if self.is_const { "const " } else { "" };
        let gap = if self.text.is_empty() || self.text.starts_with(['[', ' ']) { "" } else { " " };
        format!("{qualifier}{base}{gap}{}", self.text)
    }
}

fn qualified_name(die: Die, hint: &str) -> String {
    let declaration = die.with_declarations().last().unwrap_or(die);
    let Some(own) = declaration.name() else { return hint.to_owned() };
    // C has no scopes, though Clang nests one struct's entry in another's.
    let scopes =
        std::iter::successors(declaration.parent(), |scope| scope.parent()).filter(|_| !is_c(die));
    let scopes = scopes.filter(|scope| scope.is_record() || scope.tag() == dw::DW_TAG_namespace);
    scopes.fold(own.to_owned(), |inner, scope| {
        format!("{}::{inner}", scope.name().unwrap_or("(anonymous)"))
    })
}

pub fn is_c(die: Die) -> bool {
    let language = die.unit().dies().next().and_then(|root| root.unsigned(dw::DW_AT_language));
    language.is_some_and(|code| {
        [dw::DW_LANG_C89, dw::DW_LANG_C, dw::DW_LANG_C99, dw::DW_LANG_C11, dw::DW_LANG_C17]
            .iter()
            .any(|c| u64::from(c.0) == code)
    })
}

/// Flexible, zero-length and variable-length arrays all come out as `[]`.
fn bound(subrange: Die) -> String {
    let count = subrange
        .number(dw::DW_AT_count)
        .or_else(|| subrange.number(dw::DW_AT_upper_bound)?.checked_add(1));
    count.filter(|&count| count > 0).map_or("[]".to_owned(), |count| format!("[{count}]"))
}

/// Integers go by size and sign, so that `long` and `long long` are one type where they are alike.
fn base_name(die: Die) -> String {
    let name = die.name().unwrap_or("unknown");
    let size = die.unsigned(dw::DW_AT_byte_size).unwrap_or(0);
    let integer = match size {
        1 => "char",
        2 => "short",
        4 => "int",
        8 => "long",
        _ => "__int128",
    };
    match gimli::DwAte(die.unsigned(dw::DW_AT_encoding).unwrap_or(0) as u8) {
        _ if name == "char" => name.to_owned(),
        dw::DW_ATE_boolean => "bool".to_owned(),
        dw::DW_ATE_signed | dw::DW_ATE_signed_char if size == 1 => "signed char".to_owned(),
        dw::DW_ATE_signed => integer.to_owned(),
        dw::DW_ATE_unsigned | dw::DW_ATE_unsigned_char | dw::DW_ATE_UTF => {
            format!("unsigned {integer}")
        }
        dw::DW_ATE_complex_float => format!("complex{}", size * 8),
        _ => name.replace("__float128", "_Float128"),
    }
}
