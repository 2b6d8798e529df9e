//! Spells types as C would, in the same way for every compiler.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

use gimli::constants as dw;
use rustc_hash::{FxHashMap, FxHasher};

use super::entries::{TypeIndex, qualified_name};
use super::measures::{fields, length};
use super::tree::{Die, DieId, MAX_DEPTH};
use crate::base::path;
use crate::ile::types::Type;

/// The entries to visit for one spelling. Damaged data can make a function type its own parameters.
const BUDGET: usize = 5000;
/// The types of unnamed members are called after their owners, so their names grow with the depth.
const LONGEST_HINT: usize = 4096;
/// LLVM's codes for `DW_AT_calling_convention`, from 0xc0 on, by the attribute that asks for each.
const CONVENTIONS: [&str; 12] = [
    "vectorcall",
    "ms_abi",
    "sysv_abi",
    "aapcs",
    "aapcs_vfp",
    "intel_ocl_bicc",
    "spir_function",
    "opencl_kernel",
    "swiftcall",
    "preserve_most",
    "preserve_all",
    "regcall",
];

/// Gives each struct, union, class and enum a name, and remembers that its layout is wanted.
pub struct Speller<'a> {
    index: &'a TypeIndex,
    names: FxHashMap<DieId, String>,
    /// The fingerprints of the different types of each name, in the order of their numbers.
    namesakes: FxHashMap<String, Vec<u64>>,
    pub wanted: Vec<(String, Die<'a>)>,
    /// As in `Origins`.
    pub typedefs: BTreeMap<String, String>,
    pub named_by_headers: BTreeSet<String>,
    depth: usize,
    budget: usize,
}

/// A type on its way from the name outwards, as in `*const name[3]`.
#[derive(Clone, Default)]
struct Declarator {
    text: String,
    is_const: bool,
}

impl<'a> Speller<'a> {
    pub fn new(index: &'a TypeIndex) -> Self {
        Self {
            index,
            names: FxHashMap::default(),
            namesakes: FxHashMap::default(),
            wanted: Vec::new(),
            typedefs: BTreeMap::new(),
            named_by_headers: BTreeSet::new(),
            depth: 0,
            budget: BUDGET,
        }
    }

    /// `hint` names an unnamed type that has no typedef either.
    pub fn spell(&mut self, die: Option<Die<'a>>, hint: &str) -> Type {
        self.budget = BUDGET;
        Type(self.wrap(die, Declarator::default(), hint))
    }

    /// The type of a procedure. A method's `this` is its first parameter, unless `skips_this`.
    pub fn spell_procedure(&mut self, procedure: Die<'a>, hint: &str, skips_this: bool) -> Type {
        self.budget = BUDGET;
        // A definition knows what `auto` came to; its declaration has every parameter.
        let result = procedure.with_declarations().find_map(Die::target);
        let text = self.parameters(procedure.first_declaration(), hint, skips_this);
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
        let list = if spelled.is_empty() { "void".to_owned() } else { spelled.join(", ") };
        format!("({}{list})", convention(procedure).map_or(String::new(), |name| name + ": "))
    }

    /// A caller cannot tell whether a parameter or result is itself `const`.
    fn wrap_unqualified(&mut self, die: Option<Die<'a>>, text: String, hint: &str) -> String {
        let aliases = die.into_iter().flat_map(Die::with_targets).take_while(|it| it.is_alias());
        let typedefs: Vec<_> = aliases.filter(|die| die.tag() == dw::DW_TAG_typedef).collect();
        let name = typedefs.last().and_then(|&innermost| qualified_name(innermost));
        let hint = name.as_deref().unwrap_or(hint);
        let spelled =
            self.wrap(die.and_then(Die::peeled), Declarator { text, is_const: false }, hint);
        typedefs.into_iter().for_each(|typedef| self.note_typedef(typedef));
        spelled
    }

    /// Once its type has been spelled.
    fn note_typedef(&mut self, typedef: Die<'a>) {
        let is_on_the_way = |die: &Die| die.is_alias() || die.tag() == dw::DW_TAG_pointer_type;
        let named = typedef.with_targets().find(|die| !is_on_the_way(die));
        let Some((named, name)) = named.and_then(|it| Some((it, self.names.get(&it.id)?))) else {
            return;
        };
        if typedef.file().is_some_and(|file| !path::is_c_source(file)) {
            self.named_by_headers.insert(name.clone());
        }
        if typedef.peeled().is_some_and(|behind| behind.id == named.id) {
            self.typedefs.extend(qualified_name(typedef).map(|alias| (alias, name.clone())));
        }
    }

    fn wrap(&mut self, die: Option<Die<'a>>, declarator: Declarator, hint: &str) -> String {
        let Some(die) = die.filter(|_| self.depth < MAX_DEPTH && self.budget > 0) else {
            return declarator.finish("void");
        };
        self.budget -= 1;
        self.depth += 1;
        let spelled = match die.tag() {
            dw::DW_TAG_const_type => {
                self.wrap(die.target(), Declarator { is_const: true, ..declarator }, hint)
            }
            dw::DW_TAG_typedef => {
                let name = qualified_name(die);
                let spelled = self.wrap(die.target(), declarator, name.as_deref().unwrap_or(hint));
                self.note_typedef(die);
                spelled
            }
            _ if die.is_alias() => self.wrap(die.target(), declarator, hint),
            dw::DW_TAG_pointer_type => self.wrap_pointer(die, "*", declarator, hint),
            dw::DW_TAG_reference_type => self.wrap_pointer(die, "&", declarator, hint),
            dw::DW_TAG_rvalue_reference_type => self.wrap_pointer(die, "&&", declarator, hint),
            dw::DW_TAG_ptr_to_member_type => {
                let class = die.follow(dw::DW_AT_containing_type);
                let class = self.wrap(class, Declarator::default(), hint);
                self.wrap_pointer(die, &format!("{class}::*"), declarator, hint)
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
            _ if die.has_layout() => declarator.finish(&format!("`{}`", self.name(die, hint))),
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
        if let Some(name) = self.names.get(&die.id) {
            return name.clone();
        }
        let definition = self.index.complete(die);
        let hint = || hint[..hint.floor_char_boundary(LONGEST_HINT)].to_owned();
        let name = qualified_name(definition).or_else(|| self.name_by_member(die, &hint()));
        let mut name = name.unwrap_or_else(hint).replace('`', "'");
        if !definition.is_declaration() {
            name = self.numbered(name, definition);
        }
        self.names.insert(die.id, name.clone());
        name
    }

    /// Many units define one type. In C, two may also give one name to different types.
    fn numbered(&mut self, name: String, definition: Die<'a>) -> String {
        let fingerprint = fingerprint(definition);
        let known = self.namesakes.entry(name.clone()).or_default();
        let place = known.iter().position(|&other| other == fingerprint);
        let name = match place.unwrap_or(known.len()) {
            0 => name,
            earlier => format!("{name} #{}", earlier + 1),
        };
        if place.is_none() {
            known.push(fingerprint);
            self.wanted.push((name.clone(), definition));
        }
        name
    }

    /// A template's instance may reach the unnamed type of a member before its class does, and
    /// whether there is such an instance depends on the optimizer.
    fn name_by_member(&mut self, die: Die<'a>, hint: &str) -> Option<String> {
        let owner = die.parent().filter(|owner| owner.is_record() && !die.dialect().is_c)?;
        let has_this_type = |member: &Die| {
            let chain = member.with_targets().take_while(|it| it.tag() != dw::DW_TAG_typedef);
            chain.into_iter().any(|inner| inner.id == die.id)
        };
        let member = owner.children_tagged(dw::DW_TAG_member).find(has_this_type)?.name()?;
        owner.name().map(|_| format!("{}.{member}", self.name(owner, hint)))
    }
}

/// Equal for the definitions that two units have of one type.
fn fingerprint(definition: Die) -> u64 {
    let mut hasher = FxHasher::default();
    definition.unsigned(dw::DW_AT_byte_size).hash(&mut hasher);
    for part in fields(definition).chain(definition.children_tagged(dw::DW_TAG_enumerator)) {
        let its_type = part.target().and_then(Die::peeled);
        part.name().hash(&mut hasher);
        part.number(dw::DW_AT_const_value).hash(&mut hasher);
        its_type.and_then(|found| found.unsigned(dw::DW_AT_encoding)).hash(&mut hasher);
    }
    hasher.finish()
}

/// `None` for the usual one. GCC tells of no other.
fn convention(procedure: Die) -> Option<String> {
    let code = procedure.unsigned(dw::DW_AT_calling_convention)?;
    // The standard's own codes name no convention.
    let vendors = code.checked_sub(dw::DW_CC_lo_user.0.into())?;
    let known = vendors.checked_sub(0x80).and_then(|at| CONVENTIONS.get(at as usize));
    Some(known.map_or(format!("convention_{code}"), |&name| name.to_owned()))
}

impl Declarator {
    fn finish(self, base: &str) -> String {
        let qualifier = if self.is_const { "const " } else { "" };
        let gap = if self.text.is_empty() || self.text.starts_with(['[', ' ']) { "" } else { " " };
        format!("{qualifier}{base}{gap}{}", self.text)
    }
}

fn bound(subrange: Die) -> String {
    length(subrange).map_or("[]".to_owned(), |count| format!("[{count}]"))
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
        dw::DW_ATE_complex_float => format!("complex{}", size.saturating_mul(8)),
        _ => name.replace("__float128", "_Float128"),
    }
}
