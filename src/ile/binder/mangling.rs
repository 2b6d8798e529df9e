//! What a mangled C++ name tells of its symbol, by the Itanium ABI.

use super::demangle::demangle;

/// A class's virtual table, its table of those, its type information and its type's name.
pub const CLASS_DATA: [&str; 4] = ["_ZTV", "_ZTT", "_ZTI", "_ZTS"];

/// The mangled type whose class data this is.
pub fn class_of_data(symbol: &str) -> Option<&str> {
    CLASS_DATA.iter().find_map(|prefix| symbol.strip_prefix(prefix))
}

pub fn is_type_information(symbol: &str) -> bool {
    symbol.starts_with("_ZTI") || symbol.starts_with("_ZTS")
}

/// A function's static variable, a guard, or a temporary: no client ever imports one.
pub fn is_local_entity(symbol: &str) -> bool {
    symbol.starts_with("_ZZ") || symbol.starts_with("_ZG")
}

/// Whether a symbol is a member of the class with this mangled type, or of a class within it.
pub fn is_member_of(symbol: &str, class: &str) -> bool {
    within_class(symbol, class).is_some()
}

/// The constructor for a whole object (`C1`), as against the one for a base (`C2`).
pub fn is_complete_constructor_of(symbol: &str, class: &str) -> bool {
    within_class(symbol, class)
        .is_some_and(|rest| rest.starts_with("C1") || rest.starts_with("CI1"))
}

fn within_class<'a>(symbol: &'a str, class: &str) -> Option<&'a str> {
    let scope = class.strip_prefix('N').and_then(|nested| nested.strip_suffix('E'));
    symbol
        .strip_prefix("_ZN")?
        .trim_start_matches(['V', 'K', 'R', 'O'])
        .strip_prefix(scope.unwrap_or(class))
}

/// Whether its name or its parameters hold template arguments.
pub fn is_template(symbol: &str) -> bool {
    demangle(symbol).is_some_and(|name| name.contains('<'))
}

/// The function that a thunk leads to.
pub fn thunk_target(symbol: &str) -> Option<String> {
    fn after_offset(text: &str) -> Option<&str> {
        let numbers = match text.chars().next()? {
            'h' => 1,
            'v' => 2,
            _ => return None,
        };
        text.splitn(numbers + 1, '_').nth(numbers)
    }
    let rest = symbol.strip_prefix("_ZT")?;
    // A covariant thunk adjusts the result too.
    let rest = rest.strip_prefix('c').map_or(Some(rest), after_offset)?;
    Some(format!("_Z{}", after_offset(rest)?))
}

/// For the constructor of a whole object, the one for a base.
pub fn base_constructor(symbol: &str) -> Option<String> {
    let marks = symbol.match_indices("C1").chain(symbol.match_indices("CI1"));
    marks
        .map(|(at, mark)| {
            let digit = at + mark.len() - 1;
            format!("{}2{}", &symbol[..digit], &symbol[digit + 1..])
        })
        .find(|other| demangle(other).is_some_and(|name| Some(name) == demangle(symbol)))
}

/// The classes and namespaces that a symbol belongs to, outermost first and without template arguments.
pub fn scopes(symbol: &str) -> Vec<String> {
    // A thread-local variable's initializer belongs where the variable does.
    let variable = symbol.strip_prefix("_ZTH").map(|rest| format!("_Z{rest}"));
    let symbol = thunk_target(symbol).or(variable).unwrap_or(symbol.to_owned());
    let options = cpp_demangle::DemangleOptions::new().no_return_type().no_params();
    let name = match class_of_data(&symbol) {
        Some(class) => demangle(&format!("_ZTI{class}"))
            .and_then(|name| Some(format!("{}::", name.strip_prefix("typeinfo for ")?))),
        None => cpp_demangle::Symbol::new(&symbol)
            .ok()
            .filter(|_| symbol.starts_with("_Z"))
            .and_then(|parsed| parsed.demangle_with_options(&options).ok()),
    };
    let name = without_arguments(&name.unwrap_or_default());
    name.match_indices("::").map(|(at, _)| name[..at].to_owned()).collect()
}

/// `a::b<int>::c` becomes `a::b::c`.
pub fn without_arguments(name: &str) -> String {
    let mut depth = 0u32;
    let is_outside = |&c: &char| {
        depth += u32::from(matches!(c, '<' | '['));
        let is_outside = depth == 0;
        depth = depth.saturating_sub(u32::from(matches!(c, '>' | ']')));
        is_outside
    };
    name.chars().filter(is_outside).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thunks_lead_to_their_functions() {
        for thunk in ["_ZThn8_N1A1fEv", "_ZTv0_n24_N1A1fEv", "_ZTch0_v0_n24_N1A1fEv"] {
            assert_eq!(thunk_target(thunk).as_deref(), Some("_ZN1A1fEv"), "{thunk}");
        }
        assert_eq!(thunk_target("_ZTV1A"), None);
    }

    #[test]
    fn only_a_constructor_has_a_base_variant() {
        assert_eq!(base_constructor("_ZN3AC1C1Ev").as_deref(), Some("_ZN3AC1C2Ev"));
        assert_eq!(base_constructor("_ZN3AC11fEv"), None);
        assert_eq!(base_constructor("ABC1"), None);
    }

    #[test]
    fn scopes_are_named_without_arguments() {
        assert_eq!(scopes("_ZNK2ns3BoxIiE3getEv"), ["ns", "ns::Box"]);
        assert_eq!(scopes("_ZTVN2ns3BoxIiEE"), ["ns", "ns::Box"]);
        assert_eq!(scopes("_ZN1AltERKS_"), ["A"]);
        assert!(scopes("_Z1fN2ns1AE").is_empty() && scopes("plain").is_empty());
    }

    #[test]
    fn members_are_told_by_their_class() {
        assert!(is_member_of("_ZNK2ns1A1fEv", "N2ns1AE") && is_member_of("_ZN1AD0Ev", "1A"));
        assert!(!is_member_of("_ZN2AB1fEv", "1A"));
    }
}
