//! Gathers the types of chosen entries, with the layouts of all that they reach.

use gimli::constants as dw;

use super::entries::{TypeIndex, is_destructor, scope_prefix};
use super::layouts::LayoutReader;
use super::tree::{Die, Tree};
use crate::ile::binder::demangle::demangle;
use crate::ile::types::{Described, Extent, Type};

/// Tells a system header by its path.
pub type IsSystem<'a> = &'a dyn Fn(&str) -> bool;

pub struct Describer<'a> {
    tree: &'a Tree<'a>,
    index: &'a TypeIndex,
    is_system: IsSystem<'a>,
    reader: LayoutReader<'a>,
    described: Described,
}

impl<'a> Describer<'a> {
    pub fn new(
        tree: &'a Tree<'a>,
        index: &'a TypeIndex,
        processor: &'a str,
        is_system: IsSystem<'a>,
    ) -> Self {
        let mut described = Described::default();
        described.types.extent = Extent::Exports;
        described.types.processor = processor.to_owned();
        Self { tree, index, is_system, reader: LayoutReader::new(index, processor), described }
    }

    pub fn is_in_system_header(&self, die: Die) -> bool {
        die.origin().is_none_or(|origin| (self.is_system)(&origin.file))
    }

    /// `die` is a function, a variable, or the type of a function.
    pub fn add_symbol(&mut self, key: &str, die: Die<'a>) {
        let speller = &mut self.reader.speller;
        let spelled = match die.tag() {
            dw::DW_TAG_subprogram => speller.spell_procedure(die, key, false),
            dw::DW_TAG_subroutine_type => speller.spell(Some(die), key),
            _ => speller.spell(die.with_declarations().find_map(Die::target), key),
        };
        self.described.types.symbols.insert(key.to_owned(), spelled);
        self.described.origins.symbols.extend(die.origin().map(|origin| (key.to_owned(), origin)));
    }

    /// A client that imports a class's virtual table or type information depends on its layout.
    /// An inherited destructor that has no entry gets its type here too.
    pub fn add_class_symbol(&mut self, key: &str, symbol: &str) {
        let of_type = symbol.strip_prefix("_ZTV").or(symbol.strip_prefix("_ZTI"));
        let class = match of_type {
            Some(mangled) => class_name(mangled),
            None if is_destructor(symbol) => {
                demangle(symbol).and_then(|name| Some(name.rsplit_once("::~")?.0.to_owned()))
            }
            None => None,
        };
        let Some(die) = class.and_then(|class| self.index.definition(self.tree, &class)) else {
            return;
        };
        let class = self.add_type(die, "");
        let spelled =
            if of_type.is_some() { format!("`{class}`") } else { format!("void (`{class}` *)") };
        self.described.types.symbols.entry(key.to_owned()).or_insert(Type(spelled));
    }

    /// Returns its name. `hint` is that of a type which has none.
    pub fn add_type(&mut self, die: Die<'a>, hint: &str) -> String {
        self.reader.speller.name(die, hint)
    }

    /// One that has no name so far is called after its first enumerator.
    pub fn add_enum(&mut self, die: Die<'a>) -> Option<String> {
        let first = die.children().next()?.name()?;
        Some(self.add_type(die, &format!("{}{{{first}, ..}}", scope_prefix(die))))
    }

    pub fn add_typedef(&mut self, typedef: Die<'a>) {
        self.reader.speller.spell(Some(typedef), "");
    }

    /// Reads the layouts that are wanted so far, which names the unnamed types of their members.
    pub fn read_layouts(&mut self) {
        let mut layouts = Vec::new();
        while let Some((name, die)) = self.reader.speller.wanted.pop() {
            let layout = self.reader.layout(die, &name, self.is_in_system_header(die));
            let Described { origins, pure, .. } = &mut self.described;
            origins.layouts.extend(die.origin().map(|origin| (name.clone(), origin)));
            origins.handles.extend(self.index.is_declared(&name).then(|| name.clone()));
            let entries = layout.record().and_then(|_| self.reader.pure_entries(die));
            pure.extend(entries.map(|entries| (name.clone(), entries)));
            layouts.push((name, layout));
        }
        self.described.types.layouts.extend(layouts);
    }

    /// `tables` are the file's virtual tables by their mangled class, each with its pure entries.
    pub fn finish(mut self, tables: Vec<(String, Vec<u64>)>) -> Described {
        self.read_layouts();
        let mut described = self.described;
        described.origins.typedefs = self.reader.speller.typedefs;
        described.origins.handles.extend(self.reader.speller.named_by_headers);
        for (class, entries) in tables {
            let class = class_name(&class).filter(|it| described.types.layouts.contains_key(it));
            class.map(|class| described.pure.entry(class).or_insert(entries));
        }
        described
    }
}

fn class_name(mangled: &str) -> Option<String> {
    Some(demangle(&format!("_ZTI{mangled}"))?.strip_prefix("typeinfo for ")?.to_owned())
}
