//! What a comparison of two interfaces can find.

use super::types::{ChangedType, Difference, Gravity};
use crate::ile::binder::{DynamicSymbol, Signature, SymbolKind};

pub struct Finding {
    pub place: Place,
    pub change: Change,
}

/// The part of the old interface that a finding is about.
#[derive(Clone)]
pub enum Place {
    Service,
    /// Slots count from 1.
    Slot {
        number: usize,
        name: String,
    },
    Symbol {
        name: String,
        version: Option<String>,
    },
}

pub enum Change {
    Removed,
    Renamed {
        old: String,
        new: String,
    },
    Soname {
        old: String,
        new: String,
    },
    SignatureGone {
        signature: Signature,
        now: Signature,
        is_current: bool,
        is_held: bool,
    },
    /// `now_at` is the slot that the old name has gone to.
    SlotGone {
        now_at: Option<usize>,
    },
    SlotMoved {
        name: String,
        from: usize,
    },
    SlotReplaced {
        name: String,
        now_at: Option<usize>,
    },
    /// The same wildcard or short C++ name now fits another symbol.
    OtherSymbol {
        old: String,
        new: String,
    },
    Kind {
        symbol: String,
        old: SymbolKind,
        new: SymbolKind,
    },
    /// In the export's own type.
    Type {
        symbol: String,
        differences: Vec<Difference>,
    },
    /// `exports` are all that reach it.
    Layout {
        changed: ChangedType,
        exports: Vec<Place>,
    },
    Constant {
        name: String,
        old: i64,
        new: i64,
    },
    /// The old side has what its public headers define, and the new one does not.
    HeadersUnknown,
    ConstDropped {
        symbol: String,
        old: String,
        new: String,
    },
    TypeUnknown,
    NameUnserved {
        name: String,
        signature: Signature,
    },
    /// `now` is the same name in another version.
    SymbolGone {
        now: Option<DynamicSymbol>,
    },
    /// The symbol is kept as an older version, for a loader that ignores versions.
    NeedsVersions,
    AddedToReleasedVersion,
}

impl Finding {
    pub fn removed() -> Self {
        Self::of_service(Change::Removed)
    }

    pub fn of_service(change: Change) -> Self {
        Self { place: Place::Service, change }
    }

    pub fn differences(&self) -> &[Difference] {
        match &self.change {
            Change::Type { differences, .. } => differences,
            Change::Layout { changed, .. } => &changed.differences,
            _ => &[],
        }
    }

    pub fn is_break(&self) -> bool {
        match &self.change {
            Change::SignatureGone { is_held, .. } => *is_held,
            Change::Layout { changed, .. } => {
                changed.differences.iter().any(|it| it.gravity == Gravity::Break)
            }
            Change::TypeUnknown
            | Change::ConstDropped { .. }
            | Change::Constant { .. }
            | Change::HeadersUnknown
            | Change::AddedToReleasedVersion => false,
            _ => true,
        }
    }
}
