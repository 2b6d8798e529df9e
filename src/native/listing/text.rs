//! A listing for people.

use super::{BoundModule, CrossReference, ExportPlace, Import, Ipa, Listing, Summary, Supplier};
use crate::base::wording::{count, harmless};
use crate::ile::binder::SymbolKind;
use crate::ile::types::Layout;

/// One long name must not push a whole column off the screen.
const MAX_COLUMN: usize = 48;

type Row = Vec<String>;

macro_rules! row {
    ($($cell:expr),*) => { vec![$($cell.to_string()),*] };
}

impl Listing {
    pub fn to_text(&self) -> String {
        let title = match self.kind {
            "service" => "Service program",
            "program" => "Program",
            "module" => "Module",
            _ => "Binder source",
        };
        let mut page = Page(format!("{title} {} ({})\n", self.name, self.file));
        self.add_parts(&mut page);
        self.add_interface_to(&mut page);
        page.section(
            "Imports",
            self.imports.iter().map(|import| row![import.name, source_of(import)]),
        );
        page.section("Summary", self.summary.iter().flat_map(summary));
        for module in &self.modules {
            page.section(&format!("Symbols of module {}", module.name), symbols(module));
        }
        let binder_lines = self.binder_source.iter().flat_map(|source| source.lines());
        page.section("Binder language", binder_lines.map(|line| row![line]));
        page.section("Cross-reference", self.cross_reference.iter().map(cross_reference));
        self.ipa.iter().for_each(|ipa| add_ipa(ipa, &mut page));
        for (name, layout) in &self.types {
            let size = count(layout.size() as usize, "byte");
            page.0 += &format!("\n{} {name}, {size}\n{}", layout.keyword(), table(&parts(layout)));
        }
        // The names come from a file that anyone may have made.
        harmless(&page.0)
    }

    fn add_parts(&self, page: &mut Page) {
        let from =
            |directory: &Option<String>| labelled("from binding directory", directory.as_slice());
        let modules = self.modules.iter().filter(|_| self.kind != "module").map(|module| {
            let role = if self.entry.as_ref() == Some(&module.name) { "entry module" } else { "" };
            row![module.name, module.source, format!("{role} {}", from(&module.directory)).trim()]
        });
        page.section("Modules", modules);
        let services = self.services.iter().map(|service| {
            let bound_to =
                service.signature.map_or(service.soname.clone(), |found| found.to_string());
            row![service.name, bound_to, from(&service.directory)]
        });
        page.section("Service programs", services);
        page.section("Libraries", self.libraries.iter().map(|library| row![library]));
    }

    fn add_interface_to(&self, page: &mut Page) {
        let signatures = self.signatures.iter().map(|served| {
            let level = if served.current { "*CURRENT" } else { "*PRV" };
            row![served.signature, level, count(served.slots, "slot")]
        });
        page.section("Signatures", signatures);
        let versioned = self.soname.iter().filter(|soname| !soname.ends_with(".so"));
        page.section("Soname", versioned.map(|soname| row![soname]));
        page.section("Versions", self.versions.iter().map(|version| row![version]));
        let exports = self.exports.iter().map(|export| {
            let kind = export.kind.map(kind).unwrap_or_default();
            let spelled = export.r#type.as_deref().unwrap_or_default();
            row![place(&export.place), export.name, kind, spelled, labelled("was", &export.was)]
        });
        page.section("Exports", exports);
    }
}

struct Page(String);

impl Page {
    fn section(&mut self, title: &str, rows: impl Iterator<Item = Row>) {
        let rows: Vec<Row> = rows.collect();
        if !rows.is_empty() {
            self.0 += &format!("\n{title}\n{}", table(&rows));
        }
    }
}

/// Nothing if there are no items.
fn labelled(label: &str, items: &[String]) -> String {
    if items.is_empty() { String::new() } else { format!("{label} {}", items.join(", ")) }
}

fn symbols(module: &BoundModule) -> impl Iterator<Item = Row> {
    let defined = module.definitions.iter().map(|found| {
        let unused = if found.used { "" } else { ", not used" };
        let traits = format!("{}, {:?}{unused}", kind(found.kind), found.strength);
        row!["defines", found.name, traits.to_lowercase()]
    });
    defined
        .chain(module.imports.iter().map(|import| row!["imports", import.name, source_of(import)]))
}

fn cross_reference(entry: &CrossReference) -> Row {
    let definers: Vec<String> = entry.defined_by.iter().map(supplier).collect();
    row![entry.name, definers.join(", also "), labelled("imported by", &entry.imported_by)]
}

fn add_ipa(ipa: &Ipa, page: &mut Page) {
    page.section("IPA: modules that take no part", ipa.excluded.iter().map(|module| row![module]));
    let calls = ipa.inlined.iter().map(|call| {
        let times = count(call.times, "time");
        row![call.procedure, format!("of {}", call.module), format!("into {}", call.into), times]
    });
    page.section("IPA: inlined across modules", calls);
    let pruned = ipa.pruned.iter().map(|gone| {
        let why =
            if gone.inlined { "inlined wherever it is called" } else { "no call of it is left" };
        row![gone.procedure, format!("of {}", gone.module), why]
    });
    page.section("IPA: pruned", pruned);
    let partitions = ipa.partitions.iter().zip(1..);
    page.section(
        "IPA: partitions",
        partitions.map(|(symbols, number)| row![number, symbols.join(", ")]),
    );
}

fn place(place: &ExportPlace) -> String {
    match place {
        ExportPlace::Slot { slot } => slot.to_string(),
        ExportPlace::Version { version: None, .. } => String::new(),
        ExportPlace::Version { version: Some(version), default: true } => version.clone(),
        ExportPlace::Version { version: Some(version), default: false } => {
            format!("{version} (old)")
        }
    }
}

fn kind(kind: SymbolKind) -> String {
    kind.to_string().trim_start_matches("a ").to_owned()
}

fn supplier(supplier: &Supplier) -> String {
    format!("{} {}", supplier.kind, supplier.name)
}

fn source_of(import: &Import) -> String {
    import.from.as_ref().map(supplier).unwrap_or_default()
}

fn summary(summary: &Summary) -> [Row; 7] {
    [
        row!["Program entry procedures", summary.entry_procedures],
        row!["Multiple strong definitions", summary.multiple_strong_definitions],
        row!["Strong definitions", summary.strong_definitions],
        row!["Weak definitions", summary.weak_definitions],
        row!["Imports from modules", summary.imports_from_modules],
        row!["Imports from service programs", summary.imports_from_services],
        row!["Imports left to libraries", summary.imports_left_to_libraries],
    ]
}

fn parts(layout: &Layout) -> Vec<Row> {
    if let Layout::Enum { values, .. } = layout {
        return values.iter().map(|item| row![item.value, item.name]).collect();
    }
    let Some(record) = layout.record() else { return Vec::new() };
    let bases = record.bases.iter().map(|base| {
        row![
            base.offset.map_or("virtual".to_owned(), |offset| offset.to_string()),
            "(base)",
            base.r#type
        ]
    });
    let members = record.members.iter().map(|member| {
        let bits = member
            .bits
            .map_or(String::new(), |(first, width)| format!("bit {first}, width {width}"));
        row![member.offset, member.name, member.r#type, bits]
    });
    bases
        .chain(members)
        .chain(
            record
                .virtuals
                .iter()
                .map(|entry| row![format!("virtual {}", entry.index), entry.name, entry.r#type]),
        )
        .collect()
}

fn table(rows: &[Row]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| Some(row.get(column)?.chars().count()))
            .filter(|&width| width <= MAX_COLUMN)
            .max()
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(|column| width(column).unwrap_or(0))
        .collect();
    let line = |row: &Row| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}"));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
