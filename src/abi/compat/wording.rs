//! How each finding is told.

use super::finding::{Change, Finding, Place};
use crate::abi::compat::types::{ChangedType, Difference, Gravity};
use crate::base::wording;
use crate::ile::binder::demangle::readable;
use crate::ile::binder::{DynamicSymbol, Signature, SymbolKind};

pub struct Account {
    pub code: &'static str,
    pub message: String,
    pub old: String,
    pub new: String,
    /// What else has changed, and what else it reaches.
    pub more: Vec<String>,
    pub effect: String,
    pub fix: String,
}

/// A finding's place, in the forms that its sentences need.
struct Subject<'a> {
    place: &'a Place,
    /// The export's old name, demangled.
    name: String,
    /// 0 unless the place is a slot.
    slot: usize,
    /// "slot 2, `f`" or "`f@V1`".
    title: String,
    /// The same, before a verb.
    lead: String,
}

impl Account {
    fn new(code: &'static str, message: String) -> Self {
        let [old, new, effect, fix] = Default::default();
        Self { code, message, old, new, more: Vec::new(), effect, fix }
    }

    fn values(self, old: impl ToString, new: impl ToString) -> Self {
        Self { old: old.to_string(), new: new.to_string(), ..self }
    }

    /// `effect` continues "an old client ..".
    fn old_client(self, effect: impl AsRef<str>) -> Self {
        Self { effect: format!("an old client {}", effect.as_ref()), ..self }
    }

    /// The message tells the first.
    fn with_further(mut self, differences: &[Difference]) -> Self {
        let tell = |Difference { what, old, new, .. }: &Difference| {
            format!("its {what} was `{old}` and is now `{new}`")
        };
        self.more.extend(differences.iter().skip(1).map(tell));
        self
    }

    fn fix(self, fix: impl Into<String>) -> Self {
        Self { fix: fix.into(), ..self }
    }

    pub fn of(finding: &Finding, service: &str) -> Self {
        let subject = Subject::of(&finding.place);
        let Subject { name: was, lead, .. } = &subject;
        match &finding.change {
            Change::Removed => Self::new("service-removed", "it is gone".into())
                .values(service, "absent")
                .old_client("does not start")
                .fix("bring it back under its old name"),
            Change::Renamed { old, new } => {
                Self::new("service-renamed", format!("it was called `{old}`"))
                    .values(old, new)
                    .old_client("does not start: it asks for the old library")
                    .fix(format!("name the service `{old}` again"))
            }
            Change::Soname { old, new } => {
                Self::new("soname-changed", format!("its soname was {old} and is now {new}"))
                    .values(old, new)
                    .old_client("does not load it: it asks for the old soname")
                    .fix(format!("keep {old} installed, or link the clients again"))
            }
            &Change::SignatureGone { signature, now, is_current, .. } => {
                signature_gone(signature, is_current).values(signature, now)
            }
            Change::SlotGone { now_at } => subject.slot_gone(*now_at),
            Change::SlotMoved { name, from } => subject.slot_moved(&readable(name), *from),
            Change::SlotReplaced { name, now_at } => {
                subject.slot_replaced(&readable(name), now_at.is_some())
            }
            Change::OtherSymbol { old, new } => {
                subject.other_symbol(&readable(old), &readable(new))
            }
            Change::NameUnserved { name, signature } => subject.name_unserved(name, *signature),
            Change::Kind { old, new, .. } => subject.kind_changed(*old, *new),
            Change::Type { differences, .. } => {
                subject.type_changed(&differences[0]).with_further(differences)
            }
            Change::Layout { changed, exports } => {
                let mut account = subject.layout_changed(changed).with_further(&changed.differences);
                let names = exports.iter().map(|place| Subject::of(place).name);
                let mut names: Vec<_> = names.collect();
                // The versions of a function, and the variants of a constructor, have one name.
                names.dedup();
                let reach = format!("these exports reach it: {}", wording::list(&names));
                account.more.extend((names.len() > 1).then_some(reach));
                account
            }
            Change::Constant { name, old, new } => {
                Self::new("constant-changed", format!("the constant `{name}` was {old} and is now {new}"))
                    .values(old, new)
                    .old_client("has the old value compiled in")
                    .fix("keep the value, unless the library still takes the old one as it did")
            }
            Change::HeadersUnknown => Self::new(
                "headers-unknown",
                "its public headers are not named, so only what the exports reach is compared".into(),
            )
            .old_client("also relies on their other types and their constants")
            .fix("name them as for the old interface"),
            Change::ConstDropped { old, new, .. } => {
                Self::new("const-dropped", format!("{lead} was `{old}` and is now `{new}`"))
                    .values(old, new)
                    .old_client("may pass memory that must not be written")
                    .fix("keep the `const`, unless the procedure still only reads there")
            }
            Change::TypeUnknown => Self::new(
                "type-unknown",
                format!("{lead} has no type in the debug data to compare"),
            )
            .values(was, was)
            .old_client("relies on the frozen type")
            .fix("check it by hand; assembler modules have no types, and Clang gives none to a function with clones"),
            Change::SymbolGone { now } => subject.symbol_gone(now.as_ref()),
            Change::NeedsVersions => Self::new(
                "needs-symbol-versions",
                format!("{lead} is kept only as an older version, which musl cannot find"),
            )
            .values(was, was)
            .old_client("gets the default version: musl's loader ignores symbol versions")
            .fix(format!(
                "let `{was}` keep its old meaning, and give the new function another name"
            )),
            Change::AddedToReleasedVersion => subject.added_to_released_version(),
        }
    }
}

fn signature_gone(signature: Signature, is_current: bool) -> Account {
    let account = if is_current {
        Account::new("signature-gone", format!("the released signature {signature} is no longer served")).fix(format!(
            "keep the released block, unchanged, as PGMLVL(*PRV); or give the current block SIGNATURE({})",
            signature.as_written()
        ))
    } else {
        Account::new(
            "previous-signature-gone",
            format!("the previous signature {signature} is no longer served"),
        )
        .fix("put its PGMLVL(*PRV) block back, unless all its clients have been bound again")
    };
    account.old_client("with that signature does not start (MCH4431 on IBM i)")
}

impl<'a> Subject<'a> {
    fn of(place: &'a Place) -> Self {
        let (slot, name, title) = match place {
            Place::Service => (0, "", String::new()),
            Place::Slot { number, name } => {
                (*number, &**name, format!("slot {number}, `{}`", readable(name)))
            }
            Place::Symbol { name, version: None } => (0, &**name, format!("`{}`", readable(name))),
            Place::Symbol { name, version: Some(version) } => {
                (0, &**name, format!("`{}@{version}`", readable(name)))
            }
        };
        let lead = if slot > 0 { format!("{title},") } else { title.clone() };
        Self { place, name: readable(name).into_owned(), slot, title, lead }
    }

    fn put_back(&self) -> String {
        format!("put `{}` back in slot {}", self.name, self.slot)
    }

    /// Where a new export goes.
    fn at_the_end(&self) -> &str {
        if self.slot > 0 { " at the end" } else { "" }
    }

    fn slot_gone(&self, now_at: Option<usize>) -> Account {
        let moved = now_at.map_or(String::new(), |at| format!("; that name is now in slot {at}"));
        Account::new("slot-gone", format!("{} is gone{moved}", self.lead))
            .values(&self.name, "absent")
            .old_client(format!("fails when it uses `{}`", self.name))
            .fix(format!("{}; a released slot can never be removed", self.put_back()))
    }

    fn slot_moved(&self, new: &str, from: usize) -> Account {
        let Self { name: was, slot, .. } = self;
        Account::new(
            "slot-moved",
            format!("slot {slot} was `{was}` and is now `{new}`, which was slot {from}"),
        )
        .values(was, new)
        .old_client(format!("that calls `{was}` by its slot silently reaches `{new}`"))
        .fix(format!("{} and `{new}` in slot {from}; new exports go at the end", self.put_back()))
    }

    fn slot_replaced(&self, new: &str, is_insertion: bool) -> Account {
        let Self { name: was, slot, .. } = self;
        let undo = if is_insertion {
            format!("move `{new}` to the end of the block")
        } else {
            self.put_back()
        };
        let written = if let Place::Slot { name, .. } = self.place { name } else { was };
        Account::new("slot-replaced", format!("slot {slot} was `{was}` and is now `{new}`"))
            .values(was, new)
            .old_client(format!("that calls `{was}` by its slot silently reaches `{new}`"))
            .fix(format!("{undo}; if it is the old procedure under a new name, add `/* was: {written} */` to its line"))
    }

    fn other_symbol(&self, old: &str, new: &str) -> Account {
        Account::new(
            "symbol-changed",
            format!("{} stood for `{old}` and now for `{new}`", self.lead),
        )
        .values(old, new)
        .old_client(format!("fails when it calls `{old}`"))
        .fix(format!("keep `{old}` in slot {}, and export the new one at the end", self.slot))
    }

    fn name_unserved(&self, symbol: &str, signature: Signature) -> Account {
        let name = readable(symbol);
        let slot = self.slot;
        Account::new("name-unserved", format!("signature {signature} no longer answers to `{name}` for slot {slot}"))
            .values(&name, "absent")
            .old_client(format!("fails when it calls `{name}`: the loader goes by name"))
            .fix(format!("in that signature's block, list it in slot {slot}, or keep `/* was: {symbol} */` on that line"))
    }

    fn kind_changed(&self, old: SymbolKind, new: SymbolKind) -> Account {
        let (code, effect) = if std::mem::discriminant(&old) == std::mem::discriminant(&new) {
            ("data-size-changed", "reads or writes past its end, or copies only a part")
        } else {
            ("kind-changed", "crashes when it uses it")
        };
        let account = Account::new(code, format!("{} was {old} and is now {new}", self.lead))
            .values(old, new);
        if self.name.starts_with("vtable for ") {
            return account
                .old_client("has the old table compiled in")
                .fix("keep the class's virtual methods and bases as they were");
        }
        account.old_client(effect).fix(format!(
            "keep `{}` as it was, and export the new one{} under another name",
            self.name,
            self.at_the_end()
        ))
    }

    fn type_changed(&self, Difference { what, old, new, .. }: &Difference) -> Account {
        let Self { name: was, slot, title, .. } = self;
        let is_procedure = old.ends_with(')') || what != "type";
        let fix = match self.place {
            _ if !is_procedure => format!(
                "undo the change, and export the new data{} under another name",
                self.at_the_end()
            ),
            Place::Slot { .. } => format!(
                "undo the change; or keep the old one in slot {slot} under a new name with `/* was: {was} */`, and export the changed one at the end"
            ),
            Place::Symbol { version: Some(version), .. } => format!(
                "undo the change; or keep the old function as `{was}@{version}` with `.symver`, and put the changed one in a new version"
            ),
            _ => "undo the change, and export the changed function under another name".to_owned(),
        };
        Account::new("type-changed", format!("{title}: its {what} was `{old}` and is now `{new}`"))
            .values(old, new)
            .old_client("goes on using the old type, and passes or gets wrong values")
            .fix(fix)
    }

    fn layout_changed(&self, changed: &ChangedType) -> Account {
        let ChangedType { keyword, name, differences, .. } = changed;
        let Difference { what, old, new, gravity } = &differences[0];
        let is_reached = !matches!(self.place, Place::Service);
        let subject = match is_reached {
            true => format!("{} reaches {keyword} `{name}`", self.lead),
            false => format!("its headers define {keyword} `{name}`"),
        };
        if *gravity == Gravity::Unverifiable {
            let message = match is_reached {
                true => format!("{subject}, which was public and is now opaque"),
                false => format!("its headers no longer define {keyword} `{name}`"),
            };
            return Account::new("layout-hidden", message)
                .values(old, new)
                .old_client("knows its layout, which can no longer be compared")
                .fix("make sure that its layout is unchanged");
        }
        let account = Account::new(
            "layout-changed",
            format!("{subject}, whose {what} was `{old}` and is now `{new}`"),
        )
        .values(old, new);
        if differences.iter().all(|difference| difference.gravity == Gravity::Shrunk) {
            return Account { code: "opaque-shrunk", ..account }
                .old_client("makes more room than is needed, which harms only one that copies it or passes an array of it")
                .fix("keep the size with padding, if clients do either");
        }
        if *keyword == "enum" {
            return account
                .old_client("means something else by the same number")
                .fix("keep the released values, and give new ones new numbers; list one that only counts the others in `counters`");
        }
        account.old_client("has the old layout compiled in, and uses the wrong bytes").fix(format!(
            "leave `{name}` as it was, and add a new type with exports of its own; if clients never see inside it, name the public headers, or list it in `opaque`"
        ))
    }

    fn symbol_gone(&self, now: Option<&DynamicSymbol>) -> Account {
        let account = match now.map(|now| &now.version) {
            None => Account::new("symbol-gone", format!("{} is gone", self.lead))
                .values(&self.name, "absent")
                .fix(format!("define and export `{}` again", self.name)),
            Some(version) => {
                let now = version.as_ref().map_or("without a version".to_owned(), |version| {
                    format!("in version {version}")
                });
                Account::new(
                    "symbol-gone",
                    format!("{} is gone; that name is now {now}", self.lead),
                )
                .values(&self.name, now)
                .fix("put it back in its released version, or keep it there too with `.symver`")
            }
        };
        account.old_client(format!("fails when it uses `{}`", self.name))
    }

    fn added_to_released_version(&self) -> Account {
        let account = Account::new(
            "added-to-released-version",
            format!("{} is new, but its version is released", self.lead),
        );
        Account {
            effect: format!(
                "a new client starts on the old library, and fails only when it uses `{}`",
                self.name
            ),
            ..account.values("absent", &self.name).fix("put it in a new version node")
        }
    }
}
