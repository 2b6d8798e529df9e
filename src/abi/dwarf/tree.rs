//! A file's debug data, as a tree that can be walked in any direction and across units.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gimli::{
    AttributeValue, DebugTypeSignature, DwAt, DwTag, EndianSlice, RunTimeEndian, UnitOffset,
    UnitRef, UnitType, constants as dw,
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::path;
use crate::ile::types::Origin;

pub type Reader<'a> = EndianSlice<'a, RunTimeEndian>;
pub type Dwarf<'a> = gimli::Dwarf<Reader<'a>>;

/// Chains of references in sound debug data are far shorter.
pub const MAX_DEPTH: usize = 200;
const C23: gimli::DwLang = gimli::DwLang(0x3e);

pub struct Tree<'a> {
    /// In the order of their places.
    units: Vec<Unit<'a>>,
    type_units: FxHashMap<DebugTypeSignature, (usize, UnitOffset)>,
    /// For the units that state none: those of dwz, and type units.
    usual_dialect: Dialect,
    /// Paths start from the folder that the compiler ran in, and not from the project's.
    has_whole_paths: bool,
    has_loose_reference: AtomicBool,
}

/// What must be known of the language and the compiler to read a unit.
#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub is_c: bool,
    pub is_assembler: bool,
    /// GCC does not.
    pub tells_pure_methods: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Section {
    Info,
    Types,
    /// The file that dwz shares between libraries.
    Supplement,
}

struct Unit<'a> {
    dwarf: &'a Dwarf<'a>,
    raw: gimli::Unit<Reader<'a>>,
    section: Section,
    nodes: Vec<Node>,
    dialect: Option<Dialect>,
    /// The paths that `DW_AT_decl_file` counts through.
    files: OnceLock<Vec<String>>,
}

/// A large library has millions of these.
struct Node {
    offset: u32,
    tag: DwTag,
    /// The root is its own.
    parent: u32,
    /// One past its last descendant.
    end: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DieId {
    unit: u32,
    index: u32,
}

/// A debugging information entry.
#[derive(Clone, Copy)]
pub struct Die<'a> {
    tree: &'a Tree<'a>,
    pub id: DieId,
}

impl<'a> Tree<'a> {
    /// Of a linked file.
    pub fn of_library(dwarf: &'a Dwarf<'a>) -> gimli::Result<Self> {
        Ok(Self { has_whole_paths: true, ..Self::of_module(dwarf, None)? })
    }

    /// Under -gsplit-dwarf the names of the files are in `skeleton`, the object's own unit.
    pub fn of_module(
        dwarf: &'a Dwarf<'a>,
        skeleton: Option<UnitRef<'_, Reader<'_>>>,
    ) -> gimli::Result<Self> {
        let mut headers = Vec::new();
        for header in dwarf.units() {
            headers.push((dwarf, Section::Info, header?));
        }
        for header in dwarf.type_units() {
            headers.push((dwarf, Section::Types, header?));
        }
        if let Some(supplement) = dwarf.sup() {
            for header in supplement.units() {
                headers.push((supplement, Section::Supplement, header?));
            }
        }
        let read = |(dwarf, section, header): (&'a Dwarf<'a>, _, _)| {
            Unit::new(dwarf, section, dwarf.unit(header)?)
        };
        let mut units = headers.into_par_iter().map(read).collect::<gimli::Result<Vec<_>>>()?;
        units.retain(|unit| !unit.nodes.is_empty());
        share_folders(&mut units);
        for (unit, skeleton) in units.iter().zip(skeleton) {
            unit.files.get_or_init(|| file_names(skeleton, false));
        }
        let signed = units.iter().enumerate().filter_map(|(at, unit)| match unit.raw.type_() {
            UnitType::Type { type_signature, type_offset } => {
                Some((type_signature, (at, type_offset)))
            }
            _ => None,
        });
        let dialects = || units.iter().filter_map(|unit| unit.dialect);
        let compiled = || dialects().filter(|dialect| !dialect.is_assembler);
        Ok(Self {
            type_units: signed.collect(),
            usual_dialect: Dialect {
                is_c: compiled().all(|dialect| dialect.is_c),
                is_assembler: false,
                tells_pure_methods: compiled().all(|dialect| dialect.tells_pure_methods),
            },
            units,
            has_whole_paths: false,
            has_loose_reference: false.into(),
        })
    }

    /// The first entry of each unit that is not of assembler code.
    pub fn roots(&'a self) -> Vec<Die<'a>> {
        let roots = (0..self.units.len() as u32).map(|unit| self.die(DieId { unit, index: 0 }));
        roots.filter(|root| !root.dialect().is_assembler).collect()
    }

    pub fn die(&'a self, id: DieId) -> Die<'a> {
        Die { tree: self, id }
    }

    /// Whether a reference has been met that leads to no entry.
    pub fn has_loose_reference(&self) -> bool {
        self.has_loose_reference.load(Relaxed)
    }

    fn in_section(&'a self, section: Section, offset: usize) -> Option<Die<'a>> {
        let after = self.units.partition_point(|unit| unit.place() <= (section, offset));
        let at = after.checked_sub(1)?;
        let (its_section, start) = self.units[at].place();
        (its_section == section).then(|| self.in_unit(at, UnitOffset(offset - start)))?
    }

    fn in_unit(&'a self, unit: usize, offset: UnitOffset) -> Option<Die<'a>> {
        let nodes = &self.units[unit].nodes;
        let index = nodes.binary_search_by_key(&offset.0, |node| node.offset as usize).ok()?;
        Some(self.die(DieId { unit: unit as u32, index: index as u32 }))
    }
}

impl<'a> Unit<'a> {
    fn new(
        dwarf: &'a Dwarf<'a>,
        section: Section,
        raw: gimli::Unit<Reader<'a>>,
    ) -> gimli::Result<Self> {
        let nodes = read_nodes(&raw)?;
        let mut unit = Self { dwarf, raw, section, nodes, dialect: None, files: OnceLock::new() };
        unit.dialect = unit.read_dialect();
        Ok(unit)
    }

    fn place(&self) -> (Section, usize) {
        (self.section, self.raw.header.offset().0)
    }

    fn value(&self, node: &Node, name: DwAt) -> Option<gimli::Attribute<Reader<'a>>> {
        let mut entries = self.raw.entries_raw(Some(UnitOffset(node.offset as usize))).ok()?;
        let specifications = entries.read_abbreviation().ok()??.attributes();
        let at = specifications.iter().position(|specification| specification.name() == name)?;
        entries.skip_attributes(&specifications[..at]).ok()?;
        entries.read_attribute(specifications[at]).ok()
    }

    fn text(&self, node: &Node, name: DwAt) -> Option<&'a str> {
        let value = self.value(node, name)?.raw_value();
        self.dwarf.attr_string(&self.raw, value).ok()?.to_string().ok()
    }

    fn read_dialect(&self) -> Option<Dialect> {
        let root = self.nodes.first().filter(|root| root.tag == dw::DW_TAG_compile_unit)?;
        let language = gimli::DwLang(self.value(root, dw::DW_AT_language)?.udata_value()? as u16);
        let c = [dw::DW_LANG_C89, dw::DW_LANG_C, dw::DW_LANG_C99, dw::DW_LANG_C11, dw::DW_LANG_C17];
        let producer = self.text(root, dw::DW_AT_producer).unwrap_or_default();
        Some(Dialect {
            is_c: c.contains(&language) || language == C23,
            is_assembler: language == dw::DW_LANG_Mips_Assembler,
            tells_pure_methods: producer.contains("clang version"),
        })
    }
}

/// A type unit does not name the folder that the compiler ran in, but has the line table of a unit that does.
fn share_folders(units: &mut [Unit]) {
    let table = |unit: &Unit| Some(unit.raw.line_program.as_ref()?.header().offset());
    let folders: FxHashMap<_, _> =
        units.iter().filter_map(|it| Some((table(it)?.0, it.raw.comp_dir?))).collect();
    for unit in units.iter_mut().filter(|unit| unit.section == Section::Types) {
        unit.raw.comp_dir = table(unit).and_then(|table| folders.get(&table.0).copied());
    }
}

fn read_nodes(unit: &gimli::Unit<Reader>) -> gimli::Result<Vec<Node>> {
    let mut nodes: Vec<Node> = Vec::new();
    let mut open: Vec<u32> = Vec::new();
    let mut entries = unit.entries_raw(None)?;
    while !entries.is_empty() {
        let offset = u32::try_from(entries.next_offset().0);
        let offset = offset.map_err(|_| gimli::Error::UnsupportedOffset)?;
        let index = nodes.len() as u32;
        let Some(abbreviation) = entries.read_abbreviation()? else {
            open.pop().inspect(|&closed| nodes[closed as usize].end = index);
            continue;
        };
        entries.skip_attributes(abbreviation.attributes())?;
        let parent = open.last().copied().unwrap_or(0);
        open.extend(abbreviation.has_children().then_some(index));
        nodes.push(Node { offset, tag: abbreviation.tag(), parent, end: index + 1 });
    }
    nodes.shrink_to_fit();
    Ok(nodes)
}

fn file_names(unit: UnitRef<'_, Reader<'_>>, are_whole: bool) -> Vec<String> {
    let Some(header) = unit.line_program.as_ref().map(|program| program.header()) else {
        return Vec::new();
    };
    let text = |value| {
        unit.attr_string(value).map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
    };
    // Folder 0 is the one that the compiler ran in.
    let start = header.directory(0).or(unit.comp_dir.map(AttributeValue::String));
    let start = start.filter(|_| are_whole).map(text).unwrap_or_default();
    let path = |number| {
        let file = header.file(number)?;
        let folder = file.directory(header).filter(|_| file.directory_index() != 0);
        let folder = path::join(&start, &folder.map(text).unwrap_or_default());
        let name = text(file.path_name());
        // As in `<built-in>`.
        Some(if name.starts_with('<') {
            name
        } else {
            path::normalize(&path::join(&folder, &name))
        })
    };
    (0..=header.file_names().len() as u64).map(|number| path(number).unwrap_or_default()).collect()
}

impl<'a> Die<'a> {
    fn unit(self) -> &'a Unit<'a> {
        &self.tree.units[self.id.unit as usize]
    }

    fn node(self) -> &'a Node {
        &self.unit().nodes[self.id.index as usize]
    }

    fn at(self, index: u32) -> Self {
        self.tree.die(DieId { index, ..self.id })
    }

    pub fn tree(self) -> &'a Tree<'a> {
        self.tree
    }

    pub fn tag(self) -> DwTag {
        self.node().tag
    }

    pub fn root(self) -> Self {
        self.at(0)
    }

    pub fn parent(self) -> Option<Self> {
        (self.id.index > 0).then(|| self.at(self.node().parent))
    }

    /// From its parent outwards.
    pub fn scopes(self) -> impl Iterator<Item = Self> {
        std::iter::successors(self.parent(), |scope| scope.parent()).take(MAX_DEPTH)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let within = move |index| (index < self.node().end).then(|| self.at(index));
        std::iter::successors(within(self.id.index + 1), move |child| within(child.node().end))
    }

    pub fn children_tagged(self, tag: DwTag) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag() == tag)
    }

    pub fn descendants(self) -> impl Iterator<Item = Self> {
        (self.id.index + 1..self.node().end).map(move |index| self.at(index))
    }

    fn value(self, name: DwAt) -> Option<AttributeValue<Reader<'a>>> {
        Some(self.unit().value(self.node(), name)?.raw_value())
    }

    pub fn has(self, name: DwAt) -> bool {
        self.value(name).is_some()
    }

    pub fn text(self, name: DwAt) -> Option<&'a str> {
        self.unit().text(self.node(), name)
    }

    pub fn name(self) -> Option<&'a str> {
        self.text(dw::DW_AT_name)
    }

    /// A constant, or an expression that is nothing but one.
    pub fn number(self, name: DwAt) -> Option<i64> {
        match self.value(name)? {
            AttributeValue::Sdata(number) => Some(number),
            AttributeValue::Exprloc(_) | AttributeValue::Block(_) => {
                match self.only_operation(name)? {
                    gimli::Operation::UnsignedConstant { value }
                    | gimli::Operation::PlusConstant { value } => Some(value as i64),
                    _ => None,
                }
            }
            other => other.udata_value().map(|number| number as i64),
        }
    }

    fn only_operation(self, name: DwAt) -> Option<gimli::Operation<Reader<'a>>> {
        let mut code = self.value(name)?.exprloc_value()?.0;
        let operation = gimli::Operation::parse(&mut code, self.unit().raw.encoding()).ok()?;
        code.is_empty().then_some(operation)
    }

    pub fn unsigned(self, name: DwAt) -> Option<u64> {
        self.number(name)?.try_into().ok()
    }

    /// Where a linked function starts or a variable lies.
    pub fn address(self) -> Option<u64> {
        let Unit { dwarf, raw, .. } = self.unit();
        let address = if self.tag() == dw::DW_TAG_variable {
            match self.only_operation(dw::DW_AT_location)? {
                gimli::Operation::Address { address } => address,
                gimli::Operation::AddressIndex { index } => dwarf.address(raw, index).ok()?,
                _ => return None,
            }
        } else if let Some(start) = self.value(dw::DW_AT_low_pc) {
            dwarf.attr_address(raw, start).ok()??
        } else {
            // A function with a cold part lists its entry first.
            let ranges = self.unit().value(self.node(), dw::DW_AT_ranges)?.value();
            dwarf.attr_ranges(raw, ranges).ok()??.next().ok()??.begin
        };
        // Linkers write these for what they have discarded.
        (address > 1 && address < u64::MAX - 1).then_some(address)
    }

    pub fn follow(self, name: DwAt) -> Option<Self> {
        let tree = self.tree;
        let own_file = match self.unit().section {
            Section::Types => Section::Info,
            section => section,
        };
        let found = match self.value(name)? {
            AttributeValue::UnitRef(offset) => tree.in_unit(self.id.unit as usize, offset),
            AttributeValue::DebugInfoRef(offset) => tree.in_section(own_file, offset.0),
            AttributeValue::DebugInfoRefSup(offset) => {
                tree.in_section(Section::Supplement, offset.0)
            }
            AttributeValue::DebugTypesRef(signature) => {
                tree.type_units.get(&signature).and_then(|&(unit, at)| tree.in_unit(unit, at))
            }
            _ => None,
        };
        if found.is_none() {
            tree.has_loose_reference.store(true, Relaxed);
        }
        found
    }

    /// Its `DW_AT_type`; `None` is `void`.
    pub fn target(self) -> Option<Self> {
        let target = self.follow(dw::DW_AT_type)?;
        // A stub stands for a type that has a unit of its own.
        let is_stub_possible = !self.tree.type_units.is_empty();
        is_stub_possible.then(|| target.follow(dw::DW_AT_signature)).flatten().or(Some(target))
    }

    /// This entry, then its type, then that one's.
    pub fn with_targets(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |die| die.target()).take(MAX_DEPTH)
    }

    /// The type behind typedefs and qualifiers.
    pub fn peeled(self) -> Option<Self> {
        self.with_targets().find(|die| !die.is_alias())
    }

    pub fn is_alias(self) -> bool {
        matches!(
            self.tag(),
            dw::DW_TAG_typedef
                | dw::DW_TAG_const_type
                | dw::DW_TAG_volatile_type
                | dw::DW_TAG_restrict_type
                | dw::DW_TAG_atomic_type
        )
    }

    pub fn is_record(self) -> bool {
        matches!(
            self.tag(),
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type
        )
    }

    /// A struct, union, class or enum.
    pub fn has_layout(self) -> bool {
        self.is_record() || self.tag() == dw::DW_TAG_enumeration_type
    }

    pub fn is_declaration(self) -> bool {
        self.has(dw::DW_AT_declaration)
    }

    /// This entry, then the abstract one and the declaration that it completes.
    pub fn with_declarations(self) -> impl Iterator<Item = Self> {
        let earlier = |die: &Self| {
            die.follow(dw::DW_AT_abstract_origin).or_else(|| die.follow(dw::DW_AT_specification))
        };
        std::iter::successors(Some(self), earlier).take(MAX_DEPTH)
    }

    pub fn first_declaration(self) -> Self {
        self.with_declarations().last().unwrap_or(self)
    }

    pub fn origin(self) -> Option<Origin> {
        let line = self.with_declarations().find_map(|die| die.unsigned(dw::DW_AT_decl_line))?;
        Some(Origin { file: self.file()?.to_owned(), line: line as usize })
    }

    pub fn file(self) -> Option<&'a str> {
        let numbered = |die: Self| Some((die, die.unsigned(dw::DW_AT_decl_file)?));
        // Clang leaves out file 0, which in DWARF 5 is the source itself.
        let (die, number) = self.with_declarations().find_map(numbered).unwrap_or((self, 0));
        let Unit { dwarf, raw, files, .. } = die.unit();
        let files =
            files.get_or_init(|| file_names(raw.unit_ref(dwarf), self.tree.has_whole_paths));
        files.get(number as usize).map(String::as_str)
    }

    pub fn dialect(self) -> Dialect {
        self.unit().dialect.unwrap_or(self.tree.usual_dialect)
    }

    pub fn pointer_size(self) -> u64 {
        self.unit().raw.encoding().address_size.into()
    }

    pub fn is_big_endian(self) -> bool {
        let section = gimli::Section::reader(&self.unit().dwarf.debug_info);
        gimli::Endianity::is_big_endian(gimli::Reader::endian(section))
    }
}
