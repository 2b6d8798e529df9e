//! C++ names as people write them.

use std::borrow::Cow;

/// Special symbols, spelled as `c++filt` and `nm -C` do.
const SPECIAL: [(&str, &str); 4] = [
    ("_ZTV", "vtable for "),
    ("_ZTT", "VTT for "),
    ("_ZTI", "typeinfo for "),
    ("_ZTS", "typeinfo name for "),
];

/// What the standard library's names expand to, without blanks, and how people write them.
const SHORT_FORMS: [(&str, &str); 6] = [
    ("[abi:cxx11]", ""),
    ("std::__cxx11::", "std::"),
    ("std::__1::", "std::"),
    ("std::basic_string<char,std::char_traits<char>,std::allocator<char>>", "std::string"),
    ("std::basic_string_view<char,std::char_traits<char>>", "std::string_view"),
    ("std::basic_ostream<char,std::char_traits<char>>", "std::ostream"),
];

/// `None` if the name is not a mangled one.
pub fn demangle(name: &str) -> Option<String> {
    let plain = |name: &str| cpp_demangle::Symbol::new(name).ok()?.demangle().ok();
    if !name.starts_with("_Z") {
        return None;
    }
    match SPECIAL.iter().find_map(|(prefix, title)| Some((name.strip_prefix(prefix)?, title))) {
        Some((of_type, title)) => {
            let typeinfo = plain(&format!("_ZTI{of_type}"))?;
            Some(format!("{title}{}", typeinfo.strip_prefix("typeinfo for ")?))
        }
        None => plain(name),
    }
}

/// The name for a message.
pub fn readable(name: &str) -> Cow<'_, str> {
    demangle(name).map_or(Cow::Borrowed(name), |long| {
        let long = long.replace("[abi:cxx11]", "").replace("std::__cxx11::", "std::");
        let string = "std::basic_string<char, std::char_traits<char>, std::allocator<char> >";
        Cow::Owned(long.replace(string, "std::string"))
    })
}

/// A form in which different spellings of one demangled name are equal.
pub fn canonical(demangled: &str) -> String {
    let compact =
        String::from_iter(east_const(demangled).split_whitespace()).replace("(void)", "()");
    SHORT_FORMS.iter().fold(compact, |name, (long, short)| name.replace(long, short))
}

/// Moves each leading `const` behind its type, where a demangler puts it.
fn east_const(name: &str) -> String {
    let mut moved = String::new();
    // The depths of nesting at which a `const` waits for the end of its type.
    let (mut waiting, mut depth, mut rest) = (Vec::new(), 0, name);
    while let Some(c) = rest.chars().next() {
        if let Some(after) =
            rest.strip_prefix("const ").filter(|_| moved.trim_end().ends_with(['(', ',', '<']))
        {
            waiting.push(depth);
            rest = after;
            continue;
        }
        if "*&,)>(".contains(c) && waiting.pop_if(|at| *at == depth).is_some() {
            moved += " const";
        }
        depth += i32::from(matches!(c, '(' | '<')) - i32::from(matches!(c, ')' | '>'));
        moved.push(c);
        rest = &rest[c.len_utf8()..];
    }
    moved
}

/// A canonical name without its parameter list, if it has one.
pub fn without_parameters(canonical: &str) -> Option<&str> {
    let mut depth = 0;
    let open = canonical[..=canonical.rfind(')')?].rfind(|c| {
        depth += i32::from(c == ')') - i32::from(c == '(');
        depth == 0
    })?;
    Some(&canonical[..open])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn written_forms_meet_the_demangled_one() {
        for (mangled, written) in [
            ("_ZN4bank4rateEdi", "bank::rate(double,int)"),
            ("_ZN4bank4openEv", "bank::open(void)"),
            ("_Z4nameB5cxx11PKc", "name(const char *)"),
            (
                "_Z3logRKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE",
                "log(const std::string &)",
            ),
            ("_ZNK4bank7Account7balanceEv", "bank::Account::balance() const"),
            ("_ZTVN4bank5ErrorE", "vtable for bank::Error"),
            ("_ZTIN4bank5ErrorE", "typeinfo for bank::Error"),
        ] {
            assert_eq!(canonical(&demangle(mangled).unwrap()), canonical(written));
        }
    }

    #[test]
    fn parameters_are_cut_at_the_matching_parenthesis() {
        assert_eq!(without_parameters("A::operator()(void(*)(int))const"), Some("A::operator()"));
        assert_eq!(without_parameters("bank::limit"), None);
    }
}
