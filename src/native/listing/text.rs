//! A listing for people.

use super::{ExportPlace, Import, Listing, Summary, Supplier};
use crate::base::wording::count;
use crate::ile::binder::SymbolKind;
use crate::ile::types::Layout;

/// One long name must not push a whole column out of sight.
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
        let mut text = format!("{title} {} ({})\n", self.name, self.file);
        let from = |directory: &Option<String>| {
            directory
                .as_ref()
                .map_or(String::new(), |name| format!("from binding directory {name}"))
        };
        if self.kind != "module" {
            let role =
                |name: &String| if self.entry.as_ref() == Some(name) { "entry module" } else { "" };
            section(
                &mut text,
                "Modules",
                self.modules.iter().map(|module| {
                    row![
                        module.name,
                        module.source,
                        format!("{} {}", role(&module.name), from(&module.directory)).trim()
                    ]
                }),
            );
        }
        section(
            &mut text,
            "Service programs",
            self.services.iter().map(|service| {
                let bound_to =
                    service.signature.map_or(service.soname.clone(), |found| found.to_string());
                row![service.name, bound_to, from(&service.directory)]
            }),
        );
        section(&mut text, "Libraries", self.libraries.iter().map(|library| row![library]));
        let level = |is_current| if is_current { "*CURRENT" } else { "*PRV" };
        section(
            &mut text,
            "Signatures",
            self.signatures.iter().map(|served| {
                row![served.signature, level(served.current), count(served.slots, "slot")]
            }),
        );
        let versioned = self.soname.iter().filter(|soname| !soname.ends_with(".so"));
        section(&mut text, "Soname", versioned.map(|soname| row![soname]));
        section(&mut text, "Versions", self.versions.iter().map(|version| row![version]));
        section(
            &mut text,
            "Exports",
            self.exports.iter().map(|export| {
                let was = if export.was.is_empty() {
                    String::new()
                } else {
                    format!("was {}", export.was.join(", "))
                };
                row![
                    place(&export.place),
                    export.name,
                    export.kind.map(kind).unwrap_or_default(),
                    export.r#type.as_deref().unwrap_or_default(),
                    was
                ]
            }),
        );
        section(
            &mut text,
            "Imports",
            self.imports.iter().map(|import| row![import.name, source_of(import)]),
        );
        section(&mut text, "Summary", self.summary.iter().flat_map(summary));
        for module in &self.modules {
            let defined = module.definitions.iter().map(|found| {
                row![
                    "defines",
                    found.name,
                    format!(
                        "{}, {:?}{}",
                        kind(found.kind),
                        found.strength,
                        if found.used { "" } else { ", not used" }
                    )
                    .to_lowercase()
                ]
            });
            let imported =
                module.imports.iter().map(|import| row!["imports", import.name, source_of(import)]);
            section(
                &mut text,
                &format!("Symbols of module {}", module.name),
                defined.chain(imported),
            );
        }
        section(
            &mut text,
            "Binder language",
            self.binder_source.iter().flat_map(|source| source.lines()).map(|line| row![line]),
        );
        section(
            &mut text,
            "Cross-reference",
            self.cross_reference.iter().map(|entry| {
                let users = if entry.imported_by.is_empty() {
                    String::new()
                } else {
                    format!("imported by {}", entry.imported_by.join(", "))
                };
                row![
                    entry.name,
                    entry.defined_by.iter().map(supplier).collect::<Vec<_>>().join(", also "),
                    users
                ]
            }),
        );
        if let Some(ipa) = &self.ipa {
            section(
                &mut text,
                "IPA: modules that take no part",
                ipa.excluded.iter().map(|module| row![module]),
            );
            let calls = ipa.inlined.iter().map(|call| {
                row![
                    call.procedure,
                    format!("of {}", call.module),
                    format!("into {}", call.into),
                    count(call.times, "time")
                ]
            });
            section(&mut text, "IPA: inlined across modules", calls);
            let why = |was_inlined| {
                if was_inlined { "inlined wherever it is called" } else { "no call of it is left" }
            };
            section(
                &mut text,
                "IPA: pruned",
                ipa.pruned.iter().map(|gone| {
                    row![gone.procedure, format!("of {}", gone.module), why(gone.inlined)]
                }),
            );
            section(
                &mut text,
                "IPA: partitions",
                ipa.partitions
                    .iter()
                    .zip(1..)
                    .map(|(symbols, number)| row![number, symbols.join(", ")]),
            );
        }
        for (name, layout) in &self.types {
            let rows = parts(layout);
            text += &format!(
                "\n{} {name}, {}\n{}",
                layout.keyword(),
                count(layout.size() as usize, "byte"),
                table(&rows)
            );
        }
        // The names come from a file that anyone may have made.
        crate::base::wording::harmless(&text)
    }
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

fn section(text: &mut String, title: &str, rows: impl Iterator<Item = Row>) {
    let rows: Vec<_> = rows.into_iter().collect();
    if !rows.is_empty() {
        *text += &format!("\n{title}\n{}", table(&rows));
    }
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
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {cell:width$}"))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}
