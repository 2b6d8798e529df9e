//! Compares two spellings of a type, down to the named types in them.

use super::{Comparison, Strictness};
use crate::abi::processor;
use crate::ile::binder::mangling::without_arguments;
use crate::ile::types::{
    Call, Extent, Form, Layout, Pointer, Record, Shape, Type, Types, without_number,
};

const BY_ADDRESS: &str = "by address, for its destructor or copy constructor";

impl<'a> Comparison<'a> {
    pub(super) fn types(&mut self, what: impl Into<String>, old: &'a Type, new: &'a Type) {
        if !self.agree(&old.shape(), &new.shape()) {
            self.differ(what, old, new);
        }
    }

    /// `is_mangled_alike` if both are of one C++ symbol, whose name holds its parameters.
    pub(super) fn symbol_types(&mut self, old: &'a Type, new: &'a Type, is_mangled_alike: bool) {
        let is_release = self.strictness == Strictness::Release;
        let [mut before, mut after] = [old.shape(), new.shape()];
        // Clang 14 leaves a by-value class out of the debug data if the function does not use it.
        if let (Form::Function(old, _), Form::Function(new, _)) =
            (&mut before.form, &mut after.form)
            && is_mangled_alike
            && old.parameters.len() != new.parameters.len()
        {
            for call in [old, new] {
                call.parameters.retain(|parameter| !matches!(parameter.form, Form::Named(_)));
            }
        }
        let agrees = match (&before.form, &after.form) {
            // Only here is the client sure to be the caller, who can ignore a register.
            (Form::Function(old_call, old_result), Form::Function(new_call, new_result))
                if is_release && old_result.is_void() && self.is_scalar(new_result) =>
            {
                self.calls_agree(old_call, new_call)
            }
            // A program has its own copy of the data, in memory that is read-only or is not.
            _ => {
                let is_alike = before.is_constant() == after.is_constant();
                self.agree(&before, &after) && (is_alike || !is_release && before.is_constant())
            }
        };
        if !agrees {
            self.differ("type", old, new);
            self.found.rotate_right(1);
        }
    }

    /// Whether a result of this type comes back in a register that the caller need not clear.
    fn is_scalar(&self, shape: &Shape) -> bool {
        match shape.form {
            Form::Pointer(kind, _) => !matches!(kind, Pointer::MemberOf(_)),
            Form::Named(name) => matches!(self.new.layouts.get(name), Some(Layout::Enum { .. })),
            // The x87 has a stack, which a result that no one takes would fill.
            Form::Base("float" | "double") => self.new.processor != processor::X86_32,
            Form::Base(name) => {
                ["bool", "char", "short", "int", "long"].iter().any(|it| name.ends_with(it))
            }
            Form::Array(..) | Form::Function(..) => false,
        }
    }

    /// Goes on after a difference, to reach every pair of named types.
    fn agree(&mut self, old: &Shape<'a>, new: &Shape<'a>) -> bool {
        match (&old.form, &new.form) {
            (Form::Base(old), Form::Base(new)) => old == new,
            (Form::Named(old), Form::Named(new)) => self.names_agree(old, new),
            (Form::Pointer(old_kind, old), Form::Pointer(new_kind, new)) => {
                let kinds_agree = match (*old_kind, *new_kind) {
                    (Pointer::MemberOf(old), Pointer::MemberOf(new)) => self.names_agree(old, new),
                    (old, new) => old == new,
                };
                kinds_agree && (self.is_retyped(old, new) || self.agree(old, new))
            }
            (Form::Array(old_bound, old), Form::Array(new_bound, new)) => {
                let is_open = self.strictness == Strictness::Declaration
                    && (old_bound.length.is_empty() || new_bound.length.is_empty());
                self.agree(old, new) && (is_open || old_bound == new_bound)
            }
            (Form::Function(old_call, old), Form::Function(new_call, new)) => {
                self.calls_agree(old_call, new_call) & self.values_agree(old, new)
            }
            _ => false,
        }
    }

    /// Whether a pointer to `old` has only gained a type, or lost one that said nothing of the memory.
    fn is_retyped(&self, old: &Shape, new: &Shape) -> bool {
        let is_opaque =
            matches!(old.form, Form::Named(name) if !self.old.layouts.contains_key(name));
        let is_bytes = matches!(old.form, Form::Base(name) if name.ends_with("char"));
        self.strictness == Strictness::Release
            && (old.is_void() || new.is_void() && (is_opaque || is_bytes))
    }

    fn calls_agree(&mut self, old: &Call<'a>, new: &Call<'a>) -> bool {
        // Before C23, `()` left the parameters open. Since then it means `(void)`.
        let count = |call: &Call| match &call.parameters[..] {
            [Shape { form: Form::Base("..."), .. }] => 0,
            parameters => parameters.len(),
        };
        let pairs = old.parameters.iter().zip(&new.parameters);
        count(old) == count(new)
            && pairs.fold(true, |all, (old, new)| self.values_agree(old, new) && all)
            && (old.convention == new.convention || !self.knows(Extent::Exports))
    }

    /// For a parameter or a result.
    fn values_agree(&mut self, old: &Shape<'a>, new: &Shape<'a>) -> bool {
        let agrees = self.agree(old, new);
        if let (true, Form::Named(old), Form::Named(new)) = (agrees, &old.form, &new.form) {
            let is_classified = self.knows(Extent::Exports);
            let way = if is_classified { passing } else { passing_in_format_1 };
            let what = format!("way of passing `{new}`");
            let is_told = self.found.iter().any(|difference| difference.what == what);
            if let Some((old, new)) =
                way(self.old, old).zip(way(self.new, new)).filter(|_| !is_told)
            {
                self.same(what, old, new);
            }
        }
        agrees
    }

    fn names_agree(&mut self, old: &'a str, new: &'a str) -> bool {
        let agrees = !self.is_another_type(old, new);
        agrees.then(|| self.reach(old, new));
        agrees
    }

    /// Two types can be alike by chance, so the name counts where it shows that they are two.
    fn is_another_type(&self, old_name: &str, new_name: &str) -> bool {
        // Compilers spell template arguments differently, so those are compared as types.
        let plain = |name: &str| without_arguments(without_number(name));
        // Locks of format 1 may call an unnamed type after the first symbol that reached it.
        if old_name == new_name || plain(old_name) == plain(new_name) || old_name.starts_with("_Z")
        {
            return false;
        }
        let layouts = [self.old.layouts.get(old_name), self.new.layouts.get(new_name)];
        if layouts.iter().any(|layout| matches!(layout, Some(Layout::System { .. }))) {
            return true;
        }
        // After a mere renaming, neither side knows the other's name.
        let [old_names, new_names] =
            self.names.get_or_init(|| [self.old.names(), self.new.names()]);
        new_names.contains(old_name) || old_names.contains(new_name)
    }
}

fn passing(types: &Types, name: &str) -> Option<String> {
    Some(match types.layouts.get(name)?.passed()? {
        "address" => BY_ADDRESS.to_owned(),
        "memory" => "in memory".to_owned(),
        classes => format!("in {classes} registers"),
    })
}

/// As much as follows from the members alone.
fn passing_in_format_1(types: &Types, name: &str) -> Option<String> {
    /// AArch64 passes up to four floating members in registers.
    const LARGEST_IN_REGISTERS: u64 = 32;
    let record = types.layouts.get(name)?.record()?;
    let way = match record {
        Record { non_trivial: true, .. } => BY_ADDRESS,
        _ if record.size <= LARGEST_IN_REGISTERS && is_floating(types, record, &mut 1000) => {
            "in floating-point registers"
        }
        _ => "by value",
    };
    Some(way.to_owned())
}

/// `budget` ends the walk through a damaged lock in which a type holds itself.
fn is_floating(types: &Types, record: &Record, budget: &mut u32) -> bool {
    *budget = budget.saturating_sub(1);
    let mut is_floating_type = |part: &Type| match part.references().next() {
        _ if part.0.contains(['*', '&']) || *budget == 0 => false,
        Some(inner) => (types.layouts.get(inner.name).and_then(Layout::record))
            .is_some_and(|inner| is_floating(types, inner, budget)),
        None => ["float", "double", "complex"].iter().any(|word| part.0.contains(word)),
    };
    !record.members.is_empty() && record.members.iter().all(|it| is_floating_type(&it.r#type))
}
