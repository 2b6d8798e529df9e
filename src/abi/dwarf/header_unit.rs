//! Reads the debug data of a compile of public headers alone, made with every type kept.

use std::collections::{BTreeMap, BTreeSet};

use gimli::constants as dw;

use super::describe::{Describer, IsSystem};
use super::entries::{TypeIndex, is_local, qualified_name};
use super::sections::Sections;
use super::tree::{Die, Tree};
use crate::abi::processor;
use crate::ile::types::Described;

/// Starts the names that the compiled text adds to the headers. An enumerator `PREFIX7` asks for
/// a value, and a pointer `PREFIX7` for the type of a function.
pub const QUESTION_PREFIX: &str = "__bindery_question_";

pub struct Answers {
    /// Its symbols are the functions that were asked about, and its constants those of classes.
    pub described: Described,
    /// The layouts that the headers themselves define.
    pub defined: BTreeSet<String>,
    /// By the number of the question.
    pub values: BTreeMap<usize, i64>,
}

/// `function` gives the name of the function that a question is about. `None` if the object has
/// no usable debug data.
pub fn read_answers<'a>(
    object: &[u8],
    function: impl Fn(usize) -> Option<&'a str>,
    is_system: IsSystem,
) -> Option<Answers> {
    let file = object::File::parse(object).ok()?;
    let sections = Sections::of(&file).ok()?;
    let dwarf = sections.dwarf();
    let tree = Tree::of_module(&dwarf, None).ok()?;
    let index = TypeIndex::new(&tree);
    let processor = processor::of(&file);
    let mut describer = Describer::new(&tree, &index, &processor, is_system);
    let dies = tree.roots().into_iter().flat_map(Die::descendants);
    let dies: Vec<_> = dies.filter(|&die| !is_local(die)).collect();

    let mut values = BTreeMap::new();
    for &die in &dies {
        let Some(number) = question_number(die) else { continue };
        if let Some(value) = die.number(dw::DW_AT_const_value) {
            values.insert(number, value);
        } else if let Some((name, its_type)) = function(number).zip(function_behind(die)) {
            describer.add_symbol(name, its_type);
        }
    }
    let is_own = |die: &Die| {
        let is_question = die.children().next().and_then(question_number).is_some();
        let is_wanted = die.has_layout() || die.tag() == dw::DW_TAG_typedef;
        is_wanted && !is_question && !die.is_declaration() && !describer.is_in_system_header(*die)
    };
    let own: Vec<_> = dies.into_iter().filter(is_own).collect();
    let defined = add_types(&own, &mut describer);
    let mut described = describer.finish(Vec::new());
    own.iter().for_each(|&class| add_class_constants(class, &mut described));
    Some(Answers { described, defined, values })
}

fn question_number(die: Die) -> Option<usize> {
    matches!(die.tag(), dw::DW_TAG_enumerator | dw::DW_TAG_variable).then_some(())?;
    die.name()?.strip_prefix(QUESTION_PREFIX)?.parse().ok()
}

fn function_behind(pointer: Die) -> Option<Die> {
    let function = pointer.target()?.target()?.peeled()?;
    let is_exact = function.has(dw::DW_AT_prototyped) || !function.dialect().is_c;
    (function.tag() == dw::DW_TAG_subroutine_type && is_exact).then_some(function)
}

/// An unnamed type is called after its typedef or its member.
fn add_types<'a>(own: &[Die<'a>], describer: &mut Describer<'a>) -> BTreeSet<String> {
    let mut defined = BTreeSet::new();
    for &die in own {
        if die.tag() == dw::DW_TAG_typedef {
            describer.add_typedef(die);
            let named =
                die.with_targets().find(|it| it.has_layout()).filter(|it| it.name().is_none());
            let named = named.filter(|&it| !describer.is_in_system_header(it));
            defined.extend(named.map(|named| describer.add_type(named, "")));
        } else if qualified_name(die).is_some() {
            defined.insert(describer.add_type(die, ""));
        }
    }
    describer.read_layouts();
    for &die in own.iter().filter(|die| die.tag() == dw::DW_TAG_enumeration_type) {
        defined.extend(describer.add_enum(die));
    }
    defined
}

/// A template's instances come and go, so their constants are left out.
fn add_class_constants(class: Die, described: &mut Described) {
    let is_integer = |member: Die| {
        let its_type = member.target().and_then(Die::peeled);
        let encoding = its_type.and_then(|found| found.unsigned(dw::DW_AT_encoding));
        encoding.is_some_and(|encoding| encoding != u64::from(dw::DW_ATE_float.0))
    };
    for member in class.children().filter(|&member| member.is_declaration() && is_integer(member)) {
        let name = qualified_name(member).filter(|name| !name.contains('<'));
        if let Some((name, value)) = name.zip(member.number(dw::DW_AT_const_value)) {
            described.origins.constants.extend(member.origin().map(|it| (name.clone(), it)));
            described.types.constants.insert(name, value);
        }
    }
}
