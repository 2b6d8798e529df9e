//! One compilation unit's debug data, as a tree that can be walked in any direction.

use gimli::{
    AttributeValue, DwAt, DwTag, EndianSlice, RunTimeEndian, UnitOffset, UnitRef, constants as dw,
};

use crate::base::path;
use crate::ile::types::Origin;

pub type Reader<'a> = EndianSlice<'a, RunTimeEndian>;

/// Chains of references in sound debug data are far shorter.
pub const MAX_DEPTH: usize = 200;

struct Node {
    offset: UnitOffset,
    tag: DwTag,
    parent: Option<usize>,
    /// One past its last descendant.
    end: usize,
}

pub struct Unit<'a> {
    unit: UnitRef<'a, Reader<'a>>,
    nodes: Vec<Node>,
    /// The paths that `DW_AT_decl_file` counts through.
    files: Vec<String>,
}

/// A debugging information entry.
#[derive(Clone, Copy)]
pub struct Die<'a> {
    unit: &'a Unit<'a>,
    pub index: usize,
}

impl<'a> Unit<'a> {
    /// `lines` is the unit with the line table, which under -gsplit-dwarf is another one.
    pub fn new(
        unit: UnitRef<'a, Reader<'a>>,
        lines: UnitRef<'_, Reader<'_>>,
    ) -> gimli::Result<Self> {
        let mut nodes: Vec<Node> = Vec::new();
        let mut open = Vec::new();
        let mut entries = unit.entries_raw(None)?;
        while !entries.is_empty() {
            let offset = entries.next_offset();
            let Some(abbreviation) = entries.read_abbreviation()? else {
                if let Some(closed) = open.pop() {
                    let end = nodes.len();
                    let node: &mut Node = &mut nodes[closed];
                    node.end = end;
                }
                continue;
            };
            entries.skip_attributes(abbreviation.attributes())?;
            let parent = open.last().copied();
            open.extend(abbreviation.has_children().then_some(nodes.len()));
            nodes.push(Node { offset, tag: abbreviation.tag(), parent, end: nodes.len() + 1 });
        }
        Ok(Self { unit, nodes, files: file_names(lines) })
    }

    pub fn dies(&'a self) -> impl Iterator<Item = Die<'a>> {
        (0..self.nodes.len()).map(|index| Die { unit: self, index })
    }

    pub fn pointer_size(&self) -> u64 {
        self.unit.encoding().address_size.into()
    }

    pub fn is_big_endian(&self) -> bool {
        gimli::Endianity::is_big_endian(gimli::Reader::endian(gimli::Section::reader(
            &self.unit.dwarf.debug_info,
        )))
    }
}

fn file_names(unit: UnitRef<'_, Reader<'_>>) -> Vec<String> {
    let Some(header) = unit.line_program.as_ref().map(|program| program.header()) else {
        return Vec::new();
    };
    let text = |value| {
        unit.attr_string(value).map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
    };
    let path = |number| {
        let file = header.file(number)?;
        // Folder 0 is the one that the compiler ran in: the project's.
        let folder = file
            .directory(header)
            .filter(|_| file.directory_index() != 0)
            .map(text)
            .unwrap_or_default();
        Some(path::normalize(&path::join(&folder, &text(file.path_name()))))
    };
    (0..=header.file_names().len() as u64).map(|number| path(number).unwrap_or_default()).collect()
}

impl<'a> Die<'a> {
    fn node(self) -> &'a Node {
        &self.unit.nodes[self.index]
    }

    pub fn tag(self) -> DwTag {
        self.node().tag
    }

    pub fn parent(self) -> Option<Self> {
        self.node().parent.map(|index| Self { index, ..self })
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let within = move |index| (index < self.node().end).then_some(Self { index, ..self });
        std::iter::successors(within(self.index + 1), move |child| within(child.node().end))
    }

    pub fn children_tagged(self, tag: DwTag) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag() == tag)
    }

    fn value(self, name: DwAt) -> Option<AttributeValue<Reader<'a>>> {
        let mut entries = self.unit.unit.unit.entries_raw(Some(self.node().offset)).ok()?;
        let specifications = entries.read_abbreviation().ok()??.attributes();
        let at = specifications.iter().position(|specification| specification.name() == name)?;
        entries.skip_attributes(&specifications[..at]).ok()?;
        Some(entries.read_attribute(specifications[at]).ok()?.raw_value())
    }

    pub fn has(self, name: DwAt) -> bool {
        self.value(name).is_some()
    }

    pub fn text(self, name: DwAt) -> Option<&'a str> {
        self.unit.unit.attr_string(self.value(name)?).ok()?.to_string().ok()
    }

    pub fn name(self) -> Option<&'a str> {
        self.text(dw::DW_AT_name)
    }

    /// A constant, or an expression that is nothing but one.
    pub fn number(self, name: DwAt) -> Option<i64> {
        match self.value(name)? {
            AttributeValue::Sdata(number) => Some(number),
            AttributeValue::Exprloc(gimli::Expression(mut code))
            | AttributeValue::Block(mut code) => {
                let operation =
                    gimli::Operation::parse(&mut code, self.unit.unit.encoding()).ok()?;
                let (gimli::Operation::UnsignedConstant { value }
                | gimli::Operation::PlusConstant { value }) = operation
                else {
                    return None;
                };
                code.is_empty().then_some(value as i64)
            }
            other => other.udata_value().map(|number| number as i64),
        }
    }

    pub fn unsigned(self, name: DwAt) -> Option<u64> {
        self.number(name)?.try_into().ok()
    }

    pub fn follow(self, name: DwAt) -> Option<Self> {
        let AttributeValue::UnitRef(offset) = self.value(name)? else { return None };
        let index = self.unit.nodes.binary_search_by_key(&offset, |node| node.offset).ok()?;
        Some(Self { index, ..self })
    }

    /// Its `DW_AT_type`; `None` is `void`.
    pub fn target(self) -> Option<Self> {
        self.follow(dw::DW_AT_type)
    }

    /// The type behind typedefs and qualifiers.
    pub fn peeled(self) -> Option<Self> {
        std::iter::successors(Some(self), |die| die.target())
            .take(MAX_DEPTH)
            .find(|die| !die.is_alias())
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

    /// This entry, then the abstract one and the declaration that it completes.
    pub fn with_declarations(self) -> impl Iterator<Item = Self> {
        let earlier = |die: &Self| {
            die.follow(dw::DW_AT_abstract_origin).or_else(|| die.follow(dw::DW_AT_specification))
        };
        std::iter::successors(Some(self), earlier).take(MAX_DEPTH)
    }

    pub fn origin(self) -> Option<Origin> {
        let number = |name| self.with_declarations().find_map(|die| die.unsigned(name));
        // Clang leaves out file 0, which in DWARF 5 is the source itself.
        let file = self.unit.files.get(number(dw::DW_AT_decl_file).unwrap_or(0) as usize)?;
        Some(Origin { file: file.clone(), line: number(dw::DW_AT_decl_line)? as usize })
    }

    pub fn unit(self) -> &'a Unit<'a> {
        self.unit
    }
}
